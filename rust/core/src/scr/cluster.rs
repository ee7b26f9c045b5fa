//! The places at which one animal was recorded or fixed, reduced to what a Gaussian `g` needs.

use serde::Deserialize;

use super::{Classes, Decay};
use crate::space::{Point, distance_squared};

/// Some points, with their sum of squared distances from `centre`. The product of a Gaussian `g`
/// over them is `exp(−(count · |s − centre|² + spread) / 2σ²)`.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Cluster {
    pub count: f64,
    pub centre: Point,
    pub spread: f64,
}

/// The log of the height of the density of so many fixes, each `Normal(s, σ² I)`.
pub fn log_height_of_fixes(count: f64, decay: Decay) -> f64 {
    if count == 0.0 { 0.0 } else { count * (decay.rate / std::f64::consts::PI).ln() }
}

impl Cluster {
    /// The log of the density of these points as fixes, integrated over all centres in the plane.
    pub fn log_integral(&self, decay: Decay) -> f64 {
        log_height_of_fixes(self.count - 1.0, decay) - self.count.ln() - decay.fall(self.spread)
    }

    #[inline]
    pub fn merge(self, other: Self) -> Self {
        let count = self.count + other.count;
        let share = other.count / count;
        let between = self.count * share * distance_squared(self.centre, other.centre);
        let centre = [0, 1].map(|i| self.centre[i] + share * (other.centre[i] - self.centre[i]));
        Self { count, centre, spread: self.spread + other.spread + between }
    }
}

/// The collar of an animal that has no history.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Collar {
    pub fixes: Cluster,
    pub classes: Classes,
}
