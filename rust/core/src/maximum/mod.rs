//! The maximum of a likelihood that is summed over matchings, with no priors: what AIC needs.
//!
//! The search climbs a smooth approximation to the sum. At its top, sampled matchings show how the
//! true slope differs, and the climb goes on with that difference added. The height is then
//! measured without the approximation. Random effects are integrated by Laplace's method.

mod beliefs;
mod coordinates;
mod effects;
mod matchings;
mod newton;
mod objective;
#[cfg(test)]
mod tests;
mod turns;

pub use coordinates::FreeBlock;
use coordinates::Unknowns;
use effects::Integrated;
pub use matchings::SummedMatchings;
use newton::Newton;
use objective::Objective;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::chain::{Control, Rng, Settings, Stream, stream};
use crate::error::{Error, Result, require};
use crate::matching::Sides;
use crate::predictor::Link;
use crate::prior::log_sum_exp;
use crate::toolkit::Phase;

/// A search ends when a fresh measure of the curvature leads to less gain than this.
const SETTLED_GAIN: f64 = 0.002;
const MOST_PASSES: usize = 12;
/// The slope is sampled again while that leads to more gain than this, which is above its noise.
const CORRECTED_GAIN: f64 = 0.02;
const MOST_CORRECTIONS: usize = 4;

/// The height is the mean of estimates from so many matchings each, whose scatter gives its error.
pub const MATCHINGS_AT_ONCE: usize = 512;
/// Their number grows by this many at a time, until the error is accepted.
const ESTIMATES_AT_ONCE: usize = 24;
const MOST_ESTIMATES: usize = 100 * ESTIMATES_AT_ONCE;
const ACCEPTED_ERROR: f64 = 0.019;

/// A likelihood that sums over matchings, and in which N has no prior.
pub trait Marginal: Send {
    /// A guess at each positive value that it needs after those of its model.
    fn own_starts(&self) -> Vec<f64>;

    /// Moves to `values`. Returns a smooth approximation to the log likelihood, and adds its slopes.
    fn approximate(&mut self, values: &[f64], slopes: &mut [f64], control: &Control)
    -> Result<f64>;

    /// Whether there is nothing to match at the current values, and so nothing to approximate.
    fn is_exact(&self) -> bool;

    /// Adds the true slopes at the current values, as sampled matchings show them.
    fn sample_slopes(&mut self, slopes: &mut [f64], rng: &mut Rng, control: &Control)
    -> Result<()>;

    /// Moves to `values` for good, and returns the approximation with the best of integrals.
    fn settle(&mut self, values: &[f64], control: &Control) -> Result<f64>;

    /// The log of an unbiased estimate of the settled likelihood, unless it [`Self::is_exact`].
    fn estimate(&mut self, rng: &mut Rng, control: &Control) -> Result<f64>;
}

/// A rough number of animals behind so many of the `histories` of `sides`.
pub fn likely_animals(sides: Sides, histories: usize) -> f64 {
    histories as f64 - 0.6 * sides.left.min(sides.right) as f64
}

/// A model's parameters, and the values to climb from.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Search {
    pub unknowns: Vec<FreeBlock>,
    pub starts: Vec<Vec<f64>>,
}

#[derive(Debug, Serialize)]
pub struct Maximum {
    pub log_likelihood: f64,
    /// The Monte Carlo standard error of that.
    pub error: f64,
    /// Whether the climb had stopped gaining when it ended.
    pub converged: bool,
}

/// Where a climb ended.
struct Summit {
    at: Phase,
    newton: Newton,
    converged: bool,
}

/// Climbs from `start`, measuring the curvature afresh until that no longer helps.
fn ascend(objective: &mut Integrated, start: Vec<f64>) -> Result<Option<Summit>> {
    let mut at = Phase::at(start, objective)?;
    if !at.is_finite() {
        return Ok(None);
    }
    let mut pass = 0;
    loop {
        let mut newton = Newton::measure(&mut objective.roughly(), &at.position)?;
        let converged = newton.climb(objective, &mut at)? < SETTLED_GAIN;
        pass += 1;
        if converged || pass == MOST_PASSES {
            return Ok(Some(Summit { at, newton, converged }));
        }
    }
}

/// Moves a summit of the approximation to that of the true sum over matchings.
fn correct(objective: &mut Integrated, summit: &mut Summit, rng: &mut Rng) -> Result<()> {
    for _ in 0..MOST_CORRECTIONS {
        let position = objective.joint_position(&summit.at.position)?;
        if !objective.joint.tilt_at(&position, rng)? {
            break;
        }
        summit.at = Phase::at(summit.at.position.clone(), objective)?;
        if summit.newton.climb(objective, &mut summit.at)? < CORRECTED_GAIN {
            break;
        }
    }
    Ok(())
}

/// The log of a settled likelihood, and its standard error.
fn measure(model: &mut dyn Marginal, rng: &mut Rng, control: &Control) -> Result<(f64, f64)> {
    let mut logs = Vec::new();
    loop {
        for _ in 0..ESTIMATES_AT_ONCE {
            logs.push(model.estimate(rng, control)?);
        }
        let count = logs.len() as f64;
        let log_mean = log_sum_exp(logs.iter().copied()) - count.ln();
        let squares: f64 = logs.iter().map(|log| (log - log_mean).exp_m1().powi(2)).sum();
        let error = (squares / (count * (count - 1.0))).sqrt();
        if error <= ACCEPTED_ERROR || logs.len() >= MOST_ESTIMATES || error.is_nan() {
            return Ok((log_mean, error));
        }
    }
}

/// The highest of the maxima that the starts of `search` lead to.
fn maximum(
    mut model: Box<dyn Marginal>,
    search: &Search,
    rng: &mut Rng,
    control: &Control,
) -> Result<Maximum> {
    let own = model.own_starts();
    let positive = own.iter().map(|_| FreeBlock::Number { link: Link::Log, unit: 1.0 });
    let unknowns = Unknowns::new(search.unknowns.iter().cloned().chain(positive).collect());
    let mut objective = Integrated::new(Objective::new(model.as_mut(), &unknowns, control));

    let mut summits = Vec::new();
    for start in &search.starts {
        let fixed = objective.start_at(&unknowns.coordinates(&[&start[..], &own].concat()));
        summits.extend(ascend(&mut objective, fixed)?);
    }
    let no_maximum = || Error::Invalid("its likelihood has no maximum that can be found.".into());
    let best = summits.into_iter().max_by(|a, b| a.at.log_density.total_cmp(&b.at.log_density));
    let mut summit = best.ok_or_else(no_maximum)?;
    correct(&mut objective, &mut summit, rng)?;

    let (values, log_effects) = objective.conclude(&summit.at.position)?;
    let approximation = model.settle(&values, control)?;
    let (log, error) = if model.is_exact() {
        (approximation, 0.0)
    } else {
        measure(model.as_mut(), rng, control)?
    };
    if !(log + log_effects + error).is_finite() {
        return Err(no_maximum());
    }
    Ok(Maximum { log_likelihood: log + log_effects, error, converged: summit.converged })
}

/// Each model's maximum, or why it has none. Every model has the same random numbers, so its result
/// does not depend on the others.
pub fn maximise(
    models: Vec<Box<dyn Marginal>>,
    searches: &[Search],
    settings: &Settings,
    control: &Control,
) -> Result<Vec<std::result::Result<Maximum, String>>> {
    require(models.len() == searches.len(), "every model needs one search")?;
    let one = |(model, search)| {
        let mut rng = stream(settings.seed, Stream::Afterwards(0));
        match maximum(model, search, &mut rng, control) {
            Err(Error::Invalid(reason)) => Ok(Err(reason)),
            found => found.map(Ok),
        }
    };
    settings.install(|| models.into_par_iter().zip(searches).map(one).collect())
}
