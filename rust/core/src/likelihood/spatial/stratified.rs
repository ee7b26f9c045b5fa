//! Several populations that share their parameters and no animals.

use std::sync::Arc;

use super::Spatial;
use crate::chain::Rng;
use crate::likelihood::{Draw, MatchingModel};
use crate::matching::{Animal, Strata};

/// The product of its strata's likelihoods. Most surveys are one stratum.
#[derive(Clone)]
pub struct Stratified {
    strata: Arc<Strata>,
    parts: Vec<Spatial>,
    /// Scratch space: each stratum's animals, as it numbers them.
    members: Vec<Vec<Animal>>,
    values: Vec<f64>,
}

impl Stratified {
    pub fn new(parts: Vec<Spatial>) -> Self {
        let strata = Arc::new(Strata::new(parts.iter().map(Spatial::sides).collect()));
        Self { strata, members: vec![Vec::new(); parts.len()], parts, values: Vec::new() }
    }

    /// Each stratum with its own of `animals`.
    fn divide(&mut self, animals: &[Animal]) -> impl Iterator<Item = (&mut Spatial, &Vec<Animal>)> {
        self.members.iter_mut().for_each(Vec::clear);
        for &animal in animals {
            let (stratum, animal) = self.strata.locate(animal);
            self.members[stratum].push(animal);
        }
        self.parts.iter_mut().zip(&self.members)
    }
}

impl MatchingModel for Stratified {
    fn strata(&self) -> &Strata {
        &self.strata
    }

    fn set(&mut self, values: &[f64]) {
        values.clone_into(&mut self.values);
        self.parts.iter_mut().for_each(|part| part.set(values));
    }

    fn log_m(&mut self, animal: Animal) -> f64 {
        let (stratum, animal) = self.strata.locate(animal);
        self.parts[stratum].log_m(animal)
    }

    fn log_s(&mut self, stratum: usize, n: usize) -> f64 {
        self.parts[stratum].log_s(n)
    }

    fn log_pair_bound(&mut self, left: usize, right: usize) -> f64 {
        match self.strata.locate(Animal::Pair(left, right)) {
            (stratum, Animal::Pair(left, right)) => self.parts[stratum].log_pair_bound(left, right),
            (_, Animal::Lone(_)) => f64::NEG_INFINITY,
        }
    }

    fn add_gradient(&mut self, animals: &[Animal], slopes: &mut [f64]) -> f64 {
        let values = self.values.clone();
        let mut at = |values: &[f64]| {
            self.set(values);
            self.log_likelihood(animals)
        };
        for i in 0..values.len() {
            let (step, mut moved) = (0.003 * values[i].abs().max(1e-4), values.clone());
            for sign in [-1.0, 1.0] {
                moved[i] = values[i] + sign * step;
                slopes[i] += sign * at(&moved) / (2.0 * step);
            }
        }
        at(&values)
    }

    fn draw(&mut self, animals: &[Animal], rng: &mut Rng, draw: &mut Draw) {
        self.divide(animals).for_each(|(part, animals)| part.draw(animals, rng, draw));
    }

    fn finer(&self, steps: u32) -> Box<dyn MatchingModel> {
        Box::new(Self::new(self.parts.iter().map(|part| part.finer(steps)).collect()))
    }

    fn may_refine(&self) -> bool {
        self.parts.iter().all(Spatial::may_refine)
    }

    fn forget_pairs(&mut self) {
        self.parts.iter_mut().for_each(Spatial::forget_pairs);
    }
}
