//! The move that is built on the surrogate.
//!
//! The chain wanders over parameters and matchings under the surrogate, at a few multiplications
//! a step, and then one exact evaluation accepts or rejects the whole excursion (Liu's surrogate
//! transition). A poor surrogate costs acceptance, never accuracy. One that has been measured to be
//! as accurate as the integrals is trusted, and needs no such test in the bulk of the posterior.

use super::Surrogate;
use crate::error::Result;
use crate::matching::{Graph, Matching, Weights};
use crate::sampler::proposal::Proposal;
use crate::sampler::walker::Walker;
use crate::simd::weighted_rows;
use crate::toolkit::{accepts, dot};

/// The surrogate as one chain sees it, with either its matching or its parameters held fixed.
pub struct View<'a> {
    surrogate: &'a Surrogate,
    monomials: Vec<f64>,
    /// The polynomial in the parameters at the fixed matching.
    coefficients: Vec<f64>,
    /// The pairs' log odds at the fixed parameters.
    log_odds: Vec<f32>,
}

impl Weights for View<'_> {
    #[inline]
    fn log_pair(&mut self, candidate: u32) -> f64 {
        f64::from(self.log_odds[candidate as usize])
    }

    #[inline]
    fn log_s(&mut self, stratum: usize, pairs: usize) -> f64 {
        self.surrogate.log_s[stratum][pairs]
    }
}

impl<'a> View<'a> {
    pub fn new(surrogate: &'a Surrogate) -> Self {
        let monomials = vec![0.0; surrogate.basis.size()];
        let log_odds = vec![0.0; surrogate.by_pair.ncols()];
        Self { surrogate, coefficients: monomials.clone(), monomials, log_odds }
    }

    pub(super) fn fix_matching(&mut self, matching: &Matching, graph: &Graph) {
        self.coefficients.copy_from_slice(&self.surrogate.base);
        let tables = self.surrogate.log_s.iter().zip(matching.pair_counts());
        self.coefficients[0] += tables.map(|(table, &pairs)| table[pairs]).sum::<f64>();
        let size = self.surrogate.by_pair.nrows();
        for candidate in matching.pairs(graph) {
            let pair = &self.surrogate.by_pair.as_slice()[candidate as usize * size..][..size];
            self.coefficients.iter_mut().zip(pair).for_each(|(sum, &c)| *sum += f64::from(c));
        }
    }

    /// Evaluates the first `size` monomials at `z`, drawn in to the ball; returns the tail's log.
    fn locate(&mut self, z: &[f64], size: usize) -> f64 {
        let shrink = (self.surrogate.radius / dot(z, z).sqrt()).min(1.0);
        self.surrogate.basis.evaluate(z, shrink, &mut self.monomials[..size]);
        if shrink < 1.0 { (z.len() as f64 + 7.0) * shrink.ln() } else { 0.0 }
    }

    fn fix_parameters(&mut self, z: &[f64]) {
        let size = self.surrogate.by_pair.nrows();
        self.locate(z, size);
        let rows = self.surrogate.by_monomial.as_slice();
        weighted_rows(rows, &self.monomials[..size], &mut self.log_odds);
    }

    pub(super) fn log_density(&mut self, z: &[f64]) -> f64 {
        let tail = self.locate(z, self.monomials.len());
        tail + dot(&self.monomials, &self.coefficients)
    }

    /// Metropolis moves of `z`, from the log density `start` at the fixed matching. Returns the last.
    fn move_parameters(
        &mut self,
        walker: &mut Walker,
        proposal: &Proposal,
        z: &mut Vec<f64>,
        next: &mut Vec<f64>,
        start: f64,
    ) -> f64 {
        let (mut excess, mut end) = (start - proposal.log_density(z), start);
        for _ in 0..1 + z.len().div_ceil(2) {
            proposal.step(z, walker.surrogate_stride.length(), &mut walker.rng, next);
            let log_density = self.log_density(next);
            let next_excess = log_density - proposal.log_density(next);
            let accepted = accepts(next_excess - excess, &mut walker.rng);
            walker.surrogate_stride.observe(accepted);
            if accepted {
                std::mem::swap(z, next);
                (excess, end) = (next_excess, log_density);
            }
        }
        end
    }

    /// Makes one excursion and says whether it was accepted. Its moves form a palindrome of
    /// reversible kernels, so it is itself reversible with respect to the surrogate.
    pub fn excursion(
        &mut self,
        walker: &mut Walker,
        graph: &Graph,
        proposal: &Proposal,
        sweeps: usize,
    ) -> Result<bool> {
        let mut matching = walker.matching.clone();
        let (mut z, mut next) = (proposal.whiten(&walker.raw), Vec::new());
        self.fix_matching(&matching, graph);
        let start = self.log_density(&z);
        let mut end = self.move_parameters(walker, proposal, &mut z, &mut next, start);
        for _ in 0..sweeps {
            walker.posterior.control.check()?;
            if !graph.candidates.is_empty() {
                self.fix_parameters(&z);
                matching.sweep(graph, self, &mut walker.rng);
                self.fix_matching(&matching, graph);
                end = self.log_density(&z);
            }
            end = self.move_parameters(walker, proposal, &mut z, &mut next, end);
        }
        let raw = proposal.raw(&z);
        if self.surrogate.trusted_error.is_some()
            && proposal.is_near(&walker.raw)
            && proposal.is_near(&raw)
        {
            walker.take_state(graph, raw, matching, end - start);
            return Ok(true);
        }
        // The excursion is a proposal that is reversible for the surrogate, so its Hastings ratio
        // is the surrogate's density at the start over that at the end.
        walker.try_state(graph, raw, matching, start - end)
    }
}
