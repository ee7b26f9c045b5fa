//! Gives the posterior of a session without records the factor `p*`, with no integral over space.
//!
//! `p*` is the chance that an animal from the prior is sampled or caught: the mean of `1 − e^−E`
//! over its place and class, where `E` is its hazard. So one imaginary animal with that factor, the
//! *witness*, brings `p*`. It leaves no real samples, and does not count in N.

use super::likelihood::PlacedAnimal;
use super::moves::{SHIFT, along, step};
use super::population::Population;
use crate::chain::Rng;
use crate::toolkit::accepts;

/// Tries in a sweep to put the witness somewhere new.
const JUMPS: usize = 3;

/// The log of the chance of being sampled or caught.
pub fn log_seen(hazard: f64) -> f64 {
    (-(-hazard).exp_m1()).ln()
}

/// The slope of [`log_seen`].
pub fn log_seen_slope(hazard: f64) -> f64 {
    1.0 / hazard.exp_m1()
}

impl Population<'_> {
    /// A newcomer that is in no sum, with its exposure.
    pub fn outsider(&self, rng: &mut Rng) -> PlacedAnimal {
        self.state.likelihood.exposed(self.newcomer(rng))
    }

    pub fn move_witness(&mut self, rng: &mut Rng) {
        let Some(mut witness) = self.state.witness else { return };
        let consider = |new: PlacedAnimal, odds: f64, witness: &mut PlacedAnimal, rng: &mut Rng| {
            if accepts(log_seen(new.hazard()) - log_seen(witness.hazard()) + odds.ln(), rng) {
                *witness = new;
            }
        };
        for _ in 0..JUMPS {
            consider(self.outsider(rng), 1.0, &mut witness, rng);
        }
        let length = SHIFT * self.state.likelihood.scale(&witness).sd;
        if let Some(new) = self.moved(&witness, along(witness.place.handle, step(rng), length), rng)
        {
            let odds = self.density(&new.place) / self.density(&witness.place);
            consider(self.state.likelihood.exposed(new), odds, &mut witness, rng);
        }
        self.state.witness = Some(witness);
    }
}
