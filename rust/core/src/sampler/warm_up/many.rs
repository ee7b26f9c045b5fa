//! Tunes Hamiltonian moves for a posterior of many parameters.

use super::integrals::{TOLERANCE, Use};
use super::{MOST_THINNING, WarmUp};
use crate::chain::{Stream, stream};
use crate::error::Result;
use crate::sampler::kernel::{Kernel, Moves};
use crate::sampler::posterior::State;
use crate::sampler::screen::outermost;
use crate::sampler::walker::Walker;
use crate::toolkit::hamiltonian::Hamiltonian;
use crate::toolkit::metric::Metric;
use crate::toolkit::moments::Centred;
use crate::toolkit::stopping::Enough;

/// Each round's iterations over all chains. The last two are run only if need be.
const ROUNDS: [usize; 6] = [60, 100, 200, 400, 800, 1600];
const FEWEST_ROUNDS: usize = 4;
const SHORTEST_ROUND: usize = 15;
const ENOUGH: Enough = Enough { efficiency: 0.15, effective: 100.0 };
/// The slowest of many quantities looks slower in a short round than it is, so this gives about
/// as many effective draws as the usual target does for a few.
const TARGET_EFFICIENCY: f64 = 0.2;
/// Pairs are screened this many times as far out as a round's outermost draws.
const OUTREACH: f64 = 1.5;
/// At how many of those between rounds, and at how many for the candidates of the run itself.
const SCREENED_STATES: usize = 12;
const LAST_SCREENED_STATES: usize = 40;
/// A sweep costs little once its pairs' weights are known.
const SWEEPS: usize = 4;
/// With no matching to move, a slow chain gains more from trajectories this much longer than from
/// more of them: each ends in an exact evaluation, which can be dear.
const LENGTHENING: f64 = 1.4;
/// The longer trajectories are about this much more efficient.
const LENGTHENING_GAIN: f64 = 1.8;

/// A lattice changes with sigma, and the density then jumps by about the integrals' error. Beyond
/// this error the jumps reject trajectories however short their steps, which adaptation would
/// shorten without end.
const STEERING_TOLERANCE: f64 = 0.05;
/// That error is measured at this many states.
const STEERING_STATES: usize = 16;

impl WarmUp<'_> {
    /// Refines the integrals until they can steer through states around those of the walkers.
    fn smooth(&mut self, metric: &Metric) -> Result<()> {
        let mut rng = stream(self.settings.seed, Stream::Steering);
        let states =
            self.states_around(STEERING_STATES, |raw| metric.draw_around(raw, 1.0, &mut rng));
        self.refine(&states, STEERING_TOLERANCE, Use::All).map(drop)
    }

    pub(super) fn tune_hamiltonian(&mut self, mut moves: Hamiltonian) -> Result<Kernel> {
        let chains = self.walkers.len();
        let mut states: Vec<_> = self.walkers.iter().map(Walker::state).collect();
        let mut number = 0;
        if self.report.reruns == 0 {
            self.smooth(&moves.metric)?;
        }
        loop {
            let (graph, jumps) = self.candidates(states)?;
            let mut kernel =
                Kernel { graph, moves: Moves::Hamiltonian(moves.clone()), sweeps: SWEEPS, jumps };
            self.walkers.iter_mut().for_each(|walker| walker.step = Some(moves.step_adaptation()));
            let round = self.round(&kernel, ROUNDS[number].div_ceil(chains).max(SHORTEST_ROUND))?;
            let steps: Vec<_> = self.walkers.iter().filter_map(|walker| walker.step).collect();
            moves.pool_steps(steps.into_iter());
            number += 1;

            let rows: Vec<_> = round.rows().collect();
            let centre = Centred::new(round.dimension(), rows.iter().copied()).mean;
            let state = |row: usize| State {
                raw: centre.iter().zip(rows[row]).map(|(c, x)| c + OUTREACH * (x - c)).collect(),
                animals: round.animals_near(row),
            };
            let mixing = round.mixing();
            let last =
                number == ROUNDS.len() || (number >= FEWEST_ROUNDS && ENOUGH.is_met_by(mixing));
            let screened = if last { LAST_SCREENED_STATES } else { SCREENED_STATES };
            states = vec![self.walkers[0].state()];
            states.extend(outermost(&rows, screened).into_iter().map(state));
            if last {
                self.refine(&round.states, TOLERANCE, Use::Testing)?;
                (kernel.graph, kernel.jumps) = self.candidates(states)?;
                let mut target = TARGET_EFFICIENCY;
                if kernel.graph.candidates.is_empty() && mixing.efficiency < target {
                    moves.duration *= LENGTHENING;
                    target /= LENGTHENING_GAIN;
                }
                kernel.moves = Moves::Hamiltonian(moves);
                self.report.thinning = mixing.spacing(target, MOST_THINNING);
                (self.report.moves, self.report.acceptance) = ("hamiltonian", round.acceptance());
                return Ok(kernel);
            }
            moves.learn(&round.phases, &mut self.rng);
        }
    }
}
