//! The kinds of parameter: a number, shares, the levels of a factor, and random effects.

use std::f64::consts::{PI, TAU};

use libm::lgamma;
use serde::Deserialize;

use super::{Prior, log_sum_exp};
use crate::predictor::Link;

/// One or several consecutive entries of a model's `values`. Each `start` is a rough guess at the
/// number that `prior` describes.
#[derive(Clone, Debug, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
pub enum Parameter {
    /// One value, `link(x)`, where `x` follows `prior`.
    Scalar { prior: Prior, link: Link, start: f64 },
    /// Shares that sum to one, with a Dirichlet prior.
    Shares { concentration: Vec<f64> },
    /// `count` levels whose mean on the link scale is `link(x)`, where `x` follows `prior`. Their
    /// deviations from it follow `spread`, conditioned on summing to zero. The values are
    /// on the link scale if `linked`, and else on the scale of `x`.
    ///
    /// The mean of the coordinates is the coordinate of `x`, and their deviations are the levels'.
    /// So each coordinate stays close to one level, which is what the data inform.
    Levels { prior: Prior, link: Link, linked: bool, start: f64, count: usize, spread: Spread },
    /// An sd that follows `prior`, and then effects that are `Normal(0, sd)`.
    ///
    /// An effect's coordinate is the effect over `sd · √shrinkage`, which is about its posterior
    /// sd if the data give it this much Fisher `information`. That is the non-centred form for a
    /// level with no data and the centred form for one with many (Papaspiliopoulos, Roberts and
    /// Sköld 2007). The information changes how fast chains mix, and not the posterior.
    Effects { prior: Prior, start: f64, information: Vec<f64> },
}

/// The law of some deviations that sum to zero.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Spread {
    /// They are normal with this sd.
    pub scale: f64,
    /// If this is given, their sd is unknown: `scale² / sd²` is chi-squared over these degrees of
    /// freedom. It is integrated out, which leaves a multivariate t.
    pub freedom: Option<f64>,
}

impl Spread {
    /// For deviations with this sum of `squares`, which fill so many `dimensions`.
    fn log_density(self, squares: f64, dimensions: f64) -> f64 {
        let variance = self.scale * self.scale;
        let Some(freedom) = self.freedom else {
            return -0.5 * (squares / variance + dimensions * (TAU * variance).ln());
        };
        let half_total = 0.5 * (freedom + dimensions);
        lgamma(half_total)
            - lgamma(0.5 * freedom)
            - 0.5 * dimensions * (PI * freedom * variance).ln()
            - half_total * (squares / (freedom * variance)).ln_1p()
    }

    /// The slope of the log density in a deviation is the deviation times minus this.
    fn precision(self, squares: f64, dimensions: f64) -> f64 {
        let variance = self.scale * self.scale;
        self.freedom.map_or(1.0 / variance, |nu| (nu + dimensions) / (nu * variance + squares))
    }
}

fn squares_about(centre: f64, numbers: &[f64]) -> f64 {
    numbers.iter().map(|x| (x - centre).powi(2)).sum()
}

/// The share of an effect's posterior precision that comes from its prior.
fn shrinkage(information: f64, sd: f64) -> f64 {
    1.0 / (1.0 + information * sd * sd)
}

fn mean(numbers: &[f64]) -> f64 {
    numbers.iter().sum::<f64>() / numbers.len() as f64
}

impl Parameter {
    /// The numbers of coordinates and of values.
    pub fn sizes(&self) -> [usize; 2] {
        match self {
            Self::Scalar { .. } => [1, 1],
            Self::Shares { concentration } => [concentration.len() - 1, concentration.len()],
            Self::Levels { count, .. } => [*count; 2],
            Self::Effects { information, .. } => [1 + information.len(); 2],
        }
    }

    pub(super) fn start(&self) -> Vec<f64> {
        let mut raw = vec![0.0; self.sizes()[0]];
        match self {
            Self::Shares { .. } => {}
            Self::Levels { prior, start, .. } => raw.fill(prior.start(*start)),
            Self::Scalar { prior, start, .. } | Self::Effects { prior, start, .. } => {
                raw[0] = prior.start(*start);
            }
        }
        raw
    }

    /// Appends the values at the coordinates `raw`, and returns the log density of `raw`.
    pub(super) fn constrain(&self, raw: &[f64], values: &mut Vec<f64>) -> f64 {
        match self {
            Self::Scalar { prior, link, .. } => {
                let (x, log_density) = prior.constrain(raw[0]);
                values.push(link.apply(x));
                log_density
            }
            Self::Shares { concentration } => {
                let log_total = log_sum_exp(raw.iter().copied().chain([0.0]));
                let mut log_density = lgamma(concentration.iter().sum());
                for (logit, alpha) in raw.iter().chain(&[0.0]).zip(concentration) {
                    values.push((logit - log_total).exp());
                    log_density += alpha * (logit - log_total) - lgamma(*alpha);
                }
                log_density
            }
            Self::Levels { prior, link, linked, spread, .. } => {
                let (centre, count) = (mean(raw), raw.len() as f64);
                let (x, log_density) = prior.constrain(centre);
                let shift = link.apply(x) - centre;
                for coordinate in raw {
                    let level = coordinate + shift;
                    values.push(if *linked { level } else { link.inverse(level) });
                }
                // The deviations fill `count − 1` dimensions, and moving the mean by one moves
                // the coordinates a distance of `√count` at right angles to them.
                log_density + spread.log_density(squares_about(centre, raw), count - 1.0)
                    - 0.5 * count.ln()
            }
            Self::Effects { prior, information, .. } => {
                let (sd, mut log_density) = prior.constrain(raw[0]);
                values.push(sd);
                for (z, &information) in raw[1..].iter().zip(information) {
                    let shrinkage = shrinkage(information, sd);
                    values.push(z * sd * shrinkage.sqrt());
                    log_density += 0.5 * ((shrinkage / TAU).ln() - z * z * shrinkage);
                }
                log_density
            }
        }
    }

    /// Appends the coordinates of `values`.
    pub(super) fn unconstrain(&self, values: &[f64], raw: &mut Vec<f64>) {
        match self {
            Self::Scalar { prior, link, .. } => {
                raw.push(prior.unconstrain(link.inverse(values[0])))
            }
            Self::Shares { .. } => {
                let last = values.len() - 1;
                raw.extend(values[..last].iter().map(|share| (share / values[last]).ln()));
            }
            Self::Levels { prior, link, linked, .. } => {
                let on_link = |&value: &f64| if *linked { value } else { link.apply(value) };
                let levels: Vec<_> = values.iter().map(on_link).collect();
                let shift = prior.unconstrain(link.inverse(mean(&levels))) - mean(&levels);
                raw.extend(levels.iter().map(|level| level + shift));
            }
            Self::Effects { prior, information, .. } => {
                let sd = values[0];
                raw.push(prior.unconstrain(sd));
                let effects = values[1..].iter().zip(information);
                raw.extend(effects.map(|(effect, &i)| effect / (sd * shrinkage(i, sd).sqrt())));
            }
        }
    }

    /// See [`super::Parameters::pull_back`].
    pub(super) fn pull_back(
        &self,
        raw: &[f64],
        values: &[f64],
        slopes: &[f64],
        gradient: &mut [f64],
    ) {
        match self {
            Self::Scalar { prior, link, .. } => {
                gradient[0] = prior.pull_back(raw[0], |x| slopes[0] / link.inverse_slope(x));
            }
            Self::Shares { concentration } => {
                // The slope in the log of each share, were the shares free.
                let pull = |i: usize| concentration[i] + slopes[i] * values[i];
                let total: f64 = (0..values.len()).map(pull).sum();
                (0..raw.len()).for_each(|i| gradient[i] = pull(i) - values[i] * total);
            }
            Self::Levels { prior, link, linked, spread, .. } => {
                for i in 0..raw.len() {
                    gradient[i] =
                        slopes[i] * if *linked { 1.0 } else { link.inverse_slope(values[i]) };
                }
                let (centre, total) = (mean(raw), gradient.iter().sum::<f64>());
                let of_mean = prior.pull_back(centre, |x| total / link.inverse_slope(x));
                let shared = (of_mean - total) / raw.len() as f64;
                let precision =
                    spread.precision(squares_about(centre, raw), raw.len() as f64 - 1.0);
                for (slope, coordinate) in gradient.iter_mut().zip(raw) {
                    *slope += shared - (coordinate - centre) * precision;
                }
            }
            Self::Effects { prior, information, .. } => {
                let (sd, mut of_sd) = (values[0], slopes[0]);
                for (i, &information) in (1..).zip(information) {
                    let (z, shrinkage) = (raw[i], shrinkage(information, sd));
                    let pull = slopes[i] * shrinkage.sqrt();
                    gradient[i] = pull * sd - z * shrinkage;
                    of_sd += shrinkage * (pull * z + (z * z * shrinkage - 1.0) * information * sd);
                }
                gradient[0] = prior.pull_back(raw[0], |_| of_sd);
            }
        }
    }
}
