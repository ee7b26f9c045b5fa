//! The optional terms of a stratum: effects of individuals, and ghosts.
//!
//! Each makes variants of a group's detection. An effect shifts its rates or its sigma. Ghosts are
//! the limit of ever more animals with ever fainter rates, since none of those is recorded twice.

use serde::Deserialize;

use crate::predictor::Link;

/// The places of the terms' parameters among the values.
#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TermPlaces {
    pub rate_sd: Option<usize>,
    pub sigma_sd: Option<usize>,
    pub ghost_share: Option<usize>,
    /// For each history: it has one record, no fixes, and is not on the roster.
    pub may_be_ghost: Vec<bool>,
}

/// The size of each term. One of zero is absent.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TermSizes {
    pub rate_sd: f64,
    pub sigma_sd: f64,
    pub ghost_share: f64,
    /// Added to the link of every rate of encounter, and to `ln σ`, of all animals.
    pub rate_shift: f64,
    pub sigma_shift: f64,
}

impl TermPlaces {
    /// The sizes that `values` give, with those of `otherwise` for the terms that have no place.
    pub fn sizes(&self, values: &[f64], otherwise: TermSizes) -> TermSizes {
        let size = |place: Option<usize>, otherwise| place.map_or(otherwise, |at| values[at]);
        TermSizes {
            rate_sd: size(self.rate_sd, otherwise.rate_sd),
            sigma_sd: size(self.sigma_sd, otherwise.sigma_sd),
            ghost_share: size(self.ghost_share, otherwise.ghost_share),
            ..otherwise
        }
    }
}

/// A rate that says how often an animal meets a station. Those come first among a model's rates.
#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct EncounterRate {
    pub link: Link,
    /// Whether it takes an animal's effect.
    pub varies: bool,
}

/// The animals of one group, with their detection shifted on the link scales.
#[derive(Clone, Copy, Default)]
pub struct Variant {
    pub group: usize,
    /// Of every rate of encounter; further, of those that vary; and of `ln σ`.
    pub rate_shift: f64,
    pub rate_effect: f64,
    pub sigma_shift: f64,
}

impl EncounterRate {
    /// What `rate` becomes in a variant.
    #[inline]
    pub fn shifted(self, rate: f64, variant: Variant) -> f64 {
        let shift = variant.rate_shift + if self.varies { variant.rate_effect } else { 0.0 };
        if shift == 0.0 { rate } else { self.link.inverse(self.link.apply(rate) + shift) }
    }
}

/// The slopes of the log likelihood in a variant's effects.
#[derive(Clone, Copy, Default)]
pub struct EffectSlopes {
    pub rate: f64,
    pub sigma: f64,
}
