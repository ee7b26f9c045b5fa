//! Checks of what the marks say against what the model assumes of them.

use super::likelihood::PlacedAnimal;
use super::population::Population;
use crate::chain::Rng;

/// The roster is compared with this many random samples of animals.
const SAMPLES: usize = 200;
/// A site's sum is below this if every animal that fits it is beyond five sigmas of a Gaussian.
const STRANDED: f64 = 3.7e-6;

/// The chance that animals placed at random would be as likely to be seen as the rosters' are.
/// If those are indeed a random sample, it is uniform across surveys and draws.
pub fn roster_chance(populations: &[Population], rng: &mut Rng) -> f64 {
    let seen = |exposure: f64| -(-exposure).exp_m1();
    let mut excesses = [0.0; SAMPLES];
    for population in populations {
        let state = &population.state;
        for animal in &state.animals[..population.identified()] {
            for excess in &mut excesses {
                let other = PlacedAnimal { place: population.newcomer(rng).place, ..*animal };
                *excess += seen(state.likelihood.exposed(other).exposure) - seen(animal.exposure);
            }
        }
    }
    excesses.iter().filter(|&&excess| excess >= 0.0).count() as f64 / SAMPLES as f64
}

impl Population<'_> {
    /// For each site with unidentified samples, whether no animal that could have left them is near.
    pub fn stranded(&self) -> impl Iterator<Item = bool> {
        let layout = &self.world.layout;
        layout
            .unidentified
            .iter()
            .map(|&site| self.state.tally.first(layout.slots[site]) < STRANDED)
    }
}
