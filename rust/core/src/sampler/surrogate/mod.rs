//! A polynomial stand-in for the posterior, with its fit and its error.

mod view;

use nalgebra::DMatrix;
use rayon::prelude::*;
pub use view::View;

use super::polynomial::Basis;
use super::posterior::State;
use super::proposal::Proposal;
use super::walker::{Walker, share_out};
use super::weights::ExactWeights;
use crate::chain::Rng;
use crate::error::Result;
use crate::matching::{Graph, Matching, Weights};
use crate::toolkit::moments::spread;
use crate::toolkit::{dot, standard_normals};

/// What a polynomial is fitted to where its pair cannot be.
const IMPOSSIBLE_LOG_ODDS: f64 = -40.0;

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
    /// Its [`Self::error`], if that is so small that excursions which stay near the centre go
    /// without the exact test.
    pub trusted_error: Option<f64>,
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
            trusted_error: None,
        };
        let fitted = (graph.candidates.is_empty()
            || surrogate.fit_pairs(walkers, graph, proposal, rng)?)
            && surrogate.fit_base(walkers, graph, proposal, rng)?;
        Ok(fitted.then(|| Box::new(surrogate)))
    }

    /// The sd of the exact log density less this one, over those of `states` at which it would be
    /// trusted. That bounds the shift of any posterior mean, in units of its own sd.
    pub fn error(
        &self,
        walkers: &mut [Walker],
        graph: &Graph,
        proposal: &Proposal,
        states: &[State],
    ) -> Result<f64> {
        let near: Vec<_> = states.iter().filter(|state| proposal.is_near(&state.raw)).collect();
        let gaps = share_out(walkers, &near, |walker, states| {
            let mut view = View::new(self);
            let gap = |State { raw, animals }: &State| {
                view.fix_matching(&Matching::of(animals, graph), graph);
                let exact = walker.posterior.log_density(raw, animals)?;
                Ok(exact - view.log_density(&proposal.whiten(raw)))
            };
            states.iter().copied().map(gap).collect()
        })?;
        Ok(spread(&gaps))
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
        // Each walker takes some of the pairs, so that no two build the same integrand.
        let candidates: Vec<_> = (0..graph.candidates.len() as u32).collect();
        let targets = share_out(walkers, &candidates, |walker, candidates| {
            let mut own =
                DMatrix::from_element(points.len(), candidates.len(), IMPOSSIBLE_LOG_ODDS);
            for (z, mut row) in points.iter().zip(own.row_iter_mut()) {
                let (allowed, control) =
                    (walker.posterior.visit(&proposal.raw(z))?, walker.posterior.control);
                let Some(model) = walker.posterior.likelihood.matchings().filter(|_| allowed)
                else {
                    continue;
                };
                let mut exact = ExactWeights::new(model, graph);
                for (&candidate, target) in candidates.iter().zip(row.iter_mut()) {
                    control.check()?;
                    let stratum = graph.candidates[candidate as usize].stratum as usize;
                    let log_odds = exact.log_pair(candidate) + reward(&mut exact, stratum);
                    *target = if log_odds.is_finite() { log_odds } else { *target };
                }
            }
            walker.posterior.forget_pairs();
            Ok(own.data.into())
        })?;
        let targets = DMatrix::from_vec(points.len(), candidates.len(), targets);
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
