//! A [`MatchingModel`] summed over its matchings, with N Poisson in every stratum.
//!
//! Then `S = Λⁿ exp(−Λ p*)`, and a pair's odds do not depend on how many others are joined. A stratum
//! whose Λ is free comes with the reciprocal prior's `S = Γ(n) / p*ⁿ`. It gets a value of its own,
//! `μ = Λ p*`, and the factor `μⁿ exp(−μ) / Γ(n)`. Unlike Λ, μ hardly depends on the other values.

use libm::lgamma;

use super::beliefs::{Beliefs, Edge};
use super::turns::Turns;
use super::{MATCHINGS_AT_ONCE, Marginal, likely_animals};
use crate::chain::{Control, Rng};
use crate::error::{Result, require};
use crate::likelihood::MatchingModel;
use crate::matching::{Animal, Graph, Matching, Strata, Weights};

/// Pairs with lower log odds are left out of the climb, and of the final sum.
const CLIMBING_LOG_ODDS: f64 = -9.0;
const FINAL_LOG_ODDS: f64 = -14.0;
/// Products of larger odds could overflow.
const MOST_LOG_ODDS: f64 = 150.0;
const MOST_EDGES: usize = 8_000_000;
/// An animal with less chance adds nothing to the gradient.
const LEAST_COUNTED_CHANCE: f64 = 1e-6;

/// The integrals at the top are refined by so many steps at a time, until that changes the log
/// likelihood by less than the tolerance.
const REFINING_STEPS: u32 = 2;
const MOST_REFININGS: usize = 3;
const INTEGRAL_TOLERANCE: f64 = 0.02;

/// The true chances of the pairs come from so many sweeps, after a tenth as many.
const SAMPLED_SWEEPS: usize = 2000;

/// A stratum whose Λ is free, and that has unmarked histories.
#[derive(Clone, Copy)]
struct FreeSize {
    stratum: usize,
    unmarked: usize,
    /// μ, at the current values.
    expected: f64,
}

pub struct SummedMatchings {
    model: Box<dyn MatchingModel>,
    strata: Strata,
    free: Vec<FreeSize>,
    /// The rest is at the current values.
    log_unmatched: f64,
    beliefs: Beliefs,
    /// Empty until the values are settled.
    turns: Turns,
}

struct EdgeWeights<'a>(&'a [Edge]);

impl Weights for EdgeWeights<'_> {
    fn log_pair(&mut self, candidate: u32) -> f64 {
        self.0[candidate as usize].2
    }

    fn log_s(&mut self, _stratum: usize, _pairs: usize) -> f64 {
        0.0
    }
}

impl SummedMatchings {
    /// `unmarked` has an entry for each stratum: if its Λ is free, its number of unmarked histories.
    pub fn new(model: Box<dyn MatchingModel>, unmarked: &[Option<usize>]) -> Self {
        // Without such histories the best Λ is zero, where the factor is one.
        let free = unmarked.iter().enumerate().filter_map(|(stratum, unmarked)| {
            let unmarked = unmarked.filter(|&count| count > 0)?;
            Some(FreeSize { stratum, unmarked, expected: 0.0 })
        });
        Self {
            strata: model.strata().clone(),
            model,
            free: free.collect(),
            log_unmatched: 0.0,
            beliefs: Beliefs::default(),
            turns: Turns::default(),
        }
    }

    /// `ln S` of a stratum in which so many `pairs` are joined.
    fn log_s(&mut self, stratum: usize, pairs: usize) -> f64 {
        let of_model = self.model.log_s(stratum, self.strata.each[stratum].total() - pairs);
        let Some(free) = self.free.iter().find(|free| free.stratum == stratum) else {
            return of_model;
        };
        let n = (free.unmarked - pairs) as f64;
        of_model + n * free.expected.ln() - free.expected - lgamma(n)
    }

    /// The pairs whose log odds pass `threshold`, given each history's `ln m` when `alone`.
    fn edges(&mut self, alone: &[f64], threshold: f64, control: &Control) -> Result<Vec<Edge>> {
        let mut edges = Vec::new();
        for left in self.strata.sides.lefts() {
            control.check()?;
            let stratum = self.strata.of(left);
            let rights = self.strata.rights(stratum);
            if rights.is_empty() {
                continue;
            }
            let reward = self.log_s(stratum, 1) - self.log_s(stratum, 0) - alone[left];
            for right in rights {
                let offset = reward - alone[right];
                if self.model.log_pair_bound(left, right) + offset > threshold {
                    let log_odds = self.model.log_m(Animal::Pair(left, right)) + offset;
                    if log_odds > threshold {
                        edges.push((left, right, log_odds.min(MOST_LOG_ODDS)));
                    }
                }
            }
            require(edges.len() <= MOST_EDGES, "millions of its histories could be matched.")?;
        }
        Ok(edges)
    }

    /// Moves to `values`, and returns the approximate log likelihood.
    fn visit(&mut self, values: &[f64], threshold: f64, control: &Control) -> Result<f64> {
        let (of_model, own) = values.split_at(values.len() - self.free.len());
        self.model.set(of_model);
        self.free.iter_mut().zip(own).for_each(|(free, &expected)| free.expected = expected);
        let histories = self.strata.sides.total();
        let alone: Vec<_> = (0..histories).map(|one| self.model.log_m(Animal::Lone(one))).collect();
        let of_strata: f64 = (0..self.strata.each.len()).map(|one| self.log_s(one, 0)).sum();
        self.log_unmatched = of_strata + alone.iter().sum::<f64>();
        if !self.log_unmatched.is_finite() {
            return Ok(f64::NEG_INFINITY);
        }
        self.beliefs = Beliefs::new(self.edges(&alone, threshold, control)?, histories, control)?;
        Ok(self.log_unmatched + self.beliefs.log_sum)
    }

    /// Adds the slopes of the log likelihood, were the edges joined with these `chances`.
    fn add_slopes(&mut self, chances: &[f64], slopes: &mut [f64]) {
        let (mut alone, mut animals) = (vec![1.0; self.strata.sides.total()], Vec::new());
        let mut pairs = vec![0.0; self.strata.each.len()];
        for (&(left, right, _), &chance) in self.beliefs.edges.iter().zip(chances) {
            if chance > LEAST_COUNTED_CHANCE {
                animals.push((Animal::Pair(left, right), chance));
                alone[left] -= chance;
                alone[right] -= chance;
                pairs[self.strata.of(left)] += chance;
            }
        }
        let lone = alone.into_iter().enumerate().filter(|&(_, chance)| chance > 0.0);
        animals.extend(lone.map(|(history, chance)| (Animal::Lone(history), chance)));
        let (of_model, own) = slopes.split_at_mut(slopes.len() - self.free.len());
        self.model.add_mean_gradient(&animals, of_model);
        for (free, slope) in self.free.iter().zip(own) {
            *slope += (free.unmarked as f64 - pairs[free.stratum]) / free.expected - 1.0;
        }
    }
}

impl Marginal for SummedMatchings {
    fn own_starts(&self) -> Vec<f64> {
        let guess = |free: &FreeSize| likely_animals(self.strata.each[free.stratum], free.unmarked);
        self.free.iter().map(guess).collect()
    }

    fn approximate(
        &mut self,
        values: &[f64],
        slopes: &mut [f64],
        control: &Control,
    ) -> Result<f64> {
        let log_likelihood = self.visit(values, CLIMBING_LOG_ODDS, control)?;
        if log_likelihood.is_finite() {
            self.add_slopes(&self.beliefs.chances.clone(), slopes);
        }
        Ok(log_likelihood)
    }

    fn is_exact(&self) -> bool {
        self.beliefs.edges.is_empty()
    }

    fn sample_slopes(
        &mut self,
        slopes: &mut [f64],
        rng: &mut Rng,
        control: &Control,
    ) -> Result<()> {
        let edges = &self.beliefs.edges;
        let graph = Graph::new(self.strata.clone(), edges, false);
        let (mut matching, mut chances) = (Matching::empty(&graph), vec![0.0; edges.len()]);
        let settling = SAMPLED_SWEEPS / 10;
        for sweep in 0..settling + SAMPLED_SWEEPS {
            control.check()?;
            matching.sweep(&graph, &mut EdgeWeights(edges), rng);
            if sweep >= settling {
                let share = 1.0 / SAMPLED_SWEEPS as f64;
                matching.pairs(&graph).for_each(|edge| chances[edge as usize] += share);
            }
        }
        self.add_slopes(&chances, slopes);
        Ok(())
    }

    fn settle(&mut self, values: &[f64], control: &Control) -> Result<f64> {
        let mut log_likelihood = self.visit(values, FINAL_LOG_ODDS, control)?;
        for _ in 0..MOST_REFININGS {
            let coarse = log_likelihood;
            self.model = self.model.finer(REFINING_STEPS);
            log_likelihood = self.visit(values, FINAL_LOG_ODDS, control)?;
            if (log_likelihood - coarse).abs() < INTEGRAL_TOLERANCE {
                break;
            }
        }
        self.turns = Turns::new(&self.beliefs, self.strata.sides.total());
        Ok(log_likelihood)
    }

    fn estimate(&mut self, rng: &mut Rng, control: &Control) -> Result<f64> {
        Ok(self.log_unmatched + self.turns.log_sum(MATCHINGS_AT_ONCE, rng, control)?)
    }
}
