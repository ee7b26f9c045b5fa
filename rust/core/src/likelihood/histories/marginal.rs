//! The likelihood of histories as the search for its maximum sees it.

use super::summed::{Joined, Summed};
use super::{Design, Dynamics, Histories};
use crate::chain::{Control, Rng};
use crate::error::Result;
use crate::likelihood::Target;
use crate::maximum::{MATCHINGS_AT_ONCE, Marginal, likely_animals};

/// The field converges about as far as `f32` allows, so that its free energy is smooth.
const FIELD_TOLERANCE: f64 = 1e-7;
const MATCHINGS_FOR_SLOPES: usize = 4096;

/// A closed population has a Poisson N, and one value of its own: `Λ p*`.
///
/// An open one has the factors for its number of animals and its cohorts relative to those of no
/// matches. With one mark type, that leaves the Cormack-Jolly-Seber likelihood.
pub struct SummedHistories {
    histories: Histories,
    is_closed: bool,
    /// The last of the values.
    expected: f64,
}

impl SummedHistories {
    /// `design` must have the default prior on its number of animals, and no maximum.
    pub fn new(design: Design) -> Self {
        let is_closed = matches!(design.population, Dynamics::Closed(_));
        let mut histories = Histories::new(design);
        if let Some(summed) = &mut histories.summed {
            summed.field.tolerance = FIELD_TOLERANCE;
        }
        Self { histories, is_closed, expected: 0.0 }
    }

    fn add_size_slope(&self, animals: f64, slopes: &mut [f64]) {
        if let Some(slope) = slopes.last_mut().filter(|_| self.is_closed) {
            *slope += animals / self.expected - 1.0;
        }
    }

    /// The log of the factors that an open population's likelihood is relative to.
    fn log_unit(&mut self) -> f64 {
        let Histories { kinds, size, summed, .. } = &mut self.histories;
        match summed {
            _ if self.is_closed => 0.0,
            Some(_) => size.log(kinds.sides.total()) + kinds.cohorts.log_factor(|_| 0),
            None => size.log(kinds.sides.total()),
        }
    }
}

impl Marginal for SummedHistories {
    fn own_starts(&self) -> Vec<f64> {
        let sides = self.histories.sides();
        if self.is_closed { vec![likely_animals(sides, sides.total())] } else { Vec::new() }
    }

    fn approximate(&mut self, values: &[f64], slopes: &mut [f64], _: &Control) -> Result<f64> {
        if self.is_closed {
            self.expected = values[values.len() - 1];
            self.histories.size.expect(self.expected);
        }
        self.histories.set(values);
        let log_likelihood = self.histories.approximate() - self.log_unit();
        let animals =
            self.histories.pull_back(|own, weights, _| own.join_by_field(weights), slopes);
        self.add_size_slope(animals, slopes);
        Ok(log_likelihood)
    }

    fn is_exact(&self) -> bool {
        self.histories.summed.is_none()
    }

    fn sample_slopes(&mut self, slopes: &mut [f64], rng: &mut Rng, _: &Control) -> Result<()> {
        let join = |summed: &mut Summed, weights: &mut [f64], size: &mut _| -> Joined {
            summed.sample(MATCHINGS_FOR_SLOPES, 0.0, size, rng);
            summed.join_by_sample(weights)
        };
        let animals = self.histories.pull_back(join, slopes);
        self.add_size_slope(animals, slopes);
        Ok(())
    }

    fn settle(&mut self, values: &[f64], control: &Control) -> Result<f64> {
        self.approximate(values, &mut vec![0.0; values.len()], control)
    }

    fn estimate(&mut self, rng: &mut Rng, control: &Control) -> Result<f64> {
        control.check()?;
        let log_unmatched = self.histories.log_unmatched() - self.log_unit();
        let Histories { summed, size, .. } = &mut self.histories;
        let sample = |own: &mut Summed| own.sample(MATCHINGS_AT_ONCE, log_unmatched, size, rng);
        Ok(summed.as_mut().map_or(f64::NAN, sample))
    }
}
