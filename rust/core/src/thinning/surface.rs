//! The prior density of centres over a mask, when it follows a formula.

use std::collections::BTreeMap;

use rand::RngExt;

use super::state_space::Place;
use crate::chain::Rng;
use crate::predictor::Predictor;
use crate::simd::{LANES, Lanes, Simd, V, WithSimd, arch};

/// The covariates of a density formula, a column after another.
pub struct Covariates {
    /// Each with the place of its slope among the values.
    columns: Vec<(usize, Vec<Lanes>)>,
    points: usize,
}

impl Covariates {
    pub fn new(log_density: &Predictor) -> Self {
        let points = log_density.index.len();
        let empty = |place| (place, vec![Lanes::default(); points.div_ceil(LANES)]);
        let mut columns = BTreeMap::new();
        for (point, &row) in log_density.index.iter().enumerate() {
            for (place, x) in log_density.row(row as usize) {
                let (_, column) = columns.entry(place).or_insert_with(|| empty(place));
                column[point / LANES].0[point % LANES] = x as f32;
            }
        }
        Self { columns: columns.into_values().collect(), points }
    }

    /// Roughly the nanoseconds that weighing the points takes.
    pub fn cost(&self) -> f64 {
        self.points as f64
    }
}

/// The relative density at each point of a mask.
#[derive(Clone)]
pub struct Surface<'a> {
    covariates: &'a Covariates,
    weights: Vec<Lanes>,
    /// The sum of the weights up to the end of each group of lanes.
    running: Vec<f64>,
}

impl<'a> Surface<'a> {
    pub fn new(covariates: &'a Covariates, values: &[f64]) -> Self {
        let weights = vec![Lanes::default(); covariates.points.div_ceil(LANES)];
        let mut surface = Self { covariates, weights, running: Vec::new() };
        surface.set(values);
        surface
    }

    pub fn set(&mut self, values: &[f64]) {
        arch().dispatch(Weigh(self, values));
    }

    fn total(&self) -> f64 {
        self.running.last().copied().unwrap_or(1.0)
    }

    pub fn share(&self, place: &Place) -> f64 {
        let point = place.point as usize;
        f64::from(self.weights[point / LANES].0[point % LANES]) / self.total()
    }

    pub fn sample(&self, rng: &mut Rng) -> usize {
        let position = rng.random::<f64>() * self.total();
        let group = self.running.partition_point(|&sum| sum < position).min(self.weights.len() - 1);
        let mut left = self.running[group] - position;
        let lane = self.weights[group].0.iter().position(|&weight| {
            left -= f64::from(weight);
            left < 0.0
        });
        group * LANES + lane.unwrap_or(0)
    }
}

struct Weigh<'s, 'a>(&'s mut Surface<'a>, &'s [f64]);

impl WithSimd for Weigh<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(Surface { covariates, weights, running }, values) = self;
        let mut highest = V::splat(simd, 0.0);
        for (group, lanes) in weights.iter_mut().enumerate() {
            for part in 0..V::<S>::PARTS {
                let mut linear = V::splat(simd, 0.0);
                for (place, column) in &covariates.columns {
                    linear = linear + V::load(simd, &column[group], part) * values[*place] as f32;
                }
                highest = highest.max(linear);
                linear.store(lanes, part);
            }
        }
        let (highest, mut total) = (highest.largest(), 0.0);
        running.clear();
        for (group, lanes) in weights.iter_mut().enumerate() {
            for part in 0..V::<S>::PARTS {
                (V::load(simd, lanes, part) - highest).exp().store(lanes, part);
            }
            if let Some(spare) = lanes.0.get_mut(covariates.points - group * LANES..) {
                spare.fill(0.0);
            }
            for part in 0..V::<S>::PARTS {
                total += f64::from(V::load(simd, lanes, part).sum());
            }
            running.push(total);
        }
    }
}
