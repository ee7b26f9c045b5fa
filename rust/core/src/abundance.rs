//! Sums N out of the posterior, and draws it afterwards.
//!
//! The prior on N is proportional to `Γ(N + shape) / N! · ratio^N`: flat at shape 1 and ratio 1,
//! 1/N at shape 0 and ratio 1, and negative binomial when the ratio is below 1.

use libm::lgamma;
use rand::RngExt;
use rand_distr::{Binomial, Gamma, Poisson};
use serde::Deserialize;

use crate::chain::Rng;

/// The prior on the number of animals.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Abundance {
    pub shape: f64,
    pub ratio: f64,
    pub max: Option<usize>,
}

/// The log penalty for each animal above the maximum. It is finite so that a chain which
/// starts with nothing matched can find its way down to the allowed states.
const EXCESS: f64 = -1e4;

impl Abundance {
    /// `ln S`: the log of `Σ_N prior(N) · N!/(N − n)! · (1 − seen)^(N − n)`, up to a constant,
    /// for `n` distinct animals that each had the chance `seen` of being detected.
    pub fn log_s(&self, n: usize, seen: f64) -> f64 {
        let n_allowed = n.min(self.max.unwrap_or(n));
        let (size, success) = self.unseen(n_allowed, seen);
        let log_sum = match self.binding_room(n_allowed, size, success) {
            Some(room) => UnseenTerms::new(size, success, room).log_sum(),
            None => -size * success.ln(),
        };
        lgamma(size) + n as f64 * self.ratio.ln() + log_sum + EXCESS * (n - n_allowed) as f64
    }

    /// The slope of [`Self::log_s`] in `seen`, which is `−E(N − n) / (1 − seen)`.
    pub fn log_s_slope(&self, n: usize, seen: f64) -> f64 {
        let n = n.min(self.max.unwrap_or(n));
        let (size, success) = self.unseen(n, seen);
        -self.ratio
            * match self.binding_room(n, size, success) {
                Some(room) if success < 1.0 => {
                    UnseenTerms::new(size, success, room).mean() / (1.0 - success)
                }
                _ => size / success,
            }
    }

    /// Draws N given `n` and `seen`.
    pub fn draw(&self, n: usize, seen: f64, rng: &mut Rng) -> f64 {
        let (size, success) = self.unseen(n, seen);
        let unseen = match self.binding_room(n, size, success) {
            Some(room) => UnseenTerms::new(size, success, room).draw(rng) as f64,
            None => {
                let mean = Gamma::new(size, (1.0 - success) / success).map(|g| rng.sample(g));
                let mean = mean.unwrap_or(0.0).min(1e15);
                Poisson::new(mean).map_or(0.0, |poisson| rng.sample(poisson))
            }
        };
        n as f64 + unseen
    }

    /// Draws the mean of a Poisson N, given `n` histories and `seen` of them for each animal.
    /// There must be no maximum.
    pub fn draw_expected(&self, n: usize, seen: f64, rng: &mut Rng) -> f64 {
        let (size, success) = self.unseen(n, seen);
        Gamma::new(size, self.ratio / success).map_or(0.0, |law| rng.sample(law))
    }

    /// The size and success probability of the negative binomial law of N − n. Ghosts, which rule
    /// out a maximum, can take `seen` and the latter above 1.
    fn unseen(&self, n: usize, seen: f64) -> (f64, f64) {
        let success = 1.0 - self.ratio + self.ratio * seen;
        (n as f64 + self.shape, if self.max.is_some() { success.min(1.0) } else { success })
    }

    /// How many unseen animals the maximum allows, if it cuts off more than rounding error.
    fn binding_room(&self, n: usize, size: f64, success: f64) -> Option<usize> {
        let room = self.max?.saturating_sub(n);
        let expected = size * (1.0 - success);
        (room as f64 * success < expected + 9.0 * expected.sqrt() + 40.0).then_some(room)
    }
}

/// Shares the `unseen` animals among classes in proportion to `weights`, and appends the counts.
pub fn draw_unseen_classes(mut unseen: f64, weights: &[f64], rng: &mut Rng, counts: &mut Vec<f64>) {
    for (class, weight) in weights.iter().enumerate() {
        let binomial = Binomial::new(unseen as u64, weight / weights[class..].iter().sum::<f64>());
        let count = binomial.map_or(unseen, |binomial| rng.sample(binomial) as f64);
        counts.push(count);
        unseen -= count;
    }
}

/// The terms `Γ(size + k) / (Γ(size) k!) · failure^k` for `k` up to `room`, which rise to one peak.
struct UnseenTerms {
    size: f64,
    failure: f64,
    room: usize,
    peak: usize,
}

impl UnseenTerms {
    fn new(size: f64, success: f64, room: usize) -> Self {
        let mode = (size - 1.0) * (1.0 - success) / success;
        Self { size, failure: 1.0 - success, room, peak: (mode as usize).min(room) }
    }

    /// Each `k` that matters, with its term relative to the peak's.
    fn relative(&self) -> impl Iterator<Item = (usize, f64)> {
        let growth = |k: usize| self.failure * (self.size + k as f64) / (k as f64 + 1.0);
        let up = (self.peak..self.room).scan(1.0, move |term, k| {
            *term *= growth(k);
            (*term > 1e-16).then_some((k + 1, *term))
        });
        let down = (0..self.peak).rev().scan(1.0, move |term, k| {
            *term /= growth(k);
            (*term > 1e-16).then_some((k, *term))
        });
        [(self.peak, 1.0)].into_iter().chain(up).chain(down)
    }

    fn relative_sum(&self) -> f64 {
        self.relative().map(|(_, term)| term).sum()
    }

    fn mean(&self) -> f64 {
        self.relative().map(|(k, term)| k as f64 * term).sum::<f64>() / self.relative_sum()
    }

    fn log_sum(&self) -> f64 {
        let k = self.peak as f64;
        let power = if self.peak == 0 { 0.0 } else { k * self.failure.ln() };
        lgamma(self.size + k) - lgamma(self.size) - lgamma(k + 1.0)
            + power
            + self.relative_sum().ln()
    }

    fn draw(&self, rng: &mut Rng) -> usize {
        let mut left = rng.random::<f64>() * self.relative_sum();
        let found = self.relative().find(|(_, term)| {
            left -= term;
            left <= 0.0
        });
        found.map_or(self.peak, |(k, _)| k)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::chain::{Stream, stream};

    /// The weight of each N, straight from the definition.
    fn weights(prior: Abundance, n: usize, seen: f64) -> Vec<(f64, f64)> {
        let weight = |total: f64| {
            let unseen = total - n as f64;
            let log = lgamma(total + prior.shape) - lgamma(unseen + 1.0) + total * prior.ratio.ln();
            (total, (log + unseen * (1.0 - seen).ln()).exp())
        };
        (n..=prior.max.unwrap_or(3000)).map(|total| weight(total as f64)).collect()
    }

    #[test]
    fn sums_and_draws_follow_the_definition() {
        let mut rng = stream(1, Stream::Chain(0));
        for (shape, ratio) in [(1.0, 1.0), (0.0, 1.0), (4.5, 0.9)] {
            for max in [None, Some(12), Some(30), Some(60), Some(2000)] {
                let prior = Abundance { shape, ratio, max };
                let weights = weights(prior, 12, 0.3);
                let sum: f64 = weights.iter().map(|(_, weight)| weight).sum();
                assert!((prior.log_s(12, 0.3) - sum.ln()).abs() < 1e-9, "{prior:?}");
                let slope = (prior.log_s(12, 0.300_001) - prior.log_s(12, 0.299_999)) / 2e-6;
                assert!((prior.log_s_slope(12, 0.3) - slope).abs() < 1e-5, "{prior:?}");
                let mean = weights.iter().map(|(total, weight)| total * weight).sum::<f64>() / sum;
                let drawn = (0..20_000).map(|_| prior.draw(12, 0.3, &mut rng)).sum::<f64>() / 2e4;
                assert!((drawn - mean).abs() < 0.3, "{prior:?}: {drawn} against {mean}");
            }
        }
    }
}
