//! Independent draws of the parameters and the whole matching, which carry a chain between peaks.

use rand::RngExt;

use super::posterior::State;
use super::proposal::Proposal;
use super::walker::Walker;
use super::weights::{ExactWeights, rewards};
use crate::chain::Rng;
use crate::error::Result;
use crate::matching::{Animal, Graph, Matching, Sequential, Weights};
use crate::prior::log_sum_exp;

/// A peak's weight is estimated from this many draws for each peak.
const WEIGHING_DRAWS: usize = 100;

/// A local maximum of the posterior, or a slice of one that bends too much for one Student-t.
#[derive(Clone)]
pub struct Peak {
    pub proposal: Proposal,
    /// A matching that is typical of it.
    pub animals: Vec<Animal>,
}

impl Peak {
    /// Its centre, and the states that lie `reach` sds from there in each parameter.
    pub fn extremes(&self, reach: f64) -> impl Iterator<Item = State> {
        let points = self.proposal.extremes(reach).into_iter();
        points.map(|raw| State { raw, animals: self.animals.clone() })
    }
}

/// An even mixture, with a Student-t and a law of matchings for each peak and slice.
pub struct Jumps {
    parts: Vec<(Proposal, Sequential)>,
    /// How many of the first parts are peaks.
    peaks: usize,
}

impl Jumps {
    pub fn new(
        peaks: &[Peak],
        slices: &[Peak],
        walker: &mut Walker,
        graph: &Graph,
    ) -> Result<Self> {
        let component = |peak: &Peak| {
            walker.posterior.visit(peak.proposal.centre.as_slice())?;
            let mut log_odds = Vec::new();
            if let Some(model) = walker.posterior.likelihood.matchings() {
                let rewards = rewards(model, &peak.animals);
                let mut weights = ExactWeights::new(model, graph);
                log_odds.extend((0..).zip(&graph.candidates).map(|(candidate, pair)| {
                    weights.log_pair(candidate) + rewards[pair.stratum as usize].log
                }));
            }
            Ok((peak.proposal.clone(), Sequential::new(log_odds.into_iter())))
        };
        let parts = peaks.iter().chain(slices).map(component).collect::<Result<_>>()?;
        Ok(Self { parts, peaks: peaks.len() })
    }

    /// The peak that `raw` belongs to.
    pub fn nearest(&self, raw: &[f64]) -> usize {
        let heights = self.parts[..self.peaks]
            .iter()
            .map(|(proposal, _)| proposal.log_density_at(raw))
            .enumerate();
        heights.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(peak, _)| peak)
    }

    fn draw(&self, peak: usize, graph: &Graph, rng: &mut Rng) -> (Vec<f64>, Matching) {
        let (proposal, matchings) = &self.parts[peak];
        (proposal.draw(1.0, rng), matchings.draw(graph, rng).0)
    }

    /// The log density of the mixture, up to a constant.
    fn log_density(&self, graph: &Graph, raw: &[f64], matching: &Matching) -> f64 {
        log_sum_exp(self.parts.iter().map(|(proposal, matchings)| {
            proposal.log_density_at(raw) + matchings.log_probability(graph, matching)
        }))
    }

    /// Makes one Metropolis–Hastings move, and says whether it was accepted.
    pub fn jump(&self, walker: &mut Walker, graph: &Graph) -> Result<bool> {
        let peak = walker.rng.random_range(0..self.parts.len());
        let (raw, matching) = self.draw(peak, graph, &mut walker.rng);
        let log_hastings = self.log_density(graph, &walker.raw, &walker.matching)
            - self.log_density(graph, &raw, &matching);
        walker.try_state(graph, raw, matching, log_hastings)
    }

    /// Each peak's share of the posterior, roughly, by importance sampling.
    pub fn weigh(&self, walker: &mut Walker, graph: &Graph) -> Result<Vec<f64>> {
        let (mut logs, mut animals) = (vec![f64::NEG_INFINITY; self.parts.len()], Vec::new());
        for number in 0..WEIGHING_DRAWS * self.parts.len() {
            let (raw, matching) = self.draw(number % self.parts.len(), graph, &mut walker.rng);
            matching.list_animals(graph, &mut animals);
            let log_weight = walker.posterior.log_density(&raw, &animals)?
                - self.log_density(graph, &raw, &matching);
            let total = &mut logs[self.nearest(&raw)];
            *total = log_sum_exp([*total, log_weight]);
        }
        let total = log_sum_exp(logs.iter().copied());
        Ok(logs.iter().map(|log| (log - total).exp()).collect())
    }
}
