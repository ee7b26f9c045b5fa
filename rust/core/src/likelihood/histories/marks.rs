//! Which marks a record shows, given that the animal was detected.

use serde::Deserialize;

use super::animals::IMPOSSIBLE;

/// The place of `delta` among the values.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Delta {
    /// There is one mark type.
    Single,
    /// The chance of only one mark, which is as often left as right.
    Equal(usize),
    /// The chance of only one mark, and next to it the chance that this is the left.
    ByType(usize),
}

/// Whether two marks on one occasion are seen at once.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Alpha {
    Never,
    Sometimes(usize),
    Always,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Marks {
    delta: Delta,
    alpha: Alpha,
    #[serde(skip)]
    log_chances: [f64; 4],
}

impl Marks {
    pub fn set(&mut self, values: &[f64]) {
        let [left, right, both] = match self.delta {
            Delta::Single => [1.0, 0.0, 0.0],
            Delta::Equal(at) => [values[at] / 2.0, values[at] / 2.0, 1.0 - values[at]],
            Delta::ByType(at) => {
                let (one, left) = (values[at], values[at + 1]);
                [one * left, one * (1.0 - left), 1.0 - one]
            }
        };
        let alpha = match self.alpha {
            Alpha::Never => 0.0,
            Alpha::Sometimes(at) => values[at],
            Alpha::Always => 1.0,
        };
        self.log_chances = [left, right, both * (1.0 - alpha), both * alpha].map(f64::ln);
    }

    /// What a left and a right record gain in log chance by being one record of code 3.
    pub fn log_overlap(&self) -> f64 {
        (self.log_chances[2] - self.log_chances[0] - self.log_chances[1]).max(IMPOSSIBLE)
    }

    /// The log chance of records with these numbers of the codes 1 to 4.
    pub fn log_chance(&self, codes: [f64; 4]) -> f64 {
        let term = |(&count, log): (&f64, f64)| if count > 0.0 { count * log } else { 0.0 };
        codes.iter().zip(self.log_chances).map(term).sum()
    }

    /// Adds the gradient of [`Self::log_chance`], once `overlaps` left and right records are joined.
    pub fn pull_back(&self, codes: [f64; 4], overlaps: f64, values: &[f64], gradient: &mut [f64]) {
        let (left, right) = (codes[0] - overlaps, codes[1] - overlaps);
        let (apart, at_once) = (codes[2] + overlaps, codes[3]);
        let mut binomial = |at: usize, successes: f64, failures: f64| {
            gradient[at] += successes / values[at] - failures / (1.0 - values[at]);
        };
        if let Delta::Equal(at) | Delta::ByType(at) = self.delta {
            binomial(at, left + right, apart + at_once);
        }
        if let Delta::ByType(at) = self.delta {
            binomial(at + 1, left, right);
        }
        if let Alpha::Sometimes(at) = self.alpha {
            binomial(at, at_once, apart);
        }
    }
}
