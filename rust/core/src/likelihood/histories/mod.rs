//! Likelihoods of encounter histories without places, with one or two mark types.
//!
//! An animal's `m` is the chance of the occasions on which it was seen, which a [`Process`]
//! gives, times the chance of the marks that each of those records showed. [`Histories`]
//! scores one matching, and [`Summed`] sums over all of them.

mod catalogue;
mod chance;
mod closed;
mod cohorts;
mod marks;
mod pairs;
mod particles;
mod quadrature;
mod summed;
mod survival;

use std::sync::Arc;

use catalogue::{Catalogue, Record, Tally};
use closed::Closed;
use cohorts::Cohorts;
use marks::Marks;
use serde::Deserialize;
use summed::Summed;
use survival::Survival;

use crate::chain::Rng;
use crate::compare::Joint;
use crate::likelihood::{Draw, Target};
use crate::matching::{Animal, Sides};
use crate::toolkit::{add_scaled, differences};

/// How animals come to be seen on some occasions and not on others.
pub trait Process: Clone + Send + 'static {
    /// Learns what it needs from the first occasion of every history.
    fn prepare(&mut self, _firsts: Vec<usize>) {}

    /// All that [`Self::log_chance`] needs to know of an animal seen on these rising occasions.
    fn tally(&self, seen: &[usize]) -> Tally;

    fn set(&mut self, values: &[f64]);

    fn log_chance(&mut self, tally: &Tally) -> f64;

    fn log_s(&self, n: usize) -> f64;

    /// Appends whatever was summed out to `row`.
    fn draw(&self, _n: usize, _rng: &mut Rng, _row: &mut Vec<f64>) {}

    fn cohorts(&self) -> Option<&Arc<Cohorts>> {
        None
    }
}

/// A model and its data, as Python describes them.
#[derive(Deserialize)]
pub struct Design<P> {
    /// Each history's records, by rising occasion.
    histories: Vec<Vec<Record>>,
    sides: Sides,
    marks: Marks,
    process: P,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AnyDesign {
    Closed(Box<Design<Closed>>),
    Survival(Box<Design<Survival>>),
}

impl AnyDesign {
    /// The likelihood of parameters and a matching.
    pub fn for_scoring(self) -> Box<dyn Joint> {
        match self {
            Self::Closed(design) => Box::new(Histories::new(*design)),
            Self::Survival(design) => Box::new(Histories::new(*design)),
        }
    }

    /// The likelihood of the parameters alone.
    pub fn for_sampling(self) -> Box<dyn Target> {
        match self {
            Self::Closed(design) => Histories::new(*design).summed(),
            Self::Survival(design) => Histories::new(*design).summed(),
        }
    }
}

#[derive(Clone)]
pub struct Histories<P> {
    sides: Sides,
    marks: Marks,
    process: P,
    catalogue: Catalogue,
    /// By tally, at the current values; NaN until it is needed.
    log_chances: Vec<f64>,
    values: Vec<f64>,
}

impl<P: Process> Histories<P> {
    pub fn new(design: Design<P>) -> Self {
        let Design { histories, sides, marks, mut process } = design;
        process.prepare(histories.iter().map(|records| records[0].0).collect());
        let catalogue = Catalogue::new(&histories, &process);
        Self { sides, marks, process, catalogue, log_chances: Vec::new(), values: Vec::new() }
    }

    fn summed(self) -> Box<dyn Target> {
        match self.sides.left.min(self.sides.right) {
            0 => Box::new(self),
            _ => Box::new(Summed::new(self)),
        }
    }

    #[inline]
    fn log_m(&mut self, animal: Animal) -> f64 {
        let entry = self.catalogue.entry(animal, &self.process);
        if entry.tally >= self.log_chances.len() {
            self.log_chances.resize(entry.tally + 1, f64::NAN);
        }
        let log_chance = &mut self.log_chances[entry.tally];
        if log_chance.is_nan() {
            *log_chance = self.process.log_chance(&self.catalogue.tallies()[entry.tally]);
        }
        *log_chance + self.marks.log_chance(entry.codes)
    }

    fn score(&mut self, animals: &[Animal]) -> f64 {
        self.process.log_s(animals.len())
            + animals.iter().map(|&animal| self.log_m(animal)).sum::<f64>()
            + self.process.cohorts().map_or(0.0, |c| c.log_weight(&c.sizes(animals)))
    }
}

impl<P: Process> Joint for Histories<P> {
    fn sides(&self) -> Sides {
        self.sides
    }

    fn log_likelihood_at(&mut self, values: &[f64], animals: &[Animal]) -> f64 {
        self.set(values);
        self.score(animals)
    }
}

/// With nothing to match.
impl<P: Process> Target for Histories<P> {
    fn sides(&self) -> Sides {
        self.sides
    }

    fn set(&mut self, values: &[f64]) {
        self.marks.set(values);
        self.process.set(values);
        self.log_chances.fill(f64::NAN);
        values.clone_into(&mut self.values);
    }

    fn log_likelihood(&mut self) -> f64 {
        self.score(&Animal::all(self.sides, []))
    }

    fn add_gradient(&mut self, slopes: &mut [f64]) -> f64 {
        add_differences(self.clone(), &self.values, slopes)
    }

    fn draw(&mut self, rng: &mut Rng, draw: &mut Draw) {
        draw.distinct.push(self.sides.total() as f64);
        draw.partners.resize(self.sides.left, -1);
        self.process.draw(self.sides.total(), rng, &mut draw.abundance);
    }

    fn rebuilt(&self) -> Box<dyn Target> {
        Box::new(self.clone())
    }
}

fn add_differences(mut target: impl Target, values: &[f64], slopes: &mut [f64]) -> f64 {
    let mut at = |values: &[f64]| {
        target.set(values);
        target.log_likelihood()
    };
    add_scaled(slopes, 1.0, &differences(values, 1e-3, &mut at));
    at(values)
}
