//! A probability with a formula and perhaps a random effect: `link⁻¹(x · β + z)`.

use std::f64::consts::{SQRT_2, TAU};
use std::sync::Arc;

use libm::erfc;
use serde::Deserialize;

use super::quadrature::EffectQuadrature;
use crate::predictor::Predictor;

/// No chance is smaller, so that logs and ratios stay finite.
pub const LEAST_CHANCE: f64 = 1e-280;

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ChanceLink {
    Logit,
    Probit,
}

impl ChanceLink {
    /// The chances of failure and of success, each accurate however small, and never zero.
    #[inline]
    pub fn chances(self, linear: f64) -> [f64; 2] {
        let smaller = match self {
            Self::Logit => 1.0 / (1.0 + linear.abs().exp()),
            Self::Probit => 0.5 * erfc(linear.abs() / SQRT_2),
        };
        let smaller = smaller.max(LEAST_CHANCE);
        if linear < 0.0 { [1.0 - smaller, smaller] } else { [smaller, 1.0 - smaller] }
    }

    /// The slope of the log chance of success.
    fn log_slope(self, linear: f64) -> f64 {
        let [failure, success] = self.chances(linear);
        match self {
            Self::Logit => failure,
            Self::Probit => (-0.5 * linear * linear).exp() / (TAU.sqrt() * success),
        }
    }
}

/// The place among the values of the random effect's size.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum EffectSize {
    Sd(usize),
    Variance(usize),
}

/// One case of a chance at one value of the random effect.
#[derive(Clone, Copy)]
pub struct Outcomes {
    pub failure: f64,
    pub success: f64,
    pub log_failure: f64,
    pub log_odds: f64,
}

const NEVER: Outcomes = Outcomes { failure: 1.0, success: 0.0, log_failure: 0.0, log_odds: 0.0 };

/// The slopes of the log likelihood in the logs of [`Outcomes`]. They are expected counts.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub failures: f64,
    pub successes: f64,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Chance {
    link: ChanceLink,
    /// The linear predictor of each case but 0, which is an occasion without sampling.
    linear: Predictor,
    /// For the same cases, how many units of time a success must last.
    lengths: Arc<[f64]>,
    /// The case that applies, by profile, state and occasion. A single state stands for all.
    cases: Arc<[u32]>,
    pub states: usize,
    pub occasions: usize,
    spread: Option<EffectSize>,
    #[serde(skip)]
    sd: f64,
    #[serde(skip)]
    quadrature: EffectQuadrature,
    /// Both by case and node.
    #[serde(skip)]
    outcomes: Vec<Outcomes>,
    #[serde(skip)]
    counts: Vec<Counts>,
}

impl Chance {
    pub fn profiles(&self) -> u32 {
        (self.cases.len() / (self.states * self.occasions)) as u32
    }

    /// The case on each occasion.
    pub fn cases(&self, profile: u32, state: usize) -> &[u32] {
        let line = profile as usize * self.states + state.min(self.states - 1);
        &self.cases[line * self.occasions..][..self.occasions]
    }

    /// The weight of each value that the random effect takes. There is one if there is no effect.
    pub fn weights(&self) -> &[f64] {
        &self.quadrature.weights
    }

    pub fn set(&mut self, values: &[f64]) {
        self.linear.set(values);
        let linear = (0..self.lengths.len()).map(|case| self.linear.at(case));
        self.sd = self.spread.map_or(0.0, |spread| match spread {
            EffectSize::Sd(at) => values[at],
            EffectSize::Variance(at) => values[at].sqrt(),
        });
        let range = linear.clone().fold((f64::MAX, f64::MIN), |(a, b), x| (a.min(x), b.max(x)));
        let longest = self.lengths.iter().fold(1.0, |longest, &length| length.max(longest));
        self.quadrature.set(self.sd, self.link, self.occasions as f64 * longest, range);
        self.outcomes.clear();
        self.outcomes.resize(self.quadrature.nodes.len(), NEVER);
        for (linear, &length) in linear.zip(self.lengths.iter()) {
            self.outcomes.extend(self.quadrature.nodes.iter().map(|z| {
                let [mut failure, mut success] = self.link.chances(linear + z);
                if length != 1.0 {
                    let log =
                        length * if failure < 0.5 { (-failure).ln_1p() } else { success.ln() };
                    [failure, success] = [-log.exp_m1(), log.exp()].map(|x| x.max(LEAST_CHANCE));
                }
                let log_failure = failure.ln();
                Outcomes { failure, success, log_failure, log_odds: success.ln() - log_failure }
            }));
        }
    }

    /// The outcomes of `case` at each node.
    #[inline]
    pub fn at(&self, case: u32) -> &[Outcomes] {
        let nodes = self.weights().len();
        &self.outcomes[case as usize * nodes..][..nodes]
    }

    /// Begins a gradient.
    pub fn clear_counts(&mut self) {
        self.counts.clear();
        self.counts.resize(self.outcomes.len(), Counts::default());
    }

    /// The outcomes of `case` at each node, with their counts so far.
    #[inline]
    pub fn count(&mut self, case: u32) -> impl Iterator<Item = (&Outcomes, &mut Counts)> {
        let nodes = self.weights().len();
        let range = case as usize * nodes..(case as usize + 1) * nodes;
        self.outcomes[range.clone()].iter().zip(&mut self.counts[range])
    }

    /// Turns `scale` times each node's weight from failures into successes.
    #[inline]
    pub fn count_hits(&mut self, case: u32, scale: f64, weights: &[f64]) {
        for ((_, counts), weight) in self.count(case).zip(weights) {
            counts.successes += scale * weight;
            counts.failures -= scale * weight;
        }
    }

    /// Adds the gradient that the counts imply. The sd stretches the nodes and keeps their weights.
    pub fn flush_counts(&mut self, gradient: &mut [f64]) {
        let (nodes, mut of_log_sd) = (&self.quadrature.nodes, 0.0);
        for (case, length) in self.lengths.iter().enumerate() {
            let (linear, mut total) = (self.linear.at(case), 0.0);
            for (at, z) in ((case + 1) * nodes.len()..).zip(nodes) {
                let (outcomes, counts) = (self.outcomes[at], self.counts[at]);
                let of_log_success = length * self.link.log_slope(linear + z);
                let of_log_failure = -of_log_success * outcomes.success / outcomes.failure;
                let slope = counts.successes * of_log_success + counts.failures * of_log_failure;
                total += slope;
                of_log_sd += slope * z;
            }
            self.linear.add_slope(case, total);
        }
        self.linear.flush_slopes(gradient);
        match self.spread {
            Some(EffectSize::Sd(at)) => gradient[at] += of_log_sd / self.sd,
            Some(EffectSize::Variance(at)) => gradient[at] += of_log_sd / (2.0 * self.sd * self.sd),
            None => {}
        }
    }
}
