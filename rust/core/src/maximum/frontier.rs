//! Sums over matchings one left history at a time: exactly, or else without bias.
//!
//! All that the later left histories need to know of a partial matching is which of their
//! candidates it has taken, so those that agree in that are added together. When too many remain,
//! the light ones are kept at random in proportion to their weight (Fearnhead and Clifford 2003).
//! For that, a taken history divides the weight by one plus the later histories' claims on it,
//! which foresees what they will lose. The claims run out, so they leave the sum as it is.

use std::collections::BinaryHeap;

use rand::RngExt;
use rustc_hash::FxHashMap;

use super::beliefs::{Beliefs, edges_by_history};
use crate::chain::{Control, Rng};
use crate::error::Result;

/// Pairs with less chance than this have no say in the order of the left histories.
const FAINT_CHANCE: f64 = 1e-3;

/// One candidate of the left history whose turn it is.
struct Choice {
    /// The word and the bit that say whether it is taken.
    word: usize,
    bit: u64,
    /// The factor for taking it now, and that for its having been taken before.
    taking: f64,
    taken: f64,
    /// Whether no later history could take it, so that its bit is freed.
    is_last: bool,
}

#[derive(Default)]
pub struct Frontier {
    turns: Vec<Vec<Choice>>,
    words: usize,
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

/// Partial matchings: each one's words of bits, and its weight.
#[derive(Default)]
struct Partials {
    bits: Vec<u64>,
    weights: Vec<f64>,
}

impl Partials {
    /// Those of `self`, with the weights of equal ones added.
    fn merge_into(&self, merged: &mut Self, words: usize) {
        let mut places =
            FxHashMap::with_capacity_and_hasher(self.weights.len(), Default::default());
        merged.bits.clear();
        merged.weights.clear();
        for (bits, weight) in self.bits.chunks_exact(words).zip(&self.weights) {
            let place = *places.entry(bits).or_insert_with(|| {
                merged.bits.extend_from_slice(bits);
                merged.weights.push(0.0);
                merged.weights.len() - 1
            });
            merged.weights[place] += weight;
        }
    }
}

/// The factor of a partial matching for the `choices` that it has taken, and the sum of the factors
/// of all that it can do next.
fn prospects(bits: &[u64], choices: &[Choice]) -> (f64, f64) {
    let (mut factor, mut total) = (1.0, 1.0);
    for choice in choices {
        if bits[choice.word] & choice.bit == 0 {
            total += choice.taking;
        } else {
            factor *= choice.taken;
        }
    }
    (factor, total)
}

impl Frontier {
    pub fn new(beliefs: &Beliefs, histories: usize) -> Self {
        let lists = edges_by_history(&beliefs.edges, histories);
        let order = order_of_turns(beliefs, &lists);
        // Backwards, so that claims add up. A right history has a bit from its last turn to its first.
        let (mut claims, mut slots) = (vec![1.0; histories], vec![None; histories]);
        let mut turns_left: Vec<_> = lists[1].iter().map(Vec::len).collect();
        let (mut spare, mut width, mut turns) = (Vec::new(), 0_usize, Vec::new());
        for &left in order.iter().rev() {
            let (mut choices, mut freed) = (Vec::new(), Vec::new());
            for &edge in &lists[0][left] {
                let (_, right, log_odds) = beliefs.edges[edge];
                let (later, is_last) = (claims[right], slots[right].is_none());
                let slot = *slots[right].get_or_insert_with(|| spare.pop().unwrap_or(width));
                width = width.max(slot + 1);
                claims[right] += beliefs.claims[edge];
                turns_left[right] -= 1;
                if turns_left[right] == 0 {
                    freed.push(slot);
                }
                let (taking, taken) = (log_odds.exp() / later, claims[right] / later);
                choices.push(Choice {
                    word: slot / 64,
                    bit: 1 << (slot % 64),
                    taking,
                    taken,
                    is_last,
                });
            }
            spare.append(&mut freed);
            choices.sort_by(|a, b| b.taking.total_cmp(&a.taking));
            turns.push(choices);
        }
        turns.reverse();
        Self { turns, words: width.div_ceil(64).max(1) }
    }

    /// The log of the sum. It is exact if no turn leads to more partial matchings than `room`.
    pub fn log_sum(&self, room: usize, rng: &mut Rng, control: &Control) -> Result<f64> {
        let words = self.words;
        let (mut now, mut next) =
            (Partials { bits: vec![0; words], weights: vec![1.0] }, Partials::default());
        let mut log_sum = 0.0;
        for choices in &self.turns {
            control.check()?;
            let mut total = 0.0;
            for (bits, weight) in now.bits.chunks_exact(words).zip(&mut now.weights) {
                let (factor, ahead) = prospects(bits, choices);
                *weight *= factor;
                total += *weight * ahead;
            }
            log_sum += total.ln();
            let has_room = now.weights.len() * (choices.len() + 1) <= room;
            let least = if has_room { 0.0 } else { 1.0 / room as f64 };
            // One point in every `least` falls among the light ones, laid end to end.
            let mut to_next_point = least * rng.random::<f64>();
            next.bits.clear();
            next.weights.clear();
            for (bits, weight) in now.bits.chunks_exact(words).zip(&now.weights) {
                let free = choices.iter().filter(|choice| bits[choice.word] & choice.bit == 0);
                let ways = free.map(|choice| (choice.taking, choice.word, choice.bit));
                let share = weight / total;
                for (factor, word, bit) in ways.chain([(1.0, 0, 0)]) {
                    let weight = share * factor;
                    if weight < least {
                        to_next_point -= weight;
                        if to_next_point > 0.0 {
                            continue;
                        }
                        to_next_point += least;
                    }
                    let first = next.bits.len();
                    next.bits.extend_from_slice(bits);
                    next.bits[first + word] |= bit;
                    next.weights.push(weight.max(least));
                }
            }
            for choice in choices.iter().filter(|choice| choice.is_last) {
                next.bits.chunks_exact_mut(words).for_each(|bits| bits[choice.word] &= !choice.bit);
            }
            next.merge_into(&mut now, words);
        }
        Ok(log_sum + now.weights.iter().sum::<f64>().ln())
    }
}
