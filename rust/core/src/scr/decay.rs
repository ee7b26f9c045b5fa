//! How `g`, the share of its detection that an animal keeps at a distance, falls.

use std::f32::consts::LOG2_E;

use serde::Deserialize;

use crate::simd::{Simd, V};

#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
pub enum Shape {
    /// `g = exp(−distance² / 2σ²)`
    #[default]
    Gaussian,
    /// `g = exp(−distance / σ)`
    Exponential,
}

#[derive(Clone, Copy, Default)]
pub struct Decay {
    pub shape: Shape,
    pub sigma: f64,
    /// `−ln g` for each unit of squared distance, or of distance.
    pub rate: f64,
}

impl Decay {
    pub fn new(shape: Shape, sigma: f64) -> Self {
        let rate = if shape == Shape::Gaussian { 0.5 / (sigma * sigma) } else { 1.0 / sigma };
        Self { shape, sigma, rate }
    }

    /// The same with `shift` added to `ln σ`.
    #[inline]
    pub fn widened(self, shift: f64) -> Self {
        if shift == 0.0 { self } else { Self::new(self.shape, self.sigma * shift.exp()) }
    }

    /// `−ln g`.
    #[inline(always)]
    pub fn fall(&self, squared: f64) -> f64 {
        self.rate * if self.shape == Shape::Gaussian { squared } else { squared.sqrt() }
    }

    /// The inverse of [`Self::fall`].
    #[inline(always)]
    pub fn reach_squared(&self, fall: f64) -> f64 {
        (fall / self.rate).powi(if self.shape == Shape::Gaussian { 1 } else { 2 })
    }

    #[inline(always)]
    pub fn log2_g<S: Simd, const N: usize>(&self, squared: V<S, N>) -> V<S, N> {
        let measure = if self.shape == Shape::Gaussian { squared } else { squared.sqrt() };
        measure * (-self.rate as f32 * LOG2_E)
    }

    /// The slope of `ln g` in `ln σ`, as a multiple of `ln g`.
    pub fn elasticity(&self) -> f64 {
        if self.shape == Shape::Gaussian { -2.0 } else { -1.0 }
    }
}
