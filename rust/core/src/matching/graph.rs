//! The candidate pairs, and the fixed weighted list from which moves pick them.

use rustc_hash::FxHashMap;

use super::{Sides, Strata};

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
    /// In order of their left histories.
    pub candidates: Vec<Candidate>,
    /// Every candidate at least once, and the plausible ones many times.
    pub list: Vec<u32>,
    /// The number of moves that gives the matching a good shake.
    pub sweep_length: usize,
    index: FxHashMap<(u32, u32), u32>,
}

/// List entries shared out by plausibility, for each entry that is given to all alike.
const SHARED_ENTRIES: f64 = 8.0;

impl Graph {
    /// `pairs` holds each candidate's histories and its log odds against their staying apart.
    pub fn new(strata: Strata, pairs: &[(usize, usize, f64)], crowded: bool) -> Self {
        let sides = strata.sides;
        let appeal: Vec<_> = approximate_marginals(sides, pairs).iter().map(|p| p.sqrt()).collect();
        let total = appeal.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let (mut candidates, mut list, mut index) = (Vec::new(), Vec::new(), FxHashMap::default());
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
            index.insert((left, right), id);
        }
        let sweep_length = if pairs.is_empty() { 0 } else { 3 + (1.5 * total) as usize };
        Self { strata, crowded, candidates, list, sweep_length, index }
    }

    pub fn find(&self, left: u32, right: u32) -> Option<u32> {
        self.index.get(&(left, right)).copied()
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
