//! The state of one chain, and the moves that use the exact likelihood throughout.

use rand::RngExt;

use super::posterior::{Posterior, State};
use super::proposal::{Proposal, Stride};
use super::weights::ExactWeights;
use crate::chain::Rng;
use crate::error::{Result, require};
use crate::matching::{Animal, Graph, Matching};
use crate::toolkit::adaptation::DualAverage;
use crate::toolkit::hamiltonian::Hamiltonian;
use crate::toolkit::{Density, Phase, accepts};

/// Sums of `f32` that are taken in another order agree this well.
const CHECK_TOLERANCE: f64 = 2e-3;
const FULL_SWEEP_SPACING: u32 = 10;

#[derive(Clone)]
pub struct Walker<'a> {
    pub posterior: Posterior<'a>,
    pub rng: Rng,
    pub raw: Vec<f64>,
    pub animals: Vec<Animal>,
    pub matching: Matching,
    pub log_density: f64,
    /// The gradient at the current state, if the last move left it behind.
    pub phase: Option<Phase>,
    pub exact_stride: Stride,
    pub surrogate_stride: Stride,
    /// Present while the Hamiltonian step adapts.
    pub step: Option<DualAverage>,
}

impl<'a> Walker<'a> {
    /// Starts with nothing matched.
    pub fn new(mut posterior: Posterior<'a>, raw: Vec<f64>, rng: Rng) -> Self {
        let model = posterior.likelihood.matchings();
        Self {
            animals: model.map_or(Vec::new(), |model| Animal::all(model.strata().sides, [])),
            matching: Matching::default(),
            log_density: f64::NEG_INFINITY,
            phase: None,
            exact_stride: Stride::default(),
            surrogate_stride: Stride::default(),
            step: None,
            posterior,
            rng,
            raw,
        }
    }

    pub fn state(&self) -> State {
        State { raw: self.raw.clone(), animals: self.animals.clone() }
    }

    pub fn set_adapting(&mut self, adapting: bool) {
        self.exact_stride.set_adapting(adapting);
        self.surrogate_stride.set_adapting(adapting);
        self.step = None;
    }

    /// Carries the state over to other candidates or to a changed model.
    pub fn adopt(&mut self, graph: &Graph) -> Result<()> {
        self.matching = Matching::of(&self.animals, graph);
        self.matching.list_animals(graph, &mut self.animals);
        self.score()
    }

    fn score(&mut self) -> Result<()> {
        self.phase = None;
        self.log_density = self.posterior.log_density(&self.raw, &self.animals)?;
        Ok(())
    }

    /// Moves to `raw`, whose density with `self.animals` is known.
    pub fn settle_at(&mut self, raw: Vec<f64>, log_density: f64) {
        (self.raw, self.log_density, self.phase) = (raw, log_density, None);
    }

    /// Sweeps the matching, and says whether it changed. The log density is then out of date.
    fn sweep(&mut self, graph: &Graph, sweeps: usize, spared: bool) -> Result<bool> {
        if graph.candidates.is_empty() || !self.posterior.visit(&self.raw)? {
            return Ok(false);
        }
        let (before, control) = (self.matching.clone(), self.posterior.control);
        if let Some(model) = self.posterior.likelihood.matchings() {
            let mut weights = ExactWeights::new(model, graph);
            weights.spared = spared;
            for _ in 0..sweeps {
                control.check()?;
                self.matching.sweep(graph, &mut weights, &mut self.rng);
            }
        }
        self.matching.list_animals(graph, &mut self.animals);
        Ok(self.matching != before)
    }

    pub fn move_matching(&mut self, graph: &Graph, sweeps: usize) -> Result<()> {
        if self.sweep(graph, sweeps, false)? { self.score() } else { Ok(()) }
    }

    /// Proposes `raw` together with `matching`, given the log Hastings ratio. Says if it was taken.
    pub fn try_state(
        &mut self,
        graph: &Graph,
        raw: Vec<f64>,
        matching: Matching,
        log_hastings: f64,
    ) -> Result<bool> {
        matching.list_animals(graph, &mut self.animals);
        let accepted = self.try_parameters(raw, log_hastings)?;
        if accepted {
            self.matching = matching;
        } else {
            self.matching.list_animals(graph, &mut self.animals);
        }
        Ok(accepted)
    }

    /// Moves to `raw` and `matching` without a test. The log density is taken to rise by `gain`.
    pub fn take_state(&mut self, graph: &Graph, raw: Vec<f64>, matching: Matching, gain: f64) {
        matching.list_animals(graph, &mut self.animals);
        self.matching = matching;
        self.settle_at(raw, self.log_density + gain);
    }

    fn try_parameters(&mut self, raw: Vec<f64>, log_hastings: f64) -> Result<bool> {
        let log_density = self.posterior.log_density(&raw, &self.animals)?;
        let accepted = accepts(log_density - self.log_density + log_hastings, &mut self.rng);
        if accepted {
            self.settle_at(raw, log_density);
        }
        Ok(accepted)
    }

    pub fn move_parameters(&mut self, proposal: &Proposal) -> Result<()> {
        let (raw, log_hastings) =
            proposal.propose(&self.raw, self.exact_stride.length(), &mut self.rng);
        let accepted = self.try_parameters(raw, log_hastings)?;
        self.exact_stride.observe(accepted);
        Ok(())
    }

    /// Draws the parameters afresh, half the time with one pair joined or split as well. In a
    /// sparse survey one match can decide between two distant regions of the parameters.
    pub fn leap(&mut self, graph: &Graph, proposal: &Proposal) -> Result<()> {
        let mut matching = self.matching.clone();
        if !graph.list.is_empty() && self.rng.random() {
            matching.toggle(graph, graph.list[self.rng.random_range(0..graph.list.len())]);
        }
        let (raw, log_hastings) = proposal.propose(&self.raw, 1.0, &mut self.rng);
        self.try_state(graph, raw, matching, log_hastings).map(drop)
    }

    /// Sweeps the matching and then follows one Hamiltonian trajectory. Says if that was accepted.
    pub fn travel(&mut self, graph: &Graph, moves: &Hamiltonian, sweeps: usize) -> Result<bool> {
        // A sweep now and then in full reaches the pairs whose typical odds are far off.
        let spared = !self.rng.random_ratio(1, FULL_SWEEP_SPACING);
        let changed = self.sweep(graph, sweeps, spared)?;
        let mut density = self.posterior.given(&self.animals);
        let mut phase = match self.phase.take().filter(|_| !changed) {
            Some(phase) => phase,
            None => {
                let phase = Phase::at(self.raw.clone(), &mut density)?;
                self.log_density = density.exact(phase.log_density);
                phase
            }
        };
        let step = self.step.map_or(moves.step, |step| step.length());
        let outcome =
            moves.travel(&mut density, &mut phase, &mut self.log_density, step, &mut self.rng)?;
        self.step.iter_mut().for_each(|step| step.observe(outcome.acceptance));
        self.raw.clone_from(&phase.position);
        self.phase = Some(phase);
        Ok(outcome.accepted)
    }

    /// Fails unless all that the walker and its model have cached equals a fresh computation.
    /// The log density may be off by `slack`.
    pub fn check(&mut self, graph: &Graph, slack: f64) -> Result<()> {
        let close = |a: f64, b: f64| (a - b).abs() <= CHECK_TOLERANCE * (1.0 + 1e-3 * a.abs());
        let mut fresh = self.posterior.rebuilt();
        let right = fresh.log_density(&self.raw, &self.animals)?;
        let mut agrees = Matching::of(&self.animals, graph) == self.matching
            && (close(right, self.log_density) || (right - self.log_density).abs() <= slack)
            && close(right, self.posterior.log_density(&self.raw, &self.animals)?);
        if let Some(phase) = &self.phase {
            let right = Phase::at(self.raw.clone(), &mut fresh.given(&self.animals))?.gradient;
            agrees &= right.iter().zip(&phase.gradient).all(|(&a, &b)| close(a, b));
        }
        require(
            agrees,
            "a chain's cached state differs from its recomputed state. This is a fault in partialid.",
        )
    }
}

/// Applies `job` to every item, sharing the items among the walkers in a way that does not
/// depend on the number of threads.
pub fn share_out<'a, T: Sync, R: Send>(
    walkers: &mut [Walker<'a>],
    items: &[T],
    job: impl Fn(&mut Walker<'a>, &[T]) -> Result<Vec<R>> + Sync,
) -> Result<Vec<R>> {
    use rayon::prelude::*;
    let shares = items.par_chunks(items.len().div_ceil(walkers.len()).max(1));
    let results = walkers.par_iter_mut().zip(shares).map(|(walker, share)| job(walker, share));
    Ok(results.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}
