//! Draws whole matchings afresh with a known probability, by sequential importance sampling.

use rand::RngExt;

use super::{Graph, Matching};
use crate::chain::Rng;

/// Log odds are kept within this of zero, so that every matching can be drawn.
const LARGEST_LOG_ODDS: f64 = 25.0;

/// Each left history in turn takes a free right one in proportion to their odds, or stays alone.
pub struct Sequential {
    /// By candidate.
    odds: Vec<f64>,
}

impl Sequential {
    /// From each candidate's log odds against staying apart.
    pub fn new(log_odds: impl Iterator<Item = f64>) -> Self {
        let bounded = |log: f64| {
            if log.is_nan() { 1.0 } else { log.clamp(-LARGEST_LOG_ODDS, LARGEST_LOG_ODDS).exp() }
        };
        Self { odds: log_odds.map(bounded).collect() }
    }

    /// Builds a matching from the choices of `choose`, which gets each left history's free
    /// candidates and the total of their odds and one. Returns it with its log probability.
    fn build(
        &self,
        graph: &Graph,
        mut choose: impl FnMut(&[u32], f64) -> Option<u32>,
    ) -> (Matching, f64) {
        let (mut matching, mut log_probability) = (Matching::empty(graph), 0.0);
        let (mut free, mut first) = (Vec::new(), 0);
        for row in graph.candidates.chunk_by(|a, b| a.left == b.left) {
            free.clear();
            free.extend((first..first + row.len() as u32).filter(|&c| matching.is_free(graph, c)));
            first += row.len() as u32;
            let total = 1.0 + free.iter().map(|&c| self.odds[c as usize]).sum::<f64>();
            let chosen = choose(&free, total).inspect(|&c| matching.toggle(graph, c));
            log_probability += (chosen.map_or(1.0, |c| self.odds[c as usize]) / total).ln();
        }
        (matching, log_probability)
    }

    pub fn draw(&self, graph: &Graph, rng: &mut Rng) -> (Matching, f64) {
        self.build(graph, |free, total| {
            let mut left = total * rng.random::<f64>();
            free.iter().copied().find(|&candidate| {
                left -= self.odds[candidate as usize];
                left < 0.0
            })
        })
    }

    pub fn log_probability(&self, graph: &Graph, matching: &Matching) -> f64 {
        self.build(graph, |free, _| free.iter().copied().find(|&c| matching.holds(graph, c))).1
    }
}
