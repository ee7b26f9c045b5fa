//! Turns parameter values into a rate or probability for each case of a formula, and back.

use std::sync::Arc;

use serde::Deserialize;

pub fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}

/// The scale on which a formula is linear.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Link {
    Identity,
    Log,
    Logit,
}

impl Link {
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Identity => x,
            Self::Log => x.ln(),
            Self::Logit => (x / (1.0 - x)).ln(),
        }
    }

    pub fn inverse(self, linear: f64) -> f64 {
        match self {
            Self::Identity => linear,
            Self::Log => linear.exp(),
            Self::Logit => logistic(linear),
        }
    }

    /// The slope of [`Self::inverse`] where it gives `x`.
    pub fn inverse_slope(self, x: f64) -> f64 {
        match self {
            Self::Identity => 1.0,
            Self::Log => x,
            Self::Logit => x * (1.0 - x),
        }
    }
}

/// A formula, encoded: case `i` is `link⁻¹(row index[i] of the model matrix · values)`.
///
/// The matrix is in compressed sparse rows. A parameter with one value for each level has an
/// identity link and rows of indicators.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Predictor {
    pub link: Link,
    /// Where each distinct row begins in `places` and `weights`, and where the last one ends.
    starts: Arc<[usize]>,
    places: Arc<[usize]>,
    weights: Arc<[f64]>,
    pub index: Arc<[u32]>,
    /// By row: its value, and the slope of the log likelihood in that value.
    #[serde(skip)]
    distinct: Vec<f64>,
    #[serde(skip)]
    slopes: Vec<f64>,
}

impl Predictor {
    pub fn row_count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The non-zero entries of one row: a place among the values, and its weight.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        (self.starts[row]..self.starts[row + 1]).map(|i| (self.places[i], self.weights[i]))
    }

    pub fn set(&mut self, values: &[f64]) {
        self.distinct.resize(self.row_count(), 0.0);
        for row in 0..self.row_count() {
            let linear = self.row(row).map(|(place, weight)| weight * values[place]).sum();
            self.distinct[row] = self.link.inverse(linear);
        }
    }

    /// The value of `case` as of the last [`Self::set`].
    #[inline]
    pub fn at(&self, case: usize) -> f64 {
        self.distinct[self.index[case] as usize]
    }

    /// Notes that the log likelihood has this `slope` in the value of `case`.
    #[inline]
    pub fn add_slope(&mut self, case: usize, slope: f64) {
        if self.slopes.is_empty() {
            self.slopes.resize(self.row_count(), 0.0);
        }
        self.slopes[self.index[case] as usize] += slope;
    }

    /// Adds the slopes noted so far to a gradient over the values, and forgets them.
    pub fn flush_slopes(&mut self, gradient: &mut [f64]) {
        for row in 0..self.slopes.len() {
            let slope = std::mem::take(&mut self.slopes[row]);
            let slope = slope * self.link.inverse_slope(self.distinct[row]);
            self.row(row).for_each(|(place, weight)| gradient[place] += weight * slope);
        }
    }
}
