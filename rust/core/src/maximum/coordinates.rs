//! Coordinates that reach every value of a model's parameters, and owe nothing to their priors.

use std::ops::Range;

use serde::Deserialize;

use crate::predictor::Link;
use crate::prior::log_sum_exp;
use crate::toolkit::dot;

/// No climb starts from a smaller sd of random effects. At zero its slope is zero, whatever the data.
const LEAST_STARTING_SD: f64 = 0.2;

/// One or several consecutive entries of a model's `values`.
#[derive(Clone, Debug, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
pub enum FreeBlock {
    /// One value. Its coordinate is its link, in a `unit` that is a large change.
    Number { link: Link, unit: f64 },
    /// Shares that sum to one. Their coordinates are their logs over the last.
    Shares { count: usize },
    /// An sd, and then effects that are `Normal(0, sd)`.
    ///
    /// The sd's coordinate is itself, with either sign, so that zero is an ordinary point. An
    /// effect's is the effect over its rough conditional sd, given this Fisher `information`.
    Effects { information: Vec<f64> },
}

impl FreeBlock {
    /// The numbers of coordinates and of values.
    fn sizes(&self) -> [usize; 2] {
        match self {
            Self::Number { .. } => [1, 1],
            Self::Shares { count } => [count - 1, *count],
            Self::Effects { information } => [1 + information.len(); 2],
        }
    }
}

/// The share of an effect's variance that is left, given its information.
fn variance_left(information: f64, sd: f64) -> f64 {
    (1.0 + information * sd * sd).recip()
}

/// Each block, with its places among the coordinates and among the values.
pub struct Unknowns(Vec<(FreeBlock, Range<usize>, Range<usize>)>);

impl Unknowns {
    pub fn new(blocks: Vec<FreeBlock>) -> Self {
        let mut ends = [0, 0];
        let place = |block: FreeBlock| {
            let (starts, [coordinates, values]) = (ends, block.sizes());
            ends = [starts[0] + coordinates, starts[1] + values];
            (block, starts[0]..ends[0], starts[1]..ends[1])
        };
        Self(blocks.into_iter().map(place).collect())
    }

    /// The places among the coordinates of the parameters proper, and of the random effects.
    pub fn fixed_and_random(&self) -> [Vec<usize>; 2] {
        let (mut fixed, mut random) = (Vec::new(), Vec::new());
        for (block, own, _) in &self.0 {
            let is_effects = matches!(block, FreeBlock::Effects { .. });
            let end = if is_effects { own.start + 1 } else { own.end };
            fixed.extend(own.start..end);
            random.extend(end..own.end);
        }
        [fixed, random]
    }

    /// The coordinates at which to start from `values`.
    pub fn coordinates(&self, values: &[f64]) -> Vec<f64> {
        let mut raw = Vec::new();
        for (block, _, own) in &self.0 {
            let own = &values[own.clone()];
            match block {
                FreeBlock::Number { link, unit } => raw.push(link.apply(own[0]) / unit),
                FreeBlock::Shares { count } => {
                    raw.extend(own[..count - 1].iter().map(|share| (share / own[count - 1]).ln()));
                }
                FreeBlock::Effects { information } => {
                    let sd = own[0].max(LEAST_STARTING_SD);
                    let effects = own[1..].iter().zip(information);
                    raw.push(sd);
                    raw.extend(effects.map(|(x, &i)| x / (sd * variance_left(i, sd).sqrt())));
                }
            }
        }
        raw
    }

    /// The values at `raw`, and the log density of its random effects without their `√2π`.
    pub fn values(&self, raw: &[f64]) -> (Vec<f64>, f64) {
        let (mut values, mut log_density) = (Vec::new(), 0.0);
        for (block, own, _) in &self.0 {
            let own = &raw[own.clone()];
            match block {
                FreeBlock::Number { link, unit } => values.push(link.inverse(own[0] * unit)),
                FreeBlock::Shares { .. } => {
                    let logs = own.iter().copied().chain([0.0]);
                    let log_total = log_sum_exp(logs.clone());
                    values.extend(logs.map(|log| (log - log_total).exp()));
                }
                FreeBlock::Effects { information } => {
                    values.push(own[0].abs());
                    for (z, &information) in own[1..].iter().zip(information) {
                        let left = variance_left(information, own[0]);
                        values.push(z * own[0] * left.sqrt());
                        log_density += 0.5 * (left.ln() - z * z * left);
                    }
                }
            }
        }
        (values, log_density)
    }

    /// The gradient over `raw` of that log density plus a function with `slopes` in the `values`.
    pub fn gradient(&self, raw: &[f64], values: &[f64], slopes: &[f64]) -> Vec<f64> {
        let mut gradient = Vec::with_capacity(raw.len());
        for (block, coordinates, own) in &self.0 {
            let raw = &raw[coordinates.clone()];
            let (values, slopes) = (&values[own.clone()], &slopes[own.clone()]);
            match block {
                FreeBlock::Number { link, unit } => {
                    gradient.push(slopes[0] * link.inverse_slope(values[0]) * unit);
                }
                FreeBlock::Shares { .. } => {
                    let mean = dot(slopes, values);
                    gradient.extend((0..raw.len()).map(|i| values[i] * (slopes[i] - mean)));
                }
                FreeBlock::Effects { information } => {
                    let (sd, first) = (raw[0], gradient.len());
                    gradient.push(0.0);
                    for (i, &information) in (1..).zip(information) {
                        let (z, left) = (raw[i], variance_left(information, sd));
                        let pull = slopes[i] * left.sqrt();
                        gradient.push(pull * sd - z * left);
                        gradient[first] +=
                            left * (pull * z + (z * z * left - 1.0) * information * sd);
                    }
                }
            }
        }
        gradient
    }
}
