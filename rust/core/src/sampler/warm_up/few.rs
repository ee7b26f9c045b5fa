//! Tunes the Student-t and the surrogate for a posterior of few parameters.

use super::integrals::{TOLERANCE, Use};
use super::{MOST_THINNING, PLAUSIBLE_SDS, WarmUp};
use crate::error::Result;
use crate::sampler::kernel::{Kernel, Moves};
use crate::sampler::posterior::State;
use crate::sampler::proposal::Proposal;
use crate::sampler::surrogate::Surrogate;
use crate::toolkit::hamiltonian::Hamiltonian;
use crate::toolkit::metric::Metric;
use crate::toolkit::stopping::{Enough, Mixing, TARGET_EFFICIENCY};

const MOST_ROUNDS: usize = 5;
const SHORTEST_ROUND: usize = 40;
const FIRST_SWEEPS: usize = 2;
const MOST_SWEEPS: usize = 24;
/// A surrogate is given up after this many rounds in which fewer than this share of its
/// excursions were accepted.
const FAILURES: (usize, f64) = (2, 0.1);
/// From this many parameters, Hamiltonian moves take over from a surrogate that is accepted less
/// often than this in its second round.
const HANDOVER: (usize, f64) = (7, 0.35);
/// With this acceptance the posterior is like a polynomial, and has no far reaches to miss.
const REGULAR_ACCEPTANCE: f64 = 0.72;
/// One round is enough if it foresaw its own draws, with this acceptance and this efficiency.
const FORESEEN: (f64, f64) = (0.9, 0.7);
/// The least share of iterations with exact moves: for a surrogate that sticks in a
/// posterior's far reaches, for a fair surrogate, and for one that is accepted more often than this.
const LEAST_EXACT_SHARE: [f64; 3] = [0.6, 0.02, 0.005];
const FAITHFUL_ACCEPTANCE: f64 = 0.9;
/// An irregular posterior needs this efficiency, and a warm-up half as long as the run.
const IRREGULAR_EFFICIENCY: f64 = 0.15;
/// Draws this skewed, with more rejections than this for each parameter, may be the foot of a long
/// ridge. Warm-up then looks for it for this many iterations of each chain, however short the run.
const LOPSIDED: (f64, f64, usize) = (0.7, 0.05, 1000);

/// An irregular posterior is cut into slices to jump among, if its efficiency is below
/// this. The jumps are kept if at least this share of them is accepted.
const SLICING: f64 = 0.2;
const USEFUL_JUMPS: f64 = 0.02;

/// What decides whether warm-up goes on.
struct Evidence {
    number: usize,
    acceptance: f64,
    mixing: Mixing,
    /// Whether the round's draws lay where its proposal expected them.
    covered: bool,
    /// For an irregular posterior.
    long_enough: bool,
    /// Whether the posterior shows signs of far reaches, which any surrogate would hide.
    far_reaching: bool,
}

impl Evidence {
    fn is_enough(&self, dimension: usize) -> bool {
        let enough = Enough { efficiency: 0.3, effective: 300.0 + 20.0 * dimension as f64 };
        let efficiency = self.mixing.efficiency;
        let regular = self.acceptance > REGULAR_ACCEPTANCE && !self.far_reaching;
        let learnt = (regular && enough.is_met_by(self.mixing))
            || (efficiency > IRREGULAR_EFFICIENCY && self.long_enough);
        let foreseen =
            regular && self.covered && self.acceptance > FORESEEN.0 && efficiency > FORESEEN.1;
        self.number >= MOST_ROUNDS || (self.number > 1 && learnt) || foreseen
    }
}

impl WarmUp<'_> {
    pub(super) fn tune_metropolis(&mut self, mut proposal: Proposal) -> Result<Kernel> {
        let (dimension, chains) = (proposal.dimension(), self.walkers.len());
        let (mut exact_share, mut sweeps, mut failures) = (0.1, FIRST_SWEEPS, 0);
        let (mut iterations, mut number, mut sticks) = (150 + 20 * dimension, 0, false);
        let earlier = self.report.warm_up;
        loop {
            number += 1;
            let points = proposal.extremes(PLAUSIBLE_SDS).into_iter();
            let states = points
                .enumerate()
                .map(|(i, raw)| State { raw, animals: self.walkers[i % chains].animals.clone() });
            let (graph, jumps) = self.candidates(states.collect())?;
            let surrogate = match failures < FAILURES.0 {
                true => Surrogate::fit(&mut self.walkers, &graph, &proposal, &mut self.rng)?,
                false => None,
            };
            let moves = Moves::Metropolis { proposal: proposal.clone(), surrogate, exact_share };
            let own_sweeps =
                if graph.candidates.is_empty() { sweeps.div_ceil(FIRST_SWEEPS) } else { sweeps };
            let mut kernel = Kernel { graph, moves, sweeps: own_sweeps, jumps };
            let round = self.round(&kernel, iterations.div_ceil(chains).max(SHORTEST_ROUND))?;

            let (acceptance, mixing) = (round.acceptance(), round.mixing());
            if number > 1 && dimension >= HANDOVER.0 && acceptance < HANDOVER.1 {
                let walker = &mut self.walkers[0];
                let mut density = walker.posterior.given(&walker.animals);
                let metric = Metric::probe(&mut density, &walker.raw, &mut self.rng)?;
                return self.tune_hamiltonian(Hamiltonian::new(metric));
            }
            failures += usize::from(acceptance < FAILURES.1);
            let faithful = acceptance > FAITHFUL_ACCEPTANCE && self.slices.is_empty();
            sticks |= !self.slices.is_empty() && mixing.efficiency < IRREGULAR_EFFICIENCY;
            let least = LEAST_EXACT_SHARE[if sticks { 0 } else { 1 + usize::from(faithful) }];
            let lopsided =
                round.skewness() > LOPSIDED.0 && 1.0 - acceptance > LOPSIDED.1 * dimension as f64;
            let needed = (self.settings.draws / 2).max(if lopsided { LOPSIDED.2 } else { 0 });
            exact_share = ((1.0 - acceptance) / 0.6).powi(3).clamp(least, 1.0);
            let refitted = round.refit(&proposal);
            let evidence = Evidence {
                number,
                acceptance,
                mixing,
                covered: refitted.as_ref().is_some_and(|new| proposal.covers(new)),
                far_reaching: lopsided || !self.slices.is_empty(),
                long_enough: self.report.warm_up - earlier > chains * needed,
            };
            // After much refinement the surrogate describes the wrong integrals, and is fitted again.
            let whole_masks = self.whole_masks();
            if evidence.is_enough(dimension)
                && self.refine(&round.states, TOLERANCE, Use::All)? <= 1
                && self.whole_masks() == whole_masks
            {
                self.report.thinning = mixing.spacing(TARGET_EFFICIENCY, MOST_THINNING);
                (self.report.moves, self.report.acceptance) = ("surrogate", acceptance);
                if let Moves::Metropolis { exact_share: share, .. } = &mut kernel.moves {
                    *share = exact_share;
                }
                let useless =
                    (round.jumps_accepted as f64) < USEFUL_JUMPS * mixing.iterations as f64;
                kernel.jumps.take_if(|_| useless && self.peaks.is_empty());
                if !evidence.far_reaching {
                    self.vet(&mut kernel, &round)?;
                }
                return Ok(kernel);
            }
            proposal = refitted.unwrap_or(proposal);
            let irregular = lopsided || acceptance < REGULAR_ACCEPTANCE;
            if (irregular && mixing.efficiency < SLICING) || !self.slices.is_empty() {
                self.slices = round.slices(&proposal);
            }
            if acceptance > REGULAR_ACCEPTANCE && mixing.efficiency < TARGET_EFFICIENCY {
                // The surrogate is good but slow to explore, and its steps are the cheap ones.
                sweeps = (2 * sweeps).min(MOST_SWEEPS);
            }
            if !(faithful && mixing.efficiency > FORESEEN.1) {
                iterations *= 2;
            }
        }
    }
}
