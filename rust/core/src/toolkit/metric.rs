//! The linear map under which a posterior is nearest to a standard normal.
//!
//! It minimises the Fisher divergence, so the covariance that it stands for is the geometric mean
//! of the draws' covariance and the inverse of their gradients' (the idea of nuts-rs). For a normal
//! posterior that is exact from a handful of draws. The map is a scale for each coordinate and a
//! stretch along a few directions, so that applying it costs in proportion to the dimension.

use nalgebra::{DMatrix, DVector};

use super::moments::Centred;
use super::{Density, Phase, add_scaled, dot, standard_normals};
use crate::chain::Rng;
use crate::error::Result;

/// This many of the longest directions are examined, and as many of the stiffest.
const RANK: usize = 24;
/// Up to this dimension every direction is examined. A few miss the spread of scales that is left
/// when one ridge runs through all coordinates.
const MOST_DENSE: usize = 128;
/// That needs this many draws for each direction.
const DENSE_DRAWS_PER_DIMENSION: usize = 8;
const POWER_ITERATIONS: usize = 6;
/// A direction whose variance is within this factor of one is left alone.
const NOTABLE_VARIANCE: f64 = 1.15;
const SMALLEST_SCALE: f64 = 1e-6;
const LARGEST_SCALE: f64 = 20.0;
const PROBES: usize = 12;
const FIRST_SCALE: f64 = 0.05;

/// `x = scales ⊙ (z + Σ stretch · direction (direction · z))`.
#[derive(Clone)]
pub struct Metric {
    scales: Vec<f64>,
    /// Orthonormal directions, each with how much longer than one it is.
    stretches: Vec<(Vec<f64>, f64)>,
}

/// `matrix^power` for a positive definite matrix.
fn power(matrix: DMatrix<f64>, power: f64) -> Option<DMatrix<f64>> {
    let mut eigen = matrix.try_symmetric_eigen(1e-10, 100_000)?;
    eigen.eigenvalues.apply(|value| *value = value.max(1e-12).powf(power));
    Some(eigen.recompose())
}

/// A basis for about the `RANK` directions along which the columns of `draws` spread most.
fn widest(draws: &DMatrix<f64>, rng: &mut Rng) -> DMatrix<f64> {
    let transposed = draws.transpose();
    let start = DMatrix::from_vec(draws.nrows(), RANK, standard_normals(draws.nrows() * RANK, rng));
    (0..POWER_ITERATIONS).fold(start, |basis, _| (draws * (&transposed * basis)).qr().q())
}

impl Metric {
    /// Scales from gradients at a few points around `centre`, before there are any draws.
    pub fn probe(density: &mut impl Density, centre: &[f64], rng: &mut Rng) -> Result<Self> {
        let mut metric = Self { scales: vec![FIRST_SCALE; centre.len()], stretches: Vec::new() };
        for _ in 0..2 {
            let mut probes = Vec::new();
            for _ in 0..PROBES {
                probes.push(Phase::at(metric.draw_around(centre, 1.0, rng), density)?);
            }
            probes.retain(Phase::is_finite);
            if let Some((scales, _)) = Self::scales(&probes) {
                metric.scales = scales.iter().map(|scale| scale.min(1.0)).collect();
            }
        }
        Ok(metric)
    }

    /// The best scales, with the draws and gradients that they leave.
    fn scales(draws: &[Phase]) -> Option<(DVector<f64>, [DMatrix<f64>; 2])> {
        let dimension = draws.get(2)?.position.len();
        let mut positions = Centred::new(dimension, draws.iter().map(|draw| &draw.position[..]));
        let mut gradients = Centred::new(dimension, draws.iter().map(|draw| &draw.gradient[..]));
        let ratios = positions.variances().component_div(&gradients.variances());
        // Chains that never moved show nothing.
        if !ratios.iter().all(|&ratio| ratio > 0.0) {
            return None;
        }
        let scales = ratios.map(|ratio| ratio.powf(0.25).clamp(SMALLEST_SCALE, LARGEST_SCALE));
        positions.deviations.column_iter_mut().for_each(|mut x| x.component_div_assign(&scales));
        gradients.deviations.column_iter_mut().for_each(|mut x| x.component_mul_assign(&scales));
        Some((scales, [positions.deviations, gradients.deviations]))
    }

    /// `None` if the draws do not vary.
    pub fn fit(draws: &[Phase], rng: &mut Rng) -> Option<Self> {
        let (scales, [positions, gradients]) = Self::scales(draws)?;
        let (dimension, count) = positions.shape();
        let is_dense = dimension <= MOST_DENSE && count >= DENSE_DRAWS_PER_DIMENSION * dimension;
        let basis = if dimension <= 2 * RANK || is_dense {
            DMatrix::identity(dimension, dimension)
        } else {
            let [long, stiff] = [&positions, &gradients].map(|draws| widest(draws, rng));
            let columns: Vec<_> = long.column_iter().chain(stiff.column_iter()).collect();
            DMatrix::from_columns(&columns).qr().q()
        };
        // One imaginary standard normal draw keeps both covariances invertible.
        let [of_positions, of_gradients] = [positions, gradients].map(|draws| {
            let projected = basis.transpose() * draws;
            let identity = DMatrix::identity(basis.ncols(), basis.ncols());
            (&projected * projected.transpose() + identity) / count as f64
        });
        let (root, inverse_root) = (power(of_gradients.clone(), 0.5)?, power(of_gradients, -0.5)?);
        let mean = &inverse_root * power(&root * of_positions * &root, 0.5)? * &inverse_root;
        let eigen = mean.try_symmetric_eigen(1e-10, 100_000)?;
        let directions = basis * eigen.eigenvectors;
        let stretches = (directions.column_iter().zip(&eigen.eigenvalues))
            .filter(|(_, variance)| variance.ln().abs() > NOTABLE_VARIANCE.ln())
            .map(|(along, variance)| (along.iter().copied().collect(), variance.sqrt() - 1.0));
        Some(Self { scales: scales.data.into(), stretches: stretches.collect() })
    }

    fn stretch(&self, z: &mut [f64]) {
        for (direction, stretch) in &self.stretches {
            add_scaled(z, stretch * dot(direction, z), direction);
        }
    }

    /// Turns a whitened shift into a shift of the coordinates.
    pub fn colour(&self, z: &mut [f64]) {
        self.stretch(z);
        z.iter_mut().zip(&self.scales).for_each(|(z, scale)| *z *= scale);
    }

    /// Turns a gradient over the coordinates into one over whitened coordinates.
    pub fn whiten_gradient(&self, gradient: &mut [f64]) {
        gradient.iter_mut().zip(&self.scales).for_each(|(slope, scale)| *slope *= scale);
        self.stretch(gradient);
    }

    /// A normal draw about `centre`, `spread` times as wide as the metric's own.
    pub fn draw_around(&self, centre: &[f64], spread: f64, rng: &mut Rng) -> Vec<f64> {
        let mut shift = standard_normals(centre.len(), rng);
        self.colour(&mut shift);
        centre.iter().zip(shift).map(|(centre, shift)| centre + spread * shift).collect()
    }

    /// The variance of each coordinate under the normal that the metric stands for.
    pub fn variances(&self) -> Vec<f64> {
        let mut variances = vec![1.0; self.scales.len()];
        for (direction, stretch) in &self.stretches {
            let excess = (1.0 + stretch).powi(2) - 1.0;
            variances.iter_mut().zip(direction).for_each(|(sum, x)| *sum += excess * x * x);
        }
        variances.iter().zip(&self.scales).map(|(v, scale)| v * scale * scale).collect()
    }
}
