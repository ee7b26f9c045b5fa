//! A Student-t fitted to the posterior, and the parameter moves that are built on it.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_distr::{ChiSquared, StandardNormal};

use crate::chain::Rng;
use crate::toolkit::adaptation::RobbinsMonro;
use crate::toolkit::{dot, standard_normals};

const TARGET_ACCEPTANCE: f64 = 0.35;

/// Moves happen in whitened coordinates `z`, where `raw = centre + root · z`.
#[derive(Clone)]
pub struct Proposal {
    pub centre: DVector<f64>,
    root: DMatrix<f64>,
    freedom: f64,
    /// For the scale of an independent draw, and for the scale given the current point.
    scales: [ChiSquared<f64>; 2],
}

impl Proposal {
    /// `None` unless `covariance` is positive definite.
    pub fn new(centre: DVector<f64>, covariance: DMatrix<f64>) -> Option<Self> {
        let dimension = centre.len() as f64;
        let freedom = 6.0 + dimension;
        let scales = [ChiSquared::new(freedom).ok()?, ChiSquared::new(freedom + dimension).ok()?];
        Some(Self { centre, root: covariance.cholesky()?.unpack(), freedom, scales })
    }

    /// The proposal with the mean and covariance of an even mixture of `parts`.
    pub fn covering<'a>(parts: impl ExactSizeIterator<Item = &'a Self> + Clone) -> Option<Self> {
        let count = parts.len() as f64;
        let centre = parts.clone().map(|part| &part.centre / count).reduce(|a, b| a + b)?;
        let spread = |part: &Self| {
            let offset = &part.centre - &centre;
            (part.covariance() + &offset * offset.transpose()) / count
        };
        let covariance = parts.map(spread).reduce(|a, b| a + b)?;
        Self::new(centre, covariance)
    }

    pub fn dimension(&self) -> usize {
        self.centre.len()
    }

    pub fn covariance(&self) -> DMatrix<f64> {
        &self.root * self.root.transpose()
    }

    pub fn raw(&self, z: &[f64]) -> Vec<f64> {
        let row = |i: usize| (0..=i).map(|j| self.root[(i, j)] * z[j]).sum::<f64>();
        (0..z.len()).map(|i| self.centre[i] + row(i)).collect()
    }

    pub fn whiten(&self, raw: &[f64]) -> Vec<f64> {
        let mut z = DVector::from_column_slice(raw) - &self.centre;
        self.root.solve_lower_triangular_mut(&mut z);
        z.data.into()
    }

    /// The centre, then the points where each coordinate in turn lies `reach` sds to either side.
    pub fn extremes(&self, reach: f64) -> Vec<Vec<f64>> {
        let covariance = self.covariance();
        let mut points = vec![self.centre.data.clone().into()];
        for (i, column) in covariance.column_iter().enumerate() {
            let shift = column * (reach / column[i].sqrt());
            points.extend([&self.centre + &shift, &self.centre - &shift].map(|x| x.data.into()));
        }
        points
    }

    /// Whether `other` lies about where this proposal does, and is not much wider.
    pub fn covers(&self, other: &Self) -> bool {
        let [own, others] = [self, other].map(|proposal| proposal.covariance().diagonal());
        (0..self.dimension()).all(|i| {
            (other.centre[i] - self.centre[i]).abs() + 3.5 * others[i].sqrt() < 4.5 * own[i].sqrt()
        })
    }

    /// Whether `raw` lies where the proposal's own normal would now and then put a draw.
    pub fn is_near(&self, raw: &[f64]) -> bool {
        let z = self.whiten(raw);
        dot(&z, &z) < 6.0 + 2.0 * z.len() as f64
    }

    /// An independent draw, `spread` times as far from the centre as usual.
    pub fn draw(&self, spread: f64, rng: &mut Rng) -> Vec<f64> {
        let scale = spread * (self.freedom / rng.sample(self.scales[0])).sqrt();
        self.raw(
            &standard_normals(self.dimension(), rng).iter().map(|z| z * scale).collect::<Vec<_>>(),
        )
    }

    /// The log density of [`Self::draw`], up to a constant that depends only on the dimension.
    pub fn log_density_at(&self, raw: &[f64]) -> f64 {
        self.log_density(&self.whiten(raw))
            - self.root.diagonal().iter().map(|x| x.ln()).sum::<f64>()
    }

    /// A [`Self::step`] from `raw`, with its log Hastings ratio.
    pub fn propose(&self, raw: &[f64], stride: f64, rng: &mut Rng) -> (Vec<f64>, f64) {
        let (z, mut next) = (self.whiten(raw), Vec::new());
        self.step(&z, stride, rng, &mut next);
        (self.raw(&next), self.log_density(&z) - self.log_density(&next))
    }

    /// The log density of the Student-t at `z`, up to a constant.
    pub fn log_density(&self, z: &[f64]) -> f64 {
        -0.5 * (self.freedom + z.len() as f64) * (self.freedom + dot(z, z)).ln()
    }

    /// A move from `z` that is reversible with respect to the Student-t.
    ///
    /// The t is a normal with a random variance. This draws that variance given `z`, and then
    /// makes an autoregressive step that is reversible for the normal (Kamatani's mixed
    /// preconditioned Crank–Nicolson). So the Hastings ratio is the t's density at `z` over that
    /// at `next`.
    ///
    /// A `stride` of 1 is an independent draw and a small one is a random walk. Some moves are
    /// shortened, for the narrow places of a skewed posterior.
    pub fn step(&self, z: &[f64], stride: f64, rng: &mut Rng, next: &mut Vec<f64>) {
        let stride = if rng.random_ratio(1, 6) { 0.35 * stride } else { stride };
        let variance = if stride >= 1.0 {
            self.freedom / rng.sample(self.scales[0])
        } else {
            (self.freedom + dot(z, z)) / rng.sample(self.scales[1])
        };
        let (keep, noise) = ((1.0 - stride * stride).sqrt(), stride * variance.sqrt());
        next.clear();
        next.extend(z.iter().map(|z| keep * z + noise * rng.sample::<f64, _>(StandardNormal)));
    }
}

/// The length of parameter moves, up to the 1 of an independent draw.
#[derive(Clone, Copy)]
pub struct Stride(RobbinsMonro);

impl Default for Stride {
    fn default() -> Self {
        // Headroom above 1 keeps a well-fitted proposal at independent draws.
        Self(RobbinsMonro::new(TARGET_ACCEPTANCE, 0.05, [0.007, 1.65]))
    }
}

impl Stride {
    pub fn length(&self) -> f64 {
        if self.0.log_length >= 0.0 { 1.0 } else { self.0.length() }
    }

    pub fn observe(&mut self, accepted: bool) {
        self.0.observe(accepted);
    }

    pub fn set_adapting(&mut self, adapting: bool) {
        self.0.adapting = adapting;
    }
}
