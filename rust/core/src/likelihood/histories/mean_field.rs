//! A smooth approximation to the sum over matchings, which gives gradients and guides proposals.
//!
//! The chance of each pair comes from [`Sinkhorn`]'s iteration, in which a pair's gain is the slope
//! of `ln S` and of the cohorts' factor at the expected numbers of pairs. That maximises the
//! expected log weight of a matching plus its entropy, with the number of pairs of each kind taken
//! as Poisson. The maximum is the *free energy*. At a maximum the chances need no differentiating,
//! so its gradient is the mean of the log weight's gradient.

use std::sync::Arc;

use super::kinds::Kinds;
use super::sinkhorn::{LOG_FLOOR, Sinkhorn};
use super::size_factor::SizeFactor;
use super::table::Line;
use crate::predictor::logistic;
use crate::simd::Lanes;

const LEAST_SCALE: f32 = 1e-18;
/// The iteration stops when a round's squared changes in log scales and gains, summed over
/// histories, are smaller. Roughly, they add that much to the variance of a log weight.
pub const TOLERANCE: f64 = 2e-3;
const MOST_ROUNDS: usize = 60;
/// The log odds that a row is joined are sought within this bound.
const MOST_LOG_ODDS: f64 = 80.0;

/// What a round begins from.
#[derive(Clone)]
struct FieldGuess {
    column_scales: Vec<Lanes>,
    /// The log gain that all pairs share, and that of the cohort which loses an animal.
    reward: f64,
    log_gains: Vec<f64>,
}

#[derive(Clone)]
pub struct MeanField {
    pub scaling: Sinkhorn,
    /// Every fit begins from the same `start`, so that it depends on the parameters alone.
    start: FieldGuess,
    now: FieldGuess,
    next: FieldGuess,
    pub tolerance: f64,
}

impl MeanField {
    pub fn new(kinds: Arc<Kinds>) -> Self {
        let scaling = Sinkhorn::new(kinds.clone());
        let mut log_gains = scaling.losses.clone();
        kinds.cohorts.smooth_log_factor(&scaling.losses, &mut log_gains);
        let reward = -(kinds.sides.total() as f64).ln();
        let start = FieldGuess { column_scales: scaling.column_scales.clone(), reward, log_gains };
        Self { scaling, now: start.clone(), next: start.clone(), start, tolerance: TOLERANCE }
    }

    /// The same start with nothing cached.
    pub fn rebuilt(&self) -> Self {
        Self {
            start: self.start.clone(),
            tolerance: self.tolerance,
            ..Self::new(self.scaling.kinds.clone())
        }
    }

    /// The expected number of pairs.
    pub fn pairs(&self) -> f64 {
        let most = self.scaling.kinds.totals()[0] as f64;
        self.scaling.losses.iter().sum::<f64>().clamp(f64::MIN_POSITIVE, most)
    }

    /// Fits the field to the log chance of each entry and the log gain of an overlap.
    pub fn fit(&mut self, logs: &[f64], log_overlap: f64, size: &mut SizeFactor) {
        self.scaling.set_odds(logs, log_overlap);
        self.next = self.start.clone();
        for _ in 0..MOST_ROUNDS {
            std::mem::swap(&mut self.now, &mut self.next);
            self.scaling.column_scales.clone_from(&self.now.column_scales);
            self.scaling.scale(self.now.reward, &self.now.log_gains);
            if self.advance(size) < self.tolerance {
                break;
            }
        }
    }

    /// Makes later fits start where this one ended.
    pub fn remember(&mut self) {
        self.start = self.next.clone();
    }

    /// The log odds that a row is joined, were all rows alike and all columns. Then
    /// `pairs / (lone rows · lone columns)` is in proportion to `exp(reward)`, and the reward is
    /// the slope of `ln S` at that many pairs. Solved by Newton's method within a bracket.
    fn balance(&self, size: &mut SizeFactor, [lone_rows, lone_columns]: [f64; 2]) -> f64 {
        let [rows, columns] = self.scaling.kinds.totals().map(|total| total as f64);
        let log_odds = (self.pairs() / lone_rows).ln();
        let offset = log_odds - lone_columns.ln() - self.now.reward;
        let mut bracket = [-MOST_LOG_ODDS, MOST_LOG_ODDS];
        let mut x = log_odds.clamp(bracket[0], bracket[1]);
        for _ in 0..40 {
            let (pairs, alone) = (rows * logistic(x), logistic(-x));
            let (tangent, left_over) = (size.tangent(pairs), columns - rows + rows * alone);
            let excess = x - left_over.ln() - tangent.slope - offset;
            let step = excess / (1.0 + pairs * alone * (1.0 / left_over - tangent.curvature));
            bracket[usize::from(excess > 0.0)] = x;
            if !(bracket[0]..=bracket[1]).contains(&(x - step)) {
                x = 0.5 * (bracket[0] + bracket[1]);
                continue;
            }
            x -= step;
            if excess.abs() < 1e-3 {
                break;
            }
        }
        x
    }

    /// Works out the next guess from the round just made, and returns the size of the change.
    ///
    /// Sinkhorn's iteration is slow to trade all rows' scales against all columns' when few stay
    /// alone, and to follow the reward, so [`Self::balance`] settles both.
    fn advance(&mut self, size: &mut SizeFactor) -> f64 {
        let lone = self.scaling.lone();
        let (x, before) = (self.balance(size, lone), self.pairs());
        let Self { scaling, now, next, .. } = self;
        let [rows, columns] = scaling.kinds.totals().map(|total| total as f64);
        let pairs = rows * logistic(x);
        next.reward = size.tangent(pairs).slope;
        let mut change = pairs * (next.reward - now.reward).powi(2);

        let losses: Vec<_> = scaling.losses.iter().map(|loss| loss / before * pairs).collect();
        scaling.kinds.cohorts.smooth_log_factor(&losses, &mut next.log_gains);
        for (cohort, loss) in losses.iter().enumerate() {
            change += loss * (next.log_gains[cohort] - now.log_gains[cohort]).powi(2);
        }
        let trade = ((columns - rows + rows * logistic(-x)) / lone[1]) as f32;
        for column in 0..scaling.kinds.columns.len() {
            let old = now.column_scales.at(column);
            let new = (trade * scaling.column_scales.at(column)).clamp(LEAST_SCALE, 1.0);
            *next.column_scales.at_mut(column) = new;
            let step = 2.0 * (new - old) / (new + old);
            change += f64::from(scaling.column_sizes.at(column) * step * step);
        }
        change
    }

    /// The approximate log of the sum over matchings of `S`, the cohorts' factor and the odds.
    pub fn free_energy(&self, size: &mut SizeFactor) -> f64 {
        let Self { scaling, now, .. } = self;
        let mut total = scaling.lone()[0] - scaling.kinds.totals()[0] as f64;
        for row in &scaling.rows {
            let log_unit = (f64::from(row.top) + now.reward).max(f64::from(LOG_FLOOR));
            total += f64::from(row.size) * (log_unit - f64::from(row.scale).ln());
        }
        for (column, kind) in scaling.kinds.columns.iter().enumerate() {
            total -= kind.members.len() as f64 * f64::from(scaling.column_scales.at(column)).ln();
        }
        // The factors themselves take the place of their tangents.
        let tangents = scaling.losses.iter().zip(&now.log_gains);
        total -= tangents.map(|(loss, log_gain)| loss * (now.reward + log_gain)).sum::<f64>();
        let cohorts = &scaling.kinds.cohorts;
        total += cohorts.smooth_log_factor(&scaling.losses, &mut now.log_gains.clone());
        total + size.tangent(self.pairs()).log
    }
}
