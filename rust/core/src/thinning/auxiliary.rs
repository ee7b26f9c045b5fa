//! Gives the posterior the factor `p*^(1 − a)`, for `0 < a < 1`, with no integral over space.
//!
//! `p*` is the chance that an animal from the prior is sampled or caught: the mean of `1 − e^−E`
//! over its place and class, where `E` is its hazard. So one imaginary *seen* animal with that factor
//! brings `p*`. And `p*^−a = Σ Γ(a + k) / (Γ(a) k!) · (1 − p*)^k`, so `k` imaginary *silent*
//! animals with the factor `e^−E` each, and those weights on `k`, bring the rest. None of them
//! leaves real samples or counts in N.

use rand::RngExt;
use rand_distr::{Gamma, Poisson};

use super::likelihood::{Animal, Likelihood};
use super::moves::{SHIFT, along, step};
use super::population::Population;
use crate::chain::Rng;
use crate::toolkit::accepts;

/// Tries in a sweep to put the seen animal somewhere new.
const JUMPS: usize = 3;

#[derive(Clone, Default)]
pub struct Auxiliaries {
    pub seen: Option<Animal>,
    silent: Vec<Animal>,
}

/// The log of the chance of being sampled or caught.
pub fn log_seen(hazard: f64) -> f64 {
    (-(-hazard).exp_m1()).ln()
}

impl Auxiliaries {
    pub fn iter(&self) -> impl Iterator<Item = &Animal> {
        self.seen.iter().chain(&self.silent)
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Animal> {
        self.seen.iter_mut().chain(&mut self.silent)
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.seen = other.seen;
        self.silent.clone_from(&other.silent);
    }

    pub fn recount(&mut self, likelihood: &Likelihood) {
        self.iter_mut().for_each(|animal| *animal = likelihood.exposed(*animal));
    }

    pub fn silent_exposure(&self) -> f64 {
        self.silent.iter().map(|animal| animal.exposure).sum()
    }

    pub fn log_factor(&self) -> f64 {
        let silent: f64 = self.silent.iter().map(Animal::hazard).sum();
        self.seen.map_or(0.0, |seen| log_seen(seen.hazard())) - silent
    }

    /// Each animal, with the slope of [`Self::log_factor`] in its hazard.
    pub fn slopes(&self) -> impl Iterator<Item = (&Animal, f64)> {
        let seen = self.seen.iter().map(|seen| (seen, 1.0 / seen.hazard().exp_m1()));
        seen.chain(self.silent.iter().map(|animal| (animal, -1.0)))
    }
}

impl Population<'_> {
    /// A newcomer that is in no sum, with its exposure.
    pub fn outsider(&self, rng: &mut Rng) -> Animal {
        self.state.likelihood.exposed(self.newcomer(rng))
    }

    /// Those of `count` newcomers that happen to leave no sample.
    pub fn silent_newcomers(&self, count: usize, rng: &mut Rng) -> impl Iterator<Item = Animal> {
        (0..count).filter_map(move |_| {
            Some(self.outsider(rng)).filter(|animal| accepts(-animal.hazard(), rng))
        })
    }

    pub fn move_auxiliaries(&mut self, rng: &mut Rng) {
        let Some(mut seen) = self.state.auxiliaries.seen else { return };
        let consider = |new: Animal, odds: f64, seen: &mut Animal, rng: &mut Rng| {
            if accepts(log_seen(new.hazard()) - log_seen(seen.hazard()) + odds.ln(), rng) {
                *seen = new;
            }
        };
        for _ in 0..JUMPS {
            consider(self.outsider(rng), 1.0, &mut seen, rng);
        }
        let length = SHIFT * self.state.likelihood.scale(&seen).sd;
        if let Some(new) = self.moved(&seen, along(seen.place.handle, step(rng), length), rng) {
            let odds = self.density(&new.place) / self.density(&seen.place);
            consider(self.state.likelihood.exposed(new), odds, &mut seen, rng);
        }

        // The weights on `k` are those of a Poisson number whose mean has the density `ψ^(a − 1)`.
        // Given `k`, ψ is Gamma(a + k). Given ψ, the silent are what is left of Poisson(ψ) animals.
        let present = self.state.auxiliaries.silent.len() as f64;
        let shape = 1.0 - self.world.session.seen_power() + present;
        let mean = Gamma::new(shape, 1.0).map_or(0.0, |gamma| rng.sample(gamma));
        let count = Poisson::new(mean).map_or(0.0, |poisson| rng.sample(poisson));
        let silent = self.silent_newcomers(count as usize, rng).collect();
        self.state.auxiliaries = Auxiliaries { seen: Some(seen), silent };
    }
}
