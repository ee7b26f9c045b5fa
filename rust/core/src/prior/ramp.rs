//! A coordinate for a probability that is straight in the middle and a logit only near the ends.
//!
//! A posterior that is narrow and yet reaches to 0 or 1 has a long tail in the logit, along which
//! its ties to other parameters bend. Chains stick there. This coordinate keeps that tail short.

use crate::predictor::logistic;

/// `x` is the mean of the logistic function over `r ± h`, so it is about straight to within
/// `1 / 2h` of each end, and becomes the logistic as `h` falls to zero.
#[derive(Clone, Copy)]
pub struct Ramp(pub f64);

impl Ramp {
    /// `r` over the coordinate, which keeps the coordinate about as large as a logit.
    fn stretch(self) -> f64 {
        1.0 + 0.4 * self.0
    }

    /// `x`, its slope in `raw`, and the slope of the log of that slope.
    pub fn at(self, raw: f64) -> (f64, f64, f64) {
        let (h, r) = (self.0, raw * self.stretch());
        let x = (logistic(r - h) * (2.0 * h).exp_m1()).ln_1p() / (2.0 * h);
        let slope = logistic(h + r) * logistic(h - r) * -(-2.0 * h).exp_m1() / (2.0 * h);
        (x, slope * self.stretch(), (logistic(-h - r) - logistic(r - h)) * self.stretch())
    }

    pub fn coordinate(self, x: f64) -> f64 {
        ((self.0 * x).sinh() / (self.0 * (1.0 - x)).sinh()).ln() / self.stretch()
    }
}
