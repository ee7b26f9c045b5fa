//! Rescales `lambda0` everywhere at once. With Poisson counts that needs no pass over the sites.

use rand::RngExt;
use rand_distr::Gamma;

use super::Design;
use super::population::{Population, accepts};
use crate::chain::Rng;
use crate::predictor::Link;
use crate::prior::{Parameter, Parameters, Prior};

/// The parameter that every rate is proportional to: a constant `lambda0`, or its intercept.
pub struct Level {
    place: usize,
    prior: Prior,
    /// Whether the value is the log of the level, and whether the prior describes that log.
    is_log: bool,
    prior_is_on_log: bool,
    samples: f64,
    /// Under a flat prior, the law of the expected number of samples given the centres.
    expected: Gamma<f64>,
    /// A running mean, which a narrow prior brings down.
    pub acceptance: f64,
}

impl Level {
    pub fn find(design: &Design, parameters: &Parameters) -> Option<Self> {
        let (place, _) = design.lambda0.row(0).next()?;
        let Parameter::Scalar { prior, link, .. } = parameters.0[place] else { return None };
        let is_log = matches!(design.lambda0.link, Link::Log);
        let scales_all = (0..design.lambda0.row_count())
            .all(|row| design.lambda0.row(row).next() == Some((place, 1.0)));
        let samples = design.by_lambda0.iter().map(|row| row.identified + row.unidentified).sum();
        (scales_all && design.overdispersion.is_none()).then_some(Self {
            place,
            prior,
            is_log,
            prior_is_on_log: is_log && matches!(link, Link::Identity),
            samples,
            expected: Gamma::new(samples + 1.0, 1.0).ok()?,
            acceptance: 0.0,
        })
    }

    /// Proposes from the conjugate law, and lets the prior decide.
    pub fn update(&self, population: &mut Population, values: &mut [f64], rng: &mut Rng) -> bool {
        let exposure: f64 = population.animals.iter().map(|animal| animal.exposure).sum();
        let (old, factor) = (values[self.place], rng.sample(self.expected) / exposure);
        let new = if self.is_log { old + factor.ln() } else { old * factor };
        let log_prior = |value: f64| match (self.is_log, self.prior_is_on_log) {
            (false, _) => self.prior.log_density(value),
            (true, false) => self.prior.log_density(value.exp()),
            (true, true) => self.prior.log_density(value) - value,
        };
        let accepted = factor.is_normal() && accepts(log_prior(new) - log_prior(old), rng);
        if accepted {
            values[self.place] = new;
            population.likelihood.rescale(factor, self.samples, &mut population.animals);
        }
        accepted
    }
}
