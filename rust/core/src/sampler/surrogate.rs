//! A polynomial stand-in for the posterior, and the exact move that is built on it.
//!
//! The chain wanders over parameters and matchings under the surrogate, at a few multiplications
//! a step, and then one exact evaluation accepts or rejects the whole excursion (Liu's surrogate
//! transition). A poor surrogate costs acceptance, never accuracy.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::polynomial::Basis;
use super::proposal::Proposal;
use super::walker::{Walker, share_out};
use super::weights::ExactWeights;
use crate::chain::Rng;
use crate::error::Result;
use crate::matching::{Graph, Matching, Weights};
use crate::simd::weighted_rows;
use crate::toolkit::{accepts, dot, standard_normals};

/// `ln posterior ≈ base(z) + Σ pair_c(z) over the joined pairs + Σ log_s[stratum][its pairs]`.
pub struct Surrogate {
    basis: Basis,
    base: Vec<f64>,
    /// The pairs' coefficients, with a column per candidate.
    by_pair: DMatrix<f32>,
    /// The same with a column per monomial.
    by_monomial: DMatrix<f32>,
    log_s: Vec<Vec<f64>>,
    /// Outside this ball the polynomials give way to a heavy tail.
    radius: f64,
}

/// `count` whitened points, spread more widely than the posterior and within `radius`.
fn design(count: usize, dimension: usize, radius: f64, rng: &mut Rng) -> Vec<Vec<f64>> {
    let point = |i: usize| {
        let z = standard_normals(dimension, rng);
        let widest = radius / dot(&z, &z).sqrt();
        let scale = if i.is_multiple_of(4) { widest } else { widest.min(1.15) };
        z.iter().map(|z| z * scale).collect()
    };
    (0..count).map(point).collect()
}

impl Surrogate {
    pub fn fit(
        walkers: &mut [Walker],
        graph: &Graph,
        proposal: &Proposal,
        rng: &mut Rng,
    ) -> Result<Option<Box<Self>>> {
        let dimension = proposal.dimension();
        walkers.par_iter_mut().try_for_each(|walker| walker.adopt(graph))?;
        let mut surrogate = Self {
            basis: Basis::new(dimension),
            base: Vec::new(),
            by_pair: DMatrix::zeros(1, 0),
            by_monomial: DMatrix::zeros(0, 1),
            log_s: vec![vec![0.0]; graph.strata.each.len()],
            radius: (dimension as f64).sqrt() + 3.1,
        };
        let fitted = (graph.candidates.is_empty()
            || surrogate.fit_pairs(walkers, graph, proposal, rng)?)
            && surrogate.fit_base(walkers, graph, proposal, rng)?;
        Ok(fitted.then(|| Box::new(surrogate)))
    }

    /// Each pair's polynomial includes what one more pair typically adds to `ln S`; the table
    /// `log_s` holds the rest, which hardly depends on the parameters.
    fn fit_pairs(
        &mut self,
        walkers: &mut [Walker],
        graph: &Graph,
        proposal: &Proposal,
        rng: &mut Rng,
    ) -> Result<bool> {
        let most: Vec<_> =
            graph.strata.each.iter().map(|sides| sides.left.min(sides.right)).collect();
        let typical = walkers[0].matching.pair_counts().to_vec();
        let reward = |exact: &mut ExactWeights, stratum: usize| {
            let pairs = (typical[stratum] + 1).min(most[stratum]);
            exact.log_s(stratum, pairs) - exact.log_s(stratum, pairs.saturating_sub(1))
        };
        let posterior = &mut walkers[0].posterior;
        let allowed = posterior.visit(proposal.centre.as_slice())?;
        let Some(model) = posterior.likelihood.matchings().filter(|_| allowed) else {
            return Ok(false);
        };
        let mut exact = ExactWeights::new(model, graph);
        for (stratum, table) in self.log_s.iter_mut().enumerate() {
            let central = reward(&mut exact, stratum);
            let rest = |pairs| exact.log_s(stratum, pairs) - pairs as f64 * central;
            *table = (0..=most[stratum]).map(rest).collect();
        }

        let size = self.basis.size_up_to(if proposal.dimension() <= 6 { 2 } else { 1 });
        let points = design(2 * size + 4, proposal.dimension(), self.radius - 1.2, rng);
        let count = graph.candidates.len();
        let targets = share_out(walkers, &points, |walker, points| {
            let mut rows = Vec::new();
            for z in points {
                let allowed = walker.posterior.visit(&proposal.raw(z))?;
                let control = walker.posterior.control;
                let Some(model) = walker.posterior.likelihood.matchings() else { break };
                let mut exact = ExactWeights::new(model, graph);
                for (candidate, pair) in (0..).zip(&graph.candidates) {
                    control.check()?;
                    let log_odds = match allowed {
                        true => {
                            exact.log_pair(candidate) + reward(&mut exact, pair.stratum as usize)
                        }
                        false => f64::NAN,
                    };
                    rows.push(if log_odds.is_finite() { log_odds } else { -40.0 });
                }
            }
            walker
                .posterior
                .likelihood
                .matchings()
                .into_iter()
                .for_each(|model| model.forget_pairs());
            Ok(rows)
        })?;
        let targets = DMatrix::from_row_slice(points.len(), count, &targets);
        let Some(fitted) = self.basis.fit(size, &points, &vec![1.0; points.len()], &targets) else {
            return Ok(false);
        };
        self.by_pair = fitted.cast();
        self.by_monomial = self.by_pair.transpose();
        Ok(self.log_s.iter().flatten().all(|entry| entry.is_finite()))
    }

    /// Fits what the pairs' polynomials leave of the exact density, at the walkers' matchings.
    fn fit_base(
        &mut self,
        walkers: &mut [Walker],
        graph: &Graph,
        proposal: &Proposal,
        rng: &mut Rng,
    ) -> Result<bool> {
        let (size, dimension) = (self.basis.size(), proposal.dimension());
        self.base = vec![0.0; size];
        let points = design(4 * size + 20, dimension, self.radius, rng);
        let found = share_out(walkers, &points, |walker, points| {
            let mut view = View::new(self);
            view.fix_matching(&walker.matching, graph);
            let evaluate = |z: &Vec<f64>| {
                let exact = walker.posterior.log_density(&proposal.raw(z), &walker.animals)?;
                Ok((exact, view.log_density(z)))
            };
            let pairs = points.iter().map(evaluate).collect::<Result<Vec<_>>>()?;
            let top = pairs.iter().fold(f64::MIN, |top, pair| top.max(pair.0));
            // Where the density is negligible, the fit need only know that it is low.
            let split = |&(exact, explained): &(f64, f64)| {
                let depth = (top - exact).min(25.0 + dimension as f64);
                (top - depth - explained, depth)
            };
            Ok(pairs.iter().map(split).collect())
        })?;
        let (targets, mut depths): (Vec<_>, Vec<_>) = found.into_iter().unzip();
        let targets = DMatrix::from_fn(points.len(), 1, |i, _| targets[i] - targets[0]);
        let (true_depths, mut monomials) = (depths.clone(), vec![0.0; size]);
        // A point counts for more the nearer it is to the top, in truth or in an earlier fit:
        // a false peak would trap every excursion.
        for _ in 0..6 {
            let weight = |depth: &f64| (1.0 + depth / (1.0 + dimension as f64)).powi(-4);
            let weights: Vec<_> = depths.iter().map(weight).collect();
            let Some(fitted) = self.basis.fit(size, &points, &weights, &targets) else {
                return Ok(false);
            };
            self.base = fitted.data.into();
            let mut settled = true;
            for (i, point) in points.iter().enumerate() {
                self.basis.evaluate(point, 1.0, &mut monomials);
                let excess = dot(&monomials, &self.base) - targets[i];
                let depth = (true_depths[i] - excess).max(0.0);
                settled &= weight(&depth) < 2.0 * weights[i];
                depths[i] = depths[i].min(depth);
            }
            if settled {
                break;
            }
        }
        Ok(self.base.iter().all(|coefficient| coefficient.is_finite()))
    }
}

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

    fn fix_matching(&mut self, matching: &Matching, graph: &Graph) {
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

    fn log_density(&mut self, z: &[f64]) -> f64 {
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
        // The excursion is a proposal that is reversible for the surrogate, so its Hastings ratio
        // is the surrogate's density at the start over that at the end.
        walker.try_state(graph, proposal.raw(&z), matching, start - end)
    }
}
