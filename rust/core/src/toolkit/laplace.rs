//! Climbs to a mode by Newton's method and measures the curvature there.

use nalgebra::{DMatrix, DVector};

use crate::error::Result;

/// A normal approximation, improved step by step.
///
/// Differences are taken over half a posterior sd, along the approximation's own axes, so they
/// are untroubled by the scales of the parameters or by noise in the integrals.
pub struct Laplace {
    pub mode: DVector<f64>,
    axes: DMatrix<f64>,
}

const STEP: f64 = 0.5;
/// No coordinate moves further than this in one climb, and no axis grows longer.
const TRUST: f64 = 1.5;

impl Laplace {
    pub fn new(start: &[f64]) -> Self {
        let axes = DMatrix::identity(start.len(), start.len()) * 0.2;
        Self { mode: DVector::from_column_slice(start), axes }
    }

    pub fn covariance(&self) -> DMatrix<f64> {
        &self.axes * self.axes.transpose()
    }

    /// Takes one Newton step, and says whether the approximation had already settled.
    pub fn climb(&mut self, mut log_density: impl FnMut(&[f64]) -> Result<f64>) -> Result<bool> {
        let dimension = self.mode.len();
        let here = log_density(self.mode.as_slice())?;
        let mut gain =
            |shift: DVector<f64>| Ok(log_density((&self.mode + shift).as_slice())? - here);
        let mut gradient = DVector::zeros(dimension);
        let mut curvature = DMatrix::zeros(dimension, dimension);
        for i in 0..dimension {
            let shift = self.axes.column(i) * STEP;
            let (up, down): (f64, f64) = (gain(shift.clone())?, gain(-shift)?);
            gradient[i] = (up - down) / (2.0 * STEP);
            curvature[(i, i)] = -(up + down) / (STEP * STEP);
            for j in 0..i {
                let shift = (self.axes.column(i) + self.axes.column(j)) * STEP;
                let along = -(gain(shift.clone())? + gain(-shift)?) / (STEP * STEP);
                curvature[(i, j)] = (along - curvature[(i, i)] - curvature[(j, j)]) / 2.0;
                curvature[(j, i)] = curvature[(i, j)];
            }
        }
        let finite = curvature.iter().all(|entry| entry.is_finite());
        let Some(eigen) = finite.then(|| curvature.try_symmetric_eigen(1e-10, 10_000)).flatten()
        else {
            self.axes *= 0.25;
            return Ok(false);
        };
        let mut axes = &self.axes * &eigen.eigenvectors;
        let mut slopes = eigen.eigenvectors.transpose() * gradient;
        let mut settled = true;
        for (i, mut axis) in axes.column_iter_mut().enumerate() {
            let stretch = eigen.eigenvalues[i].abs().max(0.1).powf(-0.5).min(TRUST / axis.amax());
            axis *= stretch;
            slopes[i] *= stretch;
            settled &= (0.6..1.6).contains(&stretch);
        }
        let mut shift = &axes * &slopes;
        shift *= (TRUST / shift.amax()).min(1.0);
        for _ in 0..8 {
            if gain(shift.clone())? > 0.0 {
                self.mode += shift;
                break;
            }
            shift *= 0.4;
        }
        self.axes = axes;
        // The matching changes between climbs, which moves the mode by about one sd.
        Ok(settled && slopes.norm_squared() < 2.0 + dimension as f64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_narrow_correlated_normal() {
        let log_density =
            |x: &[f64]| Ok(-0.5 * (((x[0] - 3.0) / 0.001).powi(2) + (x[1] - x[0]).powi(2) * 4.0));
        let mut laplace = Laplace::new(&[0.0, -2.0]);
        assert!((0..20).any(|_| laplace.climb(log_density).unwrap()));
        assert!((laplace.mode[0] - 3.0).abs() < 1e-6 && (laplace.mode[1] - 3.0).abs() < 1e-6);
        assert!((laplace.covariance()[(1, 1)] - 0.250_001).abs() < 1e-6);
    }
}
