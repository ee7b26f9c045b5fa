//! Climbs to the very top of a density by BFGS, from a curvature that is measured.

use nalgebra::{DMatrix, DVector};

use crate::error::Result;
use crate::toolkit::{Density, Phase, add_scaled};

/// The step over which gradients are differenced.
const DIFFERENCE: f64 = 0.02;
/// A direction that seems flatter than this may be all noise.
const LEAST_CURVATURE: f64 = 0.01;
/// No coordinate moves further than this in one step.
const LONGEST_STEP: f64 = 1.0;
const MOST_SHORTENINGS: usize = 4;
const MOST_STEPS: usize = 100;
/// A climb ends when a step promises less than this. Towards a boundary the gains fall
/// geometrically, so a few times this is left.
const NEGLIGIBLE_GAIN: f64 = 1e-4;

pub struct Newton {
    /// The inverse of the curvature.
    pub covariance: DMatrix<f64>,
}

impl Newton {
    /// From the change in the gradient along each coordinate. A hollow counts as a hill.
    pub fn measure(density: &mut impl Density, position: &[f64]) -> Result<Self> {
        let (here, size) = (Phase::at(position.to_vec(), density)?, position.len());
        let mut curvature = DMatrix::identity(size, size);
        for i in 0..size {
            let mut shifted = position.to_vec();
            shifted[i] += DIFFERENCE;
            let there = Phase::at(shifted, density)?;
            if here.is_finite() && there.is_finite() {
                for j in 0..size {
                    curvature[(j, i)] = (here.gradient[j] - there.gradient[j]) / DIFFERENCE;
                }
            }
        }
        let symmetric = (curvature.transpose() + curvature) / 2.0;
        let Some(mut eigen) = symmetric.try_symmetric_eigen(1e-10, 100_000) else {
            return Ok(Self { covariance: DMatrix::identity(size, size) });
        };
        eigen.eigenvalues.apply(|value| *value = value.abs().max(LEAST_CURVATURE).recip());
        Ok(Self { covariance: eigen.recompose() })
    }

    /// Learns from a `step` over which the gradient had this `fall`.
    fn update(&mut self, step: &DVector<f64>, fall: &DVector<f64>) {
        let bend = step.dot(fall);
        if bend > 1e-8 * step.norm_squared() {
            let foreseen = &self.covariance * fall;
            self.covariance.ger((1.0 + fall.dot(&foreseen) / bend) / bend, step, step, 1.0);
            self.covariance.ger(-1.0 / bend, &foreseen, step, 1.0);
            self.covariance.ger(-1.0 / bend, step, &foreseen, 1.0);
        }
    }

    /// Takes one step uphill, unless it promises less than `negligible` or none is found.
    pub fn step(
        &mut self,
        density: &mut impl Density,
        at: &mut Phase,
        negligible: f64,
    ) -> Result<bool> {
        let gradient = DVector::from_column_slice(&at.gradient);
        let mut step = &self.covariance * &gradient;
        step *= (LONGEST_STEP / step.amax()).min(1.0);
        for _ in 0..=MOST_SHORTENINGS {
            if 0.5 * step.dot(&gradient) < negligible {
                break;
            }
            let mut position = at.position.clone();
            add_scaled(&mut position, 1.0, step.as_slice());
            let next = Phase::at(position, density)?;
            if next.is_finite() {
                let ahead = DVector::from_column_slice(&next.gradient);
                let gain = next.log_density - at.log_density;
                if gain > 0.0 || is_only_rough(gain, step.dot(&gradient), step.dot(&ahead)) {
                    self.update(&step, &(gradient - ahead));
                    *at = next;
                    return Ok(true);
                }
            }
            step *= 0.25;
        }
        Ok(false)
    }

    /// Climbs as far as it can, and returns the gain.
    pub fn climb(&mut self, density: &mut impl Density, at: &mut Phase) -> Result<f64> {
        let before = at.log_density;
        for _ in 0..MOST_STEPS {
            if !self.step(density, at, NEGLIGIBLE_GAIN)? {
                break;
            }
        }
        Ok(at.log_density - before)
    }
}

/// The integrals jump a little where their lattices change. So a step that seems to lose is still
/// taken if the slopes along it, at its two ends, say that it gains and that it nears the top.
fn is_only_rough(gain: f64, slope_before: f64, slope_after: f64) -> bool {
    const LARGEST_JUMP: f64 = 0.05;
    gain > -LARGEST_JUMP && slope_after.abs() < 0.7 * slope_before
}
