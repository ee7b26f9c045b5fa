//! Averages over the variants of a group: the nodes of its effects, as animals or as ghosts.
//!
//! A variant gets a slot in every session when it is first needed at the current values. The first
//! slots are the groups themselves, at effects of zero.

use rustc_hash::FxHashMap;

use super::StratumLikelihood;
use super::effect_rule::EffectRule;
use super::terms::{TermSizes, Variant};
use crate::matching::Animal;

/// The shared steps serve an animal with this many records.
const USUAL_RECORDS: f64 = 4.0;
/// Sums are cut where they have fallen by so many log units. An error in `p*` counts n times.
const ANIMAL_DEPTH: f64 = 6.0;
const COVERAGE_DEPTH: f64 = 7.5;
/// A ghost is an animal whose hazard at the best station is this, scaled up again. Its `m` and `p*`
/// are then `r` and `R` but for about this share.
const FAINT_HAZARD: f64 = 3e-4;

/// Who made a history.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Maker {
    Animal,
    Ghost,
}

/// How much is known of one animal, which says how sharp the posterior of its effects is.
#[derive(Clone, Copy, Default)]
pub struct EffectEvidence {
    pub records: f64,
    pub fixes: f64,
}

impl EffectEvidence {
    /// The Fisher information, with a margin for skew.
    fn on_rate(self) -> f64 {
        self.records + 1.0
    }

    /// Sigma shows both in the number of records and in their places.
    pub fn on_sigma(self) -> f64 {
        8.0 * self.records + 4.0 * self.fixes + 4.0
    }
}

/// One variant's term in an average.
#[derive(Clone, Copy)]
pub struct VariantTerm {
    pub slot: usize,
    pub log_weight: f64,
    /// With the weight.
    pub log: f64,
}

/// A variant that has a slot.
#[derive(Clone, Copy, Default)]
pub struct OpenVariant {
    /// Its effects on the rates and on sigma, in sds.
    pub z: [f64; 2],
    /// What its weight has besides that of its nodes: for a ghost, ω over its faintness.
    log_factor: f64,
}

#[derive(Clone, Default)]
pub struct Variants {
    pub sizes: TermSizes,
    pub sigma_rule: EffectRule,
    rate_rule: EffectRule,
    fineness: f64,
    /// By slot.
    pub open: Vec<OpenVariant>,
    slots: FxHashMap<(usize, Maker, [i32; 2]), usize>,
}

impl Variants {
    /// Closes all but the groups' own.
    pub fn set(&mut self, sizes: TermSizes, groups: usize, fineness: u32) {
        let usual = EffectEvidence { records: USUAL_RECORDS, fixes: 0.0 };
        self.rate_rule = EffectRule::new(sizes.rate_sd, usual.on_rate(), fineness);
        self.sigma_rule = EffectRule::new(sizes.sigma_sd, usual.on_sigma(), fineness);
        (self.sizes, self.fineness) = (sizes, fineness.into());
        self.slots.clear();
        self.open.clear();
        self.open.resize(groups, OpenVariant::default());
    }

    pub fn has_effects(&self) -> bool {
        self.sizes.rate_sd != 0.0 || self.sizes.sigma_sd != 0.0
    }

    pub fn has_ghosts(&self) -> bool {
        self.sizes.ghost_share != 0.0
    }

    pub fn animal_depth(&self) -> f64 {
        ANIMAL_DEPTH + self.fineness
    }
}

impl StratumLikelihood {
    fn slot(&mut self, group: usize, maker: Maker, index: [i32; 2], z: [f64; 2]) -> usize {
        if maker == Maker::Animal && index == [0, 0] {
            return group;
        }
        let Self { variants: Variants { slots, open, sizes, .. }, sessions, .. } = self;
        *slots.entry((group, maker, index)).or_insert_with(|| {
            let mut variant = Variant {
                group,
                rate_shift: sizes.rate_shift,
                rate_effect: sizes.rate_sd * z[0],
                sigma_shift: sizes.sigma_shift + sizes.sigma_sd * z[1],
            };
            let mut log_factor = 0.0;
            if maker == Maker::Ghost {
                let hazards = sessions.iter().map(|own| own.detections[group].peak_hazard);
                let log_faintness = (FAINT_HAZARD / hazards.fold(FAINT_HAZARD, f64::max)).ln()
                    - variant.rate_effect.max(0.0);
                variant.rate_shift += log_faintness;
                log_factor = (sizes.ghost_share / (1.0 - sizes.ghost_share)).ln() - log_faintness;
            }
            sessions.iter_mut().for_each(|session| session.open(open.len(), variant));
            open.push(OpenVariant { z, log_factor });
            open.len() - 1
        })
    }

    /// The log of the weighted sum of `exp(log_in(slot))` over the variants of `group`. Each of
    /// its terms goes to `note`.
    fn log_average(
        &mut self,
        (group, maker): (usize, Maker),
        (evidence, depth): (EffectEvidence, f64),
        mut log_in: impl FnMut(&mut Self, usize) -> f64,
        mut note: impl FnMut(VariantTerm),
    ) -> f64 {
        let Variants { rate_rule, sigma_rule, .. } = self.variants;
        sigma_rule.log_mean(evidence.on_sigma(), depth, |of_sigma| {
            rate_rule.log_mean(evidence.on_rate(), depth, |of_rate| {
                let index = [of_rate.index, of_sigma.index];
                let slot = self.slot(group, maker, index, [of_rate.z, of_sigma.z]);
                let (log_factor, log) = (self.variants.open[slot].log_factor, log_in(self, slot));
                if of_rate.counts && of_sigma.counts {
                    let log_weight = of_rate.log_weight + of_sigma.log_weight + log_factor;
                    note(VariantTerm { slot, log_weight, log: log_weight + log });
                }
                log_factor + log
            })
        })
    }

    pub(super) fn evidence(&mut self, animal: Animal) -> EffectEvidence {
        let mut evidence = EffectEvidence::default();
        for session in &mut self.sessions {
            let footprint = &session.integrand(animal).footprint;
            evidence.records += footprint.cluster.count - footprint.fixes;
            evidence.fixes += footprint.fixes;
        }
        evidence
    }

    /// `ln m` of an animal in `group`, or `ln ω r` of a ghost.
    #[inline]
    pub(super) fn log_m_of(
        &mut self,
        animal: Animal,
        (group, maker): (usize, Maker),
        mut note: impl FnMut(VariantTerm),
    ) -> f64 {
        let log_in = |own: &mut Self, slot| -> f64 {
            own.sessions.iter_mut().map(|session| session.log_m(animal, slot)).sum()
        };
        if maker == Maker::Animal && !self.variants.has_effects() {
            let log = log_in(self, group);
            note(VariantTerm { slot: group, log_weight: 0.0, log });
            return log;
        }
        let accuracy = (self.evidence(animal), self.variants.animal_depth());
        self.log_average((group, maker), accuracy, log_in, note)
    }

    /// `p*` of the animals in `group`, or `ω R` of its ghosts.
    pub(super) fn seen_of(
        &mut self,
        (group, maker): (usize, Maker),
        mut note: impl FnMut(VariantTerm),
    ) -> f64 {
        let seen_in = |own: &mut Self, slot| {
            let sessions = own.sessions.iter_mut();
            sessions.fold(0.0, |seen, session| seen + (1.0 - seen) * session.seen(slot))
        };
        if maker == Maker::Animal && !self.variants.has_effects() {
            let seen: f64 = seen_in(self, group);
            note(VariantTerm { slot: group, log_weight: 0.0, log: seen.ln() });
            return seen;
        }
        let accuracy = (EffectEvidence::default(), COVERAGE_DEPTH + self.variants.fineness);
        let log_in = |own: &mut Self, slot| seen_in(own, slot).ln();
        let seen = self.log_average((group, maker), accuracy, log_in, note).exp();
        if maker == Maker::Animal { seen.min(1.0) } else { seen }
    }

    /// `ln m` in `group` from every session but one, of `animal` or of one that has no history.
    pub(super) fn log_m_elsewhere(
        &mut self,
        animal: Option<Animal>,
        group: usize,
        session: usize,
        note: impl FnMut(VariantTerm),
    ) -> f64 {
        let log_in = |own: &mut Self, slot| -> f64 {
            let others = own.sessions.iter_mut().enumerate().filter(|&(i, _)| i != session);
            let log_m = others.map(|(_, other)| match animal {
                Some(animal) => other.log_m(animal, slot),
                None => other.log_unseen(slot),
            });
            log_m.sum()
        };
        let evidence = animal.map(|animal| self.evidence(animal)).unwrap_or_default();
        let accuracy = (evidence, self.variants.animal_depth());
        self.log_average((group, Maker::Animal), accuracy, log_in, note)
    }
}
