//! Estimates a sum over matchings without bias, by sequential Monte Carlo.
//!
//! In many partial matchings at once, each left history in turn takes a free right one or stays
//! alone. A taken history divides a matching's weight by one plus the later histories' claims on it,
//! which foresees what they will lose. The claims run out, so they leave the sum as it is. Matchings
//! are resampled when their weights grow uneven, so the variance grows only in proportion to a survey.

use std::collections::BinaryHeap;

use rand::RngExt;

use super::beliefs::{Beliefs, edges_by_history};
use crate::chain::{Control, Rng};
use crate::error::Result;

/// Pairs with less chance than this have no say in the order of the left histories.
const FAINT_CHANCE: f64 = 1e-3;
/// Any claims give the right sum, and larger ones than this could overflow.
const LARGEST_CLAIM: f64 = 1e20;
/// The matchings are resampled when their weights have this relative variance.
const UNEVEN_WEIGHTS: f64 = 0.5;

/// One candidate of the left history whose turn it is.
struct Choice {
    /// Where it is noted whether the candidate is free. Those whose turns do not overlap share one.
    slot: usize,
    /// The factor for taking it now, and what having taken it before adds to a factor of one.
    taking: f32,
    taken: f32,
    /// Whether no earlier history could take it.
    is_new: bool,
}

struct Turn {
    /// The likeliest first.
    choices: Vec<Choice>,
    /// The factor for staying alone. It and those for taking are relative to the largest of them.
    alone: f32,
}

#[derive(Default)]
pub struct Turns {
    turns: Vec<Turn>,
    slots: usize,
    /// The sum of the logs of those largest factors.
    log_scale: f64,
}

/// The left histories in an order that keeps rivals together: next is the one that competes most
/// with those before.
fn order_of_turns(beliefs: &Beliefs, [rows, columns]: &[Vec<Vec<usize>>; 2]) -> Vec<usize> {
    let (mut rivalry, mut is_done) = (vec![0.0_f64; rows.len()], vec![false; rows.len()]);
    // The bits of positive numbers are in the numbers' order.
    let mut waiting: BinaryHeap<_> =
        (0..rows.len()).filter(|&left| !rows[left].is_empty()).map(|left| (0, left)).collect();
    let is_notable = |&&edge: &&usize| beliefs.chances[edge] > FAINT_CHANCE;
    let mut order = Vec::new();
    while let Some((_, left)) = waiting.pop() {
        if std::mem::replace(&mut is_done[left], true) {
            continue;
        }
        order.push(left);
        for &edge in rows[left].iter().filter(is_notable) {
            for &other in columns[beliefs.edges[edge].1].iter().filter(is_notable) {
                let rival = beliefs.edges[other].0;
                if !is_done[rival] {
                    rivalry[rival] += beliefs.chances[edge] * beliefs.chances[other];
                    waiting.push((rivalry[rival].to_bits(), rival));
                }
            }
        }
    }
    order
}

/// Partial matchings.
struct Partials {
    /// By slot and matching: one if the slot's history is free, and else zero.
    free: Vec<Vec<f32>>,
    /// Their mean is one.
    weights: Vec<f64>,
    /// Working space, by matching.
    totals: Vec<f32>,
    factors: Vec<f32>,
}

impl Partials {
    /// Weighs each matching by all that it can do in a `turn`, and returns the mean weight.
    fn weigh(&mut self, turn: &Turn) -> f64 {
        self.totals.fill(turn.alone);
        self.factors.fill(1.0);
        for choice in &turn.choices {
            if choice.is_new {
                self.free[choice.slot].fill(1.0);
            }
            let sums = self.totals.iter_mut().zip(&mut self.factors);
            for ((total, factor), free) in sums.zip(&self.free[choice.slot]) {
                *total += choice.taking * free;
                *factor *= 1.0 + choice.taken * (1.0 - free);
            }
        }
        for (weight, (&total, &factor)) in
            self.weights.iter_mut().zip(self.totals.iter().zip(&self.factors))
        {
            *weight *= f64::from(total) * f64::from(factor);
        }
        let mean = self.weights.iter().sum::<f64>() / self.weights.len() as f64;
        self.weights.iter_mut().for_each(|weight| *weight /= mean);
        mean
    }

    /// Makes each matching's choice, once it has been weighed.
    fn choose(&mut self, turn: &Turn, rng: &mut Rng) {
        for (matching, total) in self.totals.iter().enumerate() {
            let mut position = total * rng.random::<f32>() - turn.alone;
            for choice in &turn.choices {
                if position < 0.0 {
                    break;
                }
                let free = &mut self.free[choice.slot][matching];
                position -= choice.taking * *free;
                if position < 0.0 {
                    *free = 0.0;
                }
            }
        }
    }

    /// Replaces uneven weights by copies, at evenly spaced points among the weights laid end to end.
    fn resample(&mut self, rng: &mut Rng) {
        let count = self.weights.len();
        let squares: f64 = self.weights.iter().map(|weight| (weight - 1.0).powi(2)).sum();
        if squares < UNEVEN_WEIGHTS * count as f64 {
            return;
        }
        let (mut copied, mut end) = (Vec::with_capacity(count), rng.random::<f64>());
        for (matching, weight) in self.weights.iter().enumerate() {
            end += weight;
            copied.resize((end as usize).min(count), matching);
        }
        copied.resize(count, count - 1);
        for free in &mut self.free {
            *free = copied.iter().map(|&matching| free[matching]).collect();
        }
        self.weights.fill(1.0);
    }
}

impl Turns {
    pub fn new(beliefs: &Beliefs, histories: usize) -> Self {
        let lists = edges_by_history(&beliefs.edges, histories);
        // Backwards, so that the claims add up.
        let (mut claims, mut slots) = (vec![1.0; histories], vec![None; histories]);
        let mut turns_left: Vec<_> = lists[1].iter().map(Vec::len).collect();
        let (mut spare, mut all) = (Vec::new(), Self::default());
        for left in order_of_turns(beliefs, &lists).into_iter().rev() {
            let odds = |edge: usize| beliefs.edges[edge].2.exp() / claims[beliefs.edges[edge].1];
            let edges: Vec<_> = lists[0][left].iter().map(|&edge| (edge, odds(edge))).collect();
            let largest = edges.iter().map(|edge| edge.1).fold(1.0, f64::max);
            let mut choices = Vec::new();
            for (edge, odds) in edges {
                let (right, claim) =
                    (beliefs.edges[edge].1, beliefs.claims[edge].min(LARGEST_CLAIM));
                let slot = *slots[right].get_or_insert_with(|| spare.pop().unwrap_or(all.slots));
                all.slots = all.slots.max(slot + 1);
                let (taking, taken) = ((odds / largest) as f32, (claim / claims[right]) as f32);
                claims[right] += claim;
                turns_left[right] -= 1;
                choices.push(Choice { slot, taking, taken, is_new: turns_left[right] == 0 });
            }
            spare.extend(choices.iter().filter(|choice| choice.is_new).map(|choice| choice.slot));
            choices.sort_by(|a, b| b.taking.total_cmp(&a.taking));
            all.turns.push(Turn { choices, alone: largest.recip() as f32 });
            all.log_scale += largest.ln();
        }
        all.turns.reverse();
        all
    }

    /// The log of an estimate from so many `matchings`.
    pub fn log_sum(&self, matchings: usize, rng: &mut Rng, control: &Control) -> Result<f64> {
        let mut partials = Partials {
            free: vec![vec![1.0; matchings]; self.slots],
            weights: vec![1.0; matchings],
            totals: vec![0.0; matchings],
            factors: vec![0.0; matchings],
        };
        let mut log_sum = self.log_scale;
        for turn in &self.turns {
            control.check()?;
            log_sum += partials.weigh(turn).ln();
            if !log_sum.is_finite() {
                break;
            }
            partials.choose(turn, rng);
            partials.resample(rng);
        }
        Ok(log_sum)
    }
}
