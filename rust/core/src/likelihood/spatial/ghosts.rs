//! Decides which single records were ghosts.

use rand::RngExt;

use super::StratumLikelihood;
use super::variants::Maker;
use crate::chain::Rng;
use crate::matching::Animal;

/// A count of ghosts that this many tries do not meet had next to no chance.
const MOST_TRIES: usize = 100_000;

impl StratumLikelihood {
    /// Who could have made the records of `animal`.
    #[inline]
    pub(super) fn makers(&self, animal: Animal) -> &'static [Maker] {
        match animal {
            Animal::Lone(history)
                if self.variants.has_ghosts() && self.stratum.terms.may_be_ghost[history] =>
            {
                &[Maker::Animal, Maker::Ghost]
            }
            _ => &[Maker::Animal],
        }
    }

    /// `ω r / (m + ω r)` for each of `animals`.
    pub(super) fn ghost_chances(&mut self, animals: &[Animal]) -> Vec<f64> {
        let chance = |&animal: &Animal| match *self.makers(animal) {
            [real, ghost] => {
                1.0 / (1.0 + (self.log_m_by(animal, real) - self.log_m_by(animal, ghost)).exp())
            }
            _ => 0.0,
        };
        animals.iter().map(chance).collect()
    }

    /// Those of `animals` that are real, given that `count` of them are ghosts.
    pub(super) fn real_among(
        &mut self,
        animals: Vec<Animal>,
        count: usize,
        rng: &mut Rng,
    ) -> Vec<Animal> {
        if count == 0 {
            return animals;
        }
        let (chances, mut real) = (self.ghost_chances(&animals), Vec::new());
        for _ in 0..MOST_TRIES {
            real = draw_real(&animals, &chances, rng);
            if real.len() + count == animals.len() {
                break;
            }
        }
        real
    }
}

/// Leaves out each of `animals` with its chance of being a ghost.
pub fn draw_real(animals: &[Animal], chances: &[f64], rng: &mut Rng) -> Vec<Animal> {
    let both = animals.iter().zip(chances);
    let real = both.filter(|&(_, &chance)| chance == 0.0 || rng.random::<f64>() >= chance);
    real.map(|(&animal, _)| animal).collect()
}
