//! Decides, from what one round showed, whether warm-up may end and how it would go on.

use super::tuning::Tuning;
use crate::toolkit::stopping::{Enough, Mixing, TARGET_EFFICIENCY};

/// How one round is run, with what is remembered of those before it.
#[derive(Clone, Copy, Debug)]
pub struct RoundPlan {
    /// From one.
    pub number: usize,
    /// Over all chains.
    pub iterations: usize,
    pub sweeps: usize,
    pub exact_share: f64,
    /// The earlier rounds in which the surrogate failed, and whether the chains were stuck in any.
    pub failures: usize,
    pub was_stuck: bool,
}

/// What was measured in one round.
#[derive(Clone, Copy, Debug)]
pub struct Evidence {
    pub dimension: usize,
    pub acceptance: f64,
    pub mixing: Mixing,
    /// The largest of any parameter.
    pub skewness: f64,
    /// Whether the draws lay where the proposal expected them.
    pub covered: bool,
    /// Whether the chains jumped among slices, and how many jumps of any kind were accepted.
    pub sliced: bool,
    pub jumps_accepted: usize,
    /// For each chain: the iterations of all rounds so far, and the draws of the run to come.
    pub warm_up: usize,
    pub draws: usize,
}

#[derive(Debug)]
pub enum Decision {
    /// Hamiltonian moves take over.
    HandOver,
    Stay(Verdict),
}

#[derive(Debug)]
pub struct Verdict {
    /// Present if the round was enough. Another is still needed if the integrals then change much.
    pub ending: Option<Ending>,
    /// That other round, and whether its slices are cut afresh from this one's draws.
    pub next: RoundPlan,
    pub cuts_slices: bool,
}

/// How the run is to be made.
#[derive(Debug)]
pub struct Ending {
    pub exact_share: f64,
    /// Whether jumps among slices are worth their cost.
    pub jumps_are_useful: bool,
    /// Whether the posterior shows signs of far reaches, which a trusted surrogate would hide.
    pub far_reaching: bool,
}

impl Tuning {
    pub fn first_round(&self, dimension: usize) -> RoundPlan {
        RoundPlan {
            number: 1,
            iterations: self.rounds.first + self.rounds.first_per_parameter * dimension,
            sweeps: self.sweeps.first,
            exact_share: self.exact_moves.first,
            failures: 0,
            was_stuck: false,
        }
    }

    pub fn fits_surrogate(&self, plan: &RoundPlan) -> bool {
        plan.failures < self.failure.most_rounds
    }

    /// What follows from the `evidence` of a round that was run by `plan`.
    pub fn decide(&self, plan: &RoundPlan, evidence: &Evidence) -> Decision {
        let Evidence { dimension, acceptance, mixing, sliced, .. } = *evidence;
        if plan.number > 1
            && dimension >= self.handover.dimension
            && acceptance < self.handover.acceptance
        {
            return Decision::HandOver;
        }
        let next = self.next_round(plan, evidence);
        let ending = self.is_enough(plan, evidence).then(|| Ending {
            exact_share: next.exact_share,
            jumps_are_useful: evidence.jumps_accepted as f64
                >= self.irregular.useful_jumps * mixing.iterations as f64,
            far_reaching: self.is_far_reaching(evidence),
        });
        let is_irregular = self.suspects_ridge(evidence) || acceptance < self.regular.acceptance;
        let cuts_slices =
            sliced || (is_irregular && mixing.efficiency < self.irregular.slicing_efficiency);
        Decision::Stay(Verdict { ending, next, cuts_slices })
    }

    fn suspects_ridge(&self, evidence: &Evidence) -> bool {
        self.ridge.is_suspected(evidence.skewness, evidence.acceptance, evidence.dimension)
    }

    fn is_far_reaching(&self, evidence: &Evidence) -> bool {
        evidence.sliced || self.suspects_ridge(evidence)
    }

    fn is_enough(&self, plan: &RoundPlan, evidence: &Evidence) -> bool {
        let Self { regular, irregular, foreseen, .. } = self;
        let Evidence { dimension, acceptance, mixing, .. } = *evidence;
        let is_regular = acceptance > regular.acceptance && !self.is_far_reaching(evidence);
        let enough = Enough {
            efficiency: regular.efficiency,
            effective: regular.effective + regular.effective_per_parameter * dimension as f64,
        };
        let search = if self.suspects_ridge(evidence) { self.ridge.search } else { 0 };
        let is_long_enough = evidence.warm_up > search.max(evidence.draws / 2);
        let is_learnt = (is_regular && enough.is_met_by(mixing))
            || (is_long_enough && mixing.efficiency > irregular.efficiency);
        let was_foreseen = is_regular
            && evidence.covered
            && acceptance > foreseen.acceptance
            && mixing.efficiency > foreseen.efficiency;
        plan.number >= self.rounds.most || (plan.number > 1 && is_learnt) || was_foreseen
    }

    fn next_round(&self, plan: &RoundPlan, evidence: &Evidence) -> RoundPlan {
        let (acceptance, efficiency) = (evidence.acceptance, evidence.mixing.efficiency);
        let (mut next, exact) = (*plan, &self.exact_moves);
        next.number += 1;
        if acceptance < self.failure.acceptance {
            next.failures += 1;
        }
        if evidence.sliced && efficiency < self.irregular.efficiency {
            next.was_stuck = true;
        }
        let is_faithful = acceptance > exact.faithful_acceptance && !evidence.sliced;
        let least = if next.was_stuck {
            exact.least_if_stuck
        } else if is_faithful {
            exact.least_if_faithful
        } else {
            exact.least_if_fair
        };
        next.exact_share =
            ((1.0 - acceptance) / exact.all_from_rejections).powi(3).clamp(least, 1.0);
        if acceptance > self.regular.acceptance && efficiency < TARGET_EFFICIENCY {
            // The surrogate is good but slow to explore, and its steps are the cheap ones.
            next.sweeps = (2 * plan.sweeps).min(self.sweeps.most);
        }
        if !(is_faithful && efficiency > self.foreseen.efficiency) {
            next.iterations *= 2;
        }
        next
    }
}
