//! A partial matching, and the moves that join, split, re-partner, cross and exchange its pairs.

use rand::RngExt;

use super::Animal;
use super::graph::{Graph, Picker};
use crate::chain::Rng;
use crate::toolkit::accepts;

const LONE: u32 = u32::MAX;
/// Typical odds can be off by this many log units, so the first stage ignores that much of them.
const TYPICAL_ODDS_SLACK: f32 = 1.0;
/// Beyond that they count for at most this, so that a pair with wrong odds is still tried.
const MOST_FIRST_STAGE: f32 = 3.0;

/// The distribution over matchings at fixed parameters.
pub trait Weights {
    /// `ln m(pair) − ln m(left) − ln m(right)`.
    fn log_pair(&mut self, candidate: u32) -> f64;
    /// `ln S` of a stratum in which `pairs` pairs are joined.
    fn log_s(&mut self, stratum: usize, pairs: usize) -> f64;
    /// Whether to spare [`Self::log_pair`] the moves that the candidates' typical odds rule out.
    fn is_spared(&self) -> bool {
        false
    }
}

/// The Metropolis test of a move whose log ratio is `exact`, and about `typical`.
///
/// In two stages it is delayed acceptance (Christen and Fox 2005). The first stage's log ratio is
/// an odd function of `typical`, so the reverse move has its negative, and the second stage's is
/// the rest. The product of their chances then keeps detailed balance, however poor `typical` is.
#[inline]
fn passes<W: Weights>(
    weights: &mut W,
    typical: f32,
    exact: impl FnOnce(&mut W) -> f64,
    rng: &mut Rng,
) -> bool {
    if !weights.is_spared() {
        return accepts(exact(weights), rng);
    }
    let first = (typical.abs() - TYPICAL_ODDS_SLACK).clamp(0.0, MOST_FIRST_STAGE).copysign(typical);
    accepts(first.into(), rng) && accepts(exact(weights) - f64::from(first), rng)
}

#[derive(Clone, Default, PartialEq)]
pub struct Matching {
    /// For each history, the candidate that it is part of.
    joined: Vec<u32>,
    /// For each stratum, how many pairs are joined.
    pairs: Vec<usize>,
}

impl Matching {
    pub fn empty(graph: &Graph) -> Self {
        Self {
            joined: vec![LONE; graph.strata.sides.total()],
            pairs: vec![0; graph.strata.each.len()],
        }
    }

    /// The matching with those pairs of `animals` that are candidates in `graph`.
    pub fn of(animals: &[Animal], graph: &Graph) -> Self {
        let mut matching = Self::empty(graph);
        for animal in animals {
            if let Animal::Pair(left, right) = *animal
                && let Some(candidate) = graph.find(left as u32, right as u32)
            {
                matching.toggle(graph, candidate);
            }
        }
        matching
    }

    /// By stratum.
    pub fn pair_counts(&self) -> &[usize] {
        &self.pairs
    }

    pub fn holds(&self, graph: &Graph, candidate: u32) -> bool {
        self.joined[graph.candidates[candidate as usize].left as usize] == candidate
    }

    /// Whether both histories of `candidate` are alone.
    pub fn is_free(&self, graph: &Graph, candidate: u32) -> bool {
        let pair = graph.candidates[candidate as usize];
        [pair.left, pair.right].map(|history| self.joined[history as usize]) == [LONE; 2]
    }

    /// The candidates that are joined.
    pub fn pairs(&self, graph: &Graph) -> impl Iterator<Item = u32> {
        self.joined[graph.strata.sides.lefts()]
            .iter()
            .copied()
            .filter(|&candidate| candidate != LONE)
    }

    pub fn list_animals(&self, graph: &Graph, animals: &mut Vec<Animal>) {
        animals.clear();
        for (history, &candidate) in self.joined.iter().enumerate() {
            if candidate == LONE {
                animals.push(Animal::Lone(history));
            } else if graph.strata.sides.lefts().contains(&history) {
                let right = graph.candidates[candidate as usize].right;
                animals.push(Animal::Pair(history, right as usize));
            }
        }
    }

    fn mark(&mut self, graph: &Graph, candidate: u32, value: u32) {
        let pair = graph.candidates[candidate as usize];
        self.joined[pair.left as usize] = value;
        self.joined[pair.right as usize] = value;
    }

    /// Splits `candidate` if it is joined, or joins it if nothing is in the way. Doing so again
    /// undoes it.
    pub fn toggle(&mut self, graph: &Graph, candidate: u32) {
        let stratum = graph.candidates[candidate as usize].stratum as usize;
        if self.is_free(graph, candidate) {
            self.mark(graph, candidate, candidate);
            self.pairs[stratum] += 1;
        } else if self.holds(graph, candidate) {
            self.mark(graph, candidate, LONE);
            self.pairs[stratum] -= 1;
        }
    }

    /// Makes a sweep of Metropolis moves. The sweep is reversible.
    pub fn sweep(&mut self, graph: &Graph, weights: &mut impl Weights, rng: &mut Rng) {
        if graph.list.is_empty() {
            return;
        }
        let mut picker = Picker::default();
        let mut pick = |rng: &mut Rng| picker.next(graph, rng);
        // A fixed number of moves would leave a lone pair at even odds periodic.
        for _ in
            0..(graph.sweep_length << u8::from(graph.crowded)) + usize::from(rng.random::<bool>())
        {
            if graph.crowded && rng.random() {
                self.try_exchange(graph, weights, [pick(rng), pick(rng)], rng);
            } else {
                self.try_pair(graph, weights, pick(rng), rng);
            }
        }
    }

    /// Proposes to split one of `picked` and join the other. The same pick undoes that, so the
    /// Hastings ratio is one.
    fn try_exchange(
        &mut self,
        graph: &Graph,
        weights: &mut impl Weights,
        picked: [u32; 2],
        rng: &mut Rng,
    ) {
        let [old, new] = if self.holds(graph, picked[0]) { picked } else { [picked[1], picked[0]] };
        if self.holds(graph, old)
            && self.is_free(graph, new)
            && graph.candidates[old as usize].stratum == graph.candidates[new as usize].stratum
            && accepts(weights.log_pair(new) - weights.log_pair(old), rng)
        {
            self.mark(graph, old, LONE);
            self.mark(graph, new, new);
        }
    }

    /// Proposes to split `new` if it is joined, and else to join it, displacing what is in the way.
    ///
    /// A pair is picked in proportion to its entries in the list. Picking `new` again undoes a
    /// join or a split, so their Hastings ratio is one. Picking the displaced pair `old` undoes a
    /// re-partnering, which gives `entries(old) / entries(new)`. A crossing turns (a, x), (b, y)
    /// into (a, y), (b, x), and either new pair proposes it. Each such pick is paired with the pick
    /// of the old pair that has the same left history, so the same ratio serves.
    #[inline]
    fn try_pair<W: Weights>(&mut self, graph: &Graph, weights: &mut W, new: u32, rng: &mut Rng) {
        let typical = |candidate: u32| graph.candidates[candidate as usize].log_odds;
        let pair = graph.candidates[new as usize];
        let (of_left, of_right) =
            (self.joined[pair.left as usize], self.joined[pair.right as usize]);
        if of_left == of_right {
            let stratum = pair.stratum as usize;
            let before = self.pairs[stratum];
            let (sign, after, value) =
                if of_left == LONE { (1.0, before + 1, new) } else { (-1.0, before - 1, LONE) };
            let exact = |w: &mut W| {
                sign * w.log_pair(new) + (w.log_s(stratum, after) - w.log_s(stratum, before))
            };
            if passes(weights, sign as f32 * pair.log_odds, exact, rng) {
                self.mark(graph, new, value);
                self.pairs[stratum] = after;
            }
            return;
        }
        let old = if of_left == LONE { of_right } else { of_left };
        let old_pair = graph.candidates[old as usize];
        let log_hastings = old_pair.log_entries - pair.log_entries;
        let change = pair.log_odds - old_pair.log_odds + log_hastings;
        let exact = |w: &mut W| w.log_pair(new) - w.log_pair(old) + f64::from(log_hastings);
        if of_left == LONE || of_right == LONE {
            if passes(weights, change, exact, rng) {
                self.mark(graph, old, LONE);
                self.mark(graph, new, new);
            }
        } else if let Some(crossed) =
            graph.find(graph.candidates[of_right as usize].left, old_pair.right)
        {
            let exact = |w: &mut W| exact(w) + w.log_pair(crossed) - w.log_pair(of_right);
            if passes(weights, change + typical(crossed) - typical(of_right), exact, rng) {
                self.mark(graph, new, new);
                self.mark(graph, crossed, crossed);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::chain::{Stream, stream};
    use crate::matching::{Sequential, Sides, Strata};

    const LOG_ODDS: [f64; 8] = [2.0, 0.5, -1.0, 1.5, 3.0, -0.5, 0.0, 1.0];

    struct Fixed {
        spared: bool,
    }

    impl Weights for Fixed {
        fn log_pair(&mut self, candidate: u32) -> f64 {
            LOG_ODDS[candidate as usize]
        }

        fn log_s(&mut self, _stratum: usize, pairs: usize) -> f64 {
            -0.3 * (pairs * pairs) as f64
        }

        fn is_spared(&self) -> bool {
            self.spared
        }
    }

    #[test]
    fn sweeps_visit_every_matching_as_often_as_its_weight_says() {
        // Three by three, with one pair impossible.
        let pairs: Vec<_> = (0..8).map(|i| (i / 3, 3 + i % 3, LOG_ODDS[i])).collect();
        let strata = Strata::new(vec![Sides { complete: 0, left: 3, right: 3 }]);
        let log_s = |pairs| Fixed { spared: false }.log_s(0, pairs);
        let weight = |set: usize| {
            let chosen: Vec<_> = (0..8).filter(|i| set >> i & 1 == 1).map(|i| pairs[i]).collect();
            let used = chosen.iter().fold(0_u32, |used, pair| used | 1 << pair.0 | 1 << pair.1);
            let log = chosen.iter().map(|pair| pair.2).sum::<f64>() + log_s(chosen.len());
            if used.count_ones() as usize == 2 * chosen.len() { log.exp() } else { 0.0 }
        };
        let total: f64 = (0..256).map(weight).sum();
        let mut rng = stream(1, Stream::Chain(0));
        // The graph's typical odds are wrong, which must not matter.
        let typical: Vec<_> = pairs.iter().map(|&(l, r, odds)| (l, r, 2.0 * odds - 1.5)).collect();
        for (crowded, spared) in [(false, false), (true, false), (false, true)] {
            let graph = Graph::new(strata.clone(), &typical, crowded);
            let set = |matching: &Matching| matching.pairs(&graph).map(|i| 1 << i).sum::<usize>();
            let sequential = Sequential::new(LOG_ODDS.into_iter());
            let (mut matching, mut visits, mut estimate) =
                (Matching::empty(&graph), [0.0; 256], 0.0);
            for _ in 0..400_000 {
                matching.sweep(&graph, &mut Fixed { spared }, &mut rng);
                visits[set(&matching)] += 1.0 / 4e5;
                let (drawn, log_probability) = sequential.draw(&graph, &mut rng);
                assert_eq!(log_probability, sequential.log_probability(&graph, &drawn));
                estimate += weight(set(&drawn)) / log_probability.exp() / 4e5;
            }
            for (set, share) in visits.iter().enumerate() {
                assert!((share - weight(set) / total).abs() < 0.004, "{set:08b}");
            }
            assert!((estimate / total - 1.0).abs() < 0.01, "{estimate} against {total}");
        }
    }
}
