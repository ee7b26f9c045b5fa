//! The weights of matchings under a model itself, each worked out when it is first needed.

use crate::likelihood::MatchingModel;
use crate::matching::{Animal, Graph, Weights};

pub struct ExactWeights<'a> {
    model: &'a mut dyn MatchingModel,
    graph: &'a Graph,
    lone: Vec<f64>,
    pair: Vec<f64>,
    /// By stratum and number of pairs.
    s: Vec<Vec<f64>>,
    /// See [`Weights::is_spared`].
    pub spared: bool,
}

fn remembered(slot: &mut f64, compute: impl FnOnce() -> f64) -> f64 {
    if slot.is_nan() {
        *slot = compute();
    }
    *slot
}

impl<'a> ExactWeights<'a> {
    pub fn new(model: &'a mut dyn MatchingModel, graph: &'a Graph) -> Self {
        let unknown = |length| vec![f64::NAN; length];
        let (lone, pair) = (unknown(graph.strata.sides.total()), unknown(graph.candidates.len()));
        let s = graph.strata.each.iter().map(|sides| unknown(sides.left + 1)).collect();
        Self { model, graph, lone, pair, s, spared: false }
    }
}

impl Weights for ExactWeights<'_> {
    fn log_pair(&mut self, candidate: u32) -> f64 {
        remembered(&mut self.pair[candidate as usize], || {
            let pair = self.graph.candidates[candidate as usize];
            let (left, right) = (pair.left as usize, pair.right as usize);
            let mut lone = |h| remembered(&mut self.lone[h], || self.model.log_m(Animal::Lone(h)));
            -lone(left) - lone(right) + self.model.log_m(Animal::Pair(left, right))
        })
    }

    fn log_s(&mut self, stratum: usize, pairs: usize) -> f64 {
        let n = self.graph.strata.each[stratum].total() - pairs;
        remembered(&mut self.s[stratum][pairs], || self.model.log_s(stratum, n))
    }

    fn is_spared(&self) -> bool {
        self.spared
    }
}

/// What joining one more pair adds to the log posterior, apart from the pair's own `m`.
#[derive(Clone, Copy, Default)]
pub struct Reward {
    pub log: f64,
    /// Whether a limit on N is felt, so that a pair is worth more than the gain in `S` shows.
    pub crowded: bool,
}

/// Splitting a pair loses about what joining one gains, unless a limit on N is this much felt.
const CROWDING: f64 = 1.0;

/// The reward in each stratum, at the model's current values.
///
/// It is the gain in `ln S`. But where a limit on N forbids a split, a new pair can come in by
/// taking the place of the weakest joined one, so it need only rival that.
pub fn rewards(model: &mut dyn MatchingModel, animals: &[Animal]) -> Vec<Reward> {
    let strata = model.strata().clone();
    let reward = |(stratum, n): (usize, usize)| {
        let sides = strata.each[stratum];
        let (here, pairs) = (model.log_s(stratum, n), sides.total() - n);
        let gain =
            (pairs < sides.left.min(sides.right)).then(|| model.log_s(stratum, n - 1) - here);
        let loss = (pairs > 0).then(|| here - model.log_s(stratum, n + 1));
        let (gain, loss) = (gain.or(loss).unwrap_or(0.0), loss.or(gain).unwrap_or(0.0));
        // Unlimited, `S` is a gamma function, whose successive ratios are less than n apart.
        if loss < gain + CROWDING && gain < CROWDING + (n as f64).ln() {
            return Reward { log: gain, crowded: false };
        }
        let mut weakest = f64::INFINITY;
        for &animal in animals.iter().filter(|&&animal| strata.locate(animal).0 == stratum) {
            if let Animal::Pair(left, right) = animal {
                let apart = model.log_m(Animal::Lone(left)) + model.log_m(Animal::Lone(right));
                weakest = weakest.min(model.log_m(animal) - apart);
            }
        }
        let gain = if pairs < sides.left.min(sides.right) { gain } else { f64::NEG_INFINITY };
        Reward { log: gain.max(loss.min(-weakest)), crowded: true }
    };
    strata.count(animals).into_iter().enumerate().map(reward).collect()
}
