//! What every sampler is made of: the Metropolis test, step adaptation, covariance fits, gradient
//! moves and the rules that end warm-up. Nothing here knows of animals.

pub mod adaptation;
pub mod ascent;
pub mod hamiltonian;
pub mod laplace;
pub mod metric;
pub mod moments;
pub mod stopping;

use rand::RngExt;
use rand_distr::{Exp1, StandardNormal};

use crate::chain::Rng;
use crate::error::Result;

/// The Metropolis test: true with probability `min(1, exp(log_ratio))`, and never for NaN.
#[inline]
pub fn accepts(log_ratio: f64, rng: &mut Rng) -> bool {
    log_ratio >= 0.0 || log_ratio > -f64::from(rng.sample::<f32, _>(Exp1))
}

pub fn standard_normals(count: usize, rng: &mut Rng) -> Vec<f64> {
    (0..count).map(|_| rng.sample(StandardNormal)).collect()
}

/// The item in which `position` falls when the `weights` are laid end to end.
pub fn pick(weights: impl Iterator<Item = f64>, mut position: f64) -> usize {
    let mut picked = 0;
    for (item, weight) in weights.enumerate().filter(|(_, weight)| *weight > 0.0) {
        (picked, position) = (item, position - weight);
        if position < 0.0 {
            break;
        }
    }
    picked
}

/// Four running sums let the additions overlap.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_fours, a_rest), (b_fours, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a_fours.iter().zip(b_fours) {
        for i in 0..4 {
            sums[i] += a[i] * b[i];
        }
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// Adds `factor · addend` to `sum`.
pub fn add_scaled(sum: &mut [f64], factor: f64, addend: &[f64]) {
    sum.iter_mut().zip(addend).for_each(|(sum, x)| *sum += factor * x);
}

/// The gradient of `function` by central differences, to test analytic gradients against.
pub fn differences(at: &[f64], step: f64, mut function: impl FnMut(&[f64]) -> f64) -> Vec<f64> {
    let mut shifted = |i: usize, shift: f64| {
        let mut point = at.to_vec();
        point[i] += shift;
        function(&point)
    };
    (0..at.len()).map(|i| (shifted(i, step) - shifted(i, -step)) / (2.0 * step)).collect()
}

/// A log density over unbounded coordinates, with a gradient.
pub trait Density {
    /// Fills `gradient` and returns the log density, or minus infinity where there is none. Both
    /// may belong to a smooth, deterministic approximation, since they only steer.
    fn steer(&mut self, position: &[f64], gradient: &mut [f64]) -> Result<f64>;

    /// The exact log density at the position for which [`Self::steer`] has just returned `guess`.
    fn exact(&mut self, guess: f64) -> f64 {
        guess
    }
}

/// A position with its log density and gradient.
#[derive(Clone, Default)]
pub struct Phase {
    pub position: Vec<f64>,
    pub gradient: Vec<f64>,
    pub log_density: f64,
}

impl Phase {
    /// The log density is that of [`Density::steer`].
    pub fn at(position: Vec<f64>, density: &mut impl Density) -> Result<Self> {
        let mut gradient = vec![0.0; position.len()];
        let log_density = density.steer(&position, &mut gradient)?;
        Ok(Self { position, gradient, log_density })
    }

    pub fn is_finite(&self) -> bool {
        self.log_density.is_finite() && self.gradient.iter().all(|slope| slope.is_finite())
    }
}
