//! Where a session's animals are expected, and how many, when that follows a formula.

use std::collections::BTreeMap;

use rand::RngExt;

use super::input::SampleSession;
use super::likelihood::PlacedAnimal;
use super::state_space::Place;
use crate::chain::Rng;
use crate::predictor::Predictor;
use crate::scr::SizeLaw;
use crate::simd::{LANES, Lanes, Simd, V, WithSimd, arch};

/// The part of the animals' prior that the density formula sets, at one set of values.
#[derive(Clone)]
pub struct Intensity<'a> {
    pub surface: Option<Surface<'a>>,
    law: SizeLaw,
    /// Λ: the mean of N, if N is Poisson.
    pub expected: Option<f64>,
}

impl<'a> Intensity<'a> {
    pub fn new(
        session: &SampleSession,
        covariates: Option<&'a Covariates>,
        values: &[f64],
    ) -> Self {
        let (surface, law) = (covariates.map(Surface::new), session.population.clone());
        let mut intensity = Self { surface, law, expected: None };
        intensity.set(values);
        intensity
    }

    pub fn set(&mut self, values: &[f64]) {
        let weigh = |surface| arch().dispatch(WeighSurface(surface, values));
        let log_density = self.surface.as_mut().map_or(0.0, weigh);
        if let SizeLaw::Poisson { log_mean, log_size } = &mut self.law {
            log_mean.set(values);
            self.expected = Some((log_mean.at(0) + *log_size + log_density).exp());
        }
    }

    /// The log of how much likelier than `other` it makes the centres of `everyone`, and the number
    /// of animals that were `unmarked`.
    pub fn log_ratio<'e>(
        &self,
        other: &Self,
        everyone: impl Iterator<Item = &'e PlacedAnimal>,
        unmarked: usize,
    ) -> f64 {
        let of_number = |(new, old): (f64, f64)| unmarked as f64 * (new / old).ln() - (new - old);
        let (mut log, mut product) =
            (self.expected.zip(other.expected).map_or(0.0, of_number), 1.0);
        if let (Some(new), Some(old)) = (&self.surface, &other.surface) {
            for (number, animal) in everyone.enumerate() {
                product *= new.share(&animal.place) / old.share(&animal.place);
                // A log for every few animals is quicker than one for each.
                if number % 8 == 7 {
                    log += std::mem::replace(&mut product, 1.0).ln();
                }
            }
        }
        log + product.ln()
    }
}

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
    fn new(covariates: &'a Covariates) -> Self {
        let weights = vec![Lanes::default(); covariates.points.div_ceil(LANES)];
        Self { covariates, weights, running: Vec::new() }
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

/// Sets a surface to some values, and gives the log of its mean density.
struct WeighSurface<'s, 'a>(&'s mut Surface<'a>, &'s [f64]);

impl WithSimd for WeighSurface<'_, '_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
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
        f64::from(highest) + (total / covariates.points as f64).ln()
    }
}
