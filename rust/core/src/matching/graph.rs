//! The candidate pairs, and the fixed weighted list from which moves pick them.

use std::hint::black_box;

use rand::Rng as _;

use super::{Sides, Strata};
use crate::chain::Rng;

/// A left and a right history that may be one animal.
#[derive(Clone, Copy, Debug)]
pub struct Candidate {
    pub left: u32,
    pub right: u32,
    pub stratum: u32,
    /// The log of how often this pair stands in the list.
    pub log_entries: f32,
    /// Its log odds against staying apart, at typical parameters.
    pub log_odds: f32,
}

#[derive(Default)]
pub struct Graph {
    pub strata: Strata,
    /// Whether a limit on N keeps pairs from being split, so that they must be exchanged.
    pub crowded: bool,
    /// In order of their left histories, and then of their right ones.
    pub candidates: Vec<Candidate>,
    /// Every candidate at least once, and the plausible ones many times.
    pub list: Vec<u32>,
    /// The number of moves that gives the matching a good shake.
    pub sweep_length: usize,
    /// Where each history's candidates begin, and every candidate's right history.
    starts: Vec<u32>,
    rights: Vec<u32>,
}

/// List entries shared out by plausibility, for each entry that is given to all alike.
const SHARED_ENTRIES: f64 = 8.0;

impl Graph {
    /// `pairs` holds each candidate's histories and its log odds against their staying apart,
    /// in the order of [`Self::candidates`].
    pub fn new(strata: Strata, pairs: &[(usize, usize, f64)], crowded: bool) -> Self {
        assert!(pairs.is_sorted_by_key(|pair| (pair.0, pair.1)));
        let sides = strata.sides;
        let appeal: Vec<_> = approximate_marginals(sides, pairs).iter().map(|p| p.sqrt()).collect();
        let total = appeal.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let (mut candidates, mut list) = (Vec::new(), Vec::new());
        for (id, (&(left, right, log_odds), appeal)) in (0..).zip(pairs.iter().zip(appeal)) {
            let entries = 1 + (appeal / total * SHARED_ENTRIES * pairs.len() as f64) as usize;
            let (stratum, left, right) = (strata.of(left) as u32, left as u32, right as u32);
            candidates.push(Candidate {
                left,
                right,
                stratum,
                log_entries: (entries as f32).ln(),
                log_odds: log_odds as f32,
            });
            list.extend(std::iter::repeat_n(id, entries));
        }
        let sweep_length = if pairs.is_empty() { 0 } else { 3 + (1.5 * total) as usize };
        let start = |history| pairs.partition_point(|pair| pair.0 < history) as u32;
        let starts = (0..=sides.total()).map(start).collect();
        let rights = candidates.iter().map(|pair| pair.right).collect();
        Self { strata, crowded, candidates, list, sweep_length, starts, rights }
    }

    #[inline]
    pub fn find(&self, left: u32, right: u32) -> Option<u32> {
        let &[start, end] = self.starts.get(left as usize..)?.first_chunk()?;
        let place = self.rights[start as usize..end as usize].binary_search(&right).ok()?;
        Some(start + place as u32)
    }
}

/// A longer list than this is not in the processor's cache.
const CACHED_ENTRIES: usize = 50_000;
const PICKED_TOGETHER: usize = 32;

/// Independent picks from a graph's list. Those from a long one are made in advance and read
/// together, so that their waits for memory overlap.
#[derive(Default)]
pub struct Picker {
    ahead: [u32; PICKED_TOGETHER],
    unused: usize,
}

#[inline]
fn any_entry(graph: &Graph, rng: &mut Rng) -> usize {
    ((u64::from(rng.next_u32()) * graph.list.len() as u64) >> 32) as usize
}

impl Picker {
    #[inline(always)]
    pub fn next(&mut self, graph: &Graph, rng: &mut Rng) -> u32 {
        if graph.list.len() <= CACHED_ENTRIES {
            return graph.list[any_entry(graph, rng)];
        }
        if self.unused == 0 {
            self.refill(graph, rng);
        }
        self.unused -= 1;
        self.ahead[self.unused]
    }

    #[inline(never)]
    fn refill(&mut self, graph: &Graph, rng: &mut Rng) {
        let entries: [_; PICKED_TOGETHER] = std::array::from_fn(|_| any_entry(graph, rng));
        (self.ahead, self.unused) = (entries.map(|entry| graph.list[entry]), PICKED_TOGETHER);
        black_box(self.ahead.map(|candidate| graph.candidates[candidate as usize].left));
    }
}

/// Each pair's probability, by belief propagation. It only decides how often a pair is tried.
fn approximate_marginals(sides: Sides, pairs: &[(usize, usize, f64)]) -> Vec<f64> {
    let odds: Vec<_> = pairs.iter().map(|pair| pair.2.clamp(-30.0, 25.0).exp()).collect();
    let (mut to_left, mut to_right) = (odds.clone(), odds.clone());
    let mut claims = vec![0.0; sides.total()];
    for _ in 0..12 {
        claims.fill(1.0);
        pairs.iter().zip(&to_left).for_each(|(pair, message)| claims[pair.0] += message);
        for (i, &(left, right, _)) in pairs.iter().enumerate() {
            to_right[i] = odds[i] / (claims[left] - to_left[i]).max(1.0);
            claims[right] += to_right[i];
        }
        for (i, pair) in pairs.iter().enumerate() {
            to_left[i] = odds[i] / (claims[pair.1] - to_right[i]).max(1.0);
        }
    }
    pairs.iter().zip(&to_right).map(|(pair, message)| message / claims[pair.1]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::chain::{Stream, stream};

    #[test]
    fn picks_from_a_long_list_are_independent_and_follow_its_entries() {
        let strata = Strata::new(vec![Sides { complete: 0, left: 1, right: 2 }]);
        let mut graph = Graph::new(strata, &[(0, 1, 0.0), (0, 2, 0.0)], false);
        graph.list = [0, 1, 1, 1].repeat(CACHED_ENTRIES);
        let (mut picker, mut rng) = (Picker::default(), stream(1, Stream::Chain(0)));
        let picks: Vec<_> = (0..200_000).map(|_| picker.next(&graph, &mut rng)).collect();
        for lag in [1, PICKED_TOGETHER] {
            let both = picks.iter().zip(&picks[lag..]).filter(|&(a, b)| a * b == 1).count();
            assert!((both as f64 / 2e5 - 9.0 / 16.0).abs() < 0.006, "{lag}: {both}");
        }
    }
}
