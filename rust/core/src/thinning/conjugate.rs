//! Draws from conjugate laws, which need no pass over the sites: the shares of the classes and
//! of the marked, and the common factor of all Poisson rates.

use rand::RngExt;
use rand_distr::{Beta, Gamma};

use super::input::{Input, NEVER};
use super::population::Population;
use super::witness::log_seen;
use crate::chain::Rng;
use crate::predictor::Link;
use crate::prior::{Parameter, Parameters, Prior};
use crate::toolkit::accepts;

/// The parameter that every rate is proportional to: a constant `lambda0`, or its intercept.
pub struct RateFactor {
    place: usize,
    prior: Prior,
    /// Whether the value is the log of the factor, and whether the prior describes that log.
    is_log: bool,
    prior_is_on_log: bool,
    /// Under a flat prior, the law of the expected number of samples given the centres.
    expected: Gamma<f64>,
}

impl RateFactor {
    pub fn find(input: &Input, parameters: &Parameters) -> Option<Self> {
        let lambda0 = &input.lambda0;
        let (place, _) = lambda0.row(0).next()?;
        let (block, _) = parameters.blocks().find(|(_, [_, own])| own.start == place)?;
        let Parameter::Scalar { prior, link, .. } = *block else { return None };
        let is_log = matches!(lambda0.link, Link::Log);
        let scales_all =
            (0..lambda0.row_count()).all(|row| lambda0.row(row).next() == Some((place, 1.0)));
        let samples = input.sessions.iter().flat_map(|session| &session.samples);
        let samples = samples.map(|row| row.identified + row.unidentified);
        (scales_all && input.overdispersion.is_none()).then_some(Self {
            place,
            prior,
            is_log,
            prior_is_on_log: is_log && matches!(link, Link::Identity),
            expected: Gamma::new(samples.sum::<f64>() + 1.0, 1.0).ok()?,
        })
    }

    /// With `S` samples and a total exposure `E`, multiplying the rates by `f` multiplies the
    /// likelihood by `f^S exp(−(f − 1) E)`. So `f E` is proposed from Gamma(S + 1), and the ratio is
    /// what that leaves out: the prior density of the factor, and the witnesses.
    pub fn update(
        &self,
        populations: &mut [Population],
        values: &mut [f64],
        rng: &mut Rng,
    ) -> bool {
        let states = || populations.iter().map(|population| &population.state);
        let exposure = states().flat_map(|state| &state.animals).map(|a| a.exposure).sum::<f64>();
        let (old, factor) = (values[self.place], rng.sample(self.expected) / exposure);
        let log_factor = factor.ln();
        let new = if self.is_log { old + log_factor } else { old * factor };
        let log_prior = |value: f64| match (self.is_log, self.prior_is_on_log) {
            (false, _) => self.prior.log_density(value),
            (true, false) => self.prior.log_density(value.exp()),
            (true, true) => self.prior.log_density(value) - value,
        };
        let seen = states().filter_map(|state| state.witness);
        let gain: f64 = seen
            .map(|seen| {
                log_seen(factor * seen.exposure + f64::from(seen.trapping))
                    - log_seen(seen.hazard())
            })
            .sum();
        let accepted = factor.is_normal() && accepts(gain + log_prior(new) - log_prior(old), rng);
        if accepted {
            values[self.place] = new;
            populations.iter_mut().for_each(|each| each.state.rescale(factor, log_factor));
        }
        accepted
    }
}

/// The classes' shares, whose prior is a Dirichlet.
pub struct Shares {
    first: usize,
    concentration: Vec<f64>,
}

impl Shares {
    pub fn find(input: &Input, parameters: &Parameters) -> Option<Self> {
        let first = input.shares?;
        let (block, _) = parameters.blocks().find(|(_, [_, own])| own.start == first)?;
        let Parameter::Shares { concentration } = block.clone() else { return None };
        Some(Self { first, concentration })
    }

    /// Given the animals they are a Dirichlet too, with each class's number added. That leaves
    /// out only the collared animals with no history, which are therefore the Hastings ratio.
    pub fn update(&self, populations: &mut [Population], values: &mut [f64], rng: &mut Rng) {
        let mut shares = self.concentration.clone();
        for animal in populations.iter().flat_map(|population| population.state.everyone()) {
            shares[animal.class] += 1.0;
        }
        for share in &mut shares {
            let drawn = Gamma::new(*share, 1.0).map_or(0.0, |gamma| rng.sample(gamma));
            *share = drawn.max(f64::MIN_POSITIVE);
        }
        let total: f64 = shares.iter().sum();
        shares.iter_mut().for_each(|share| *share /= total);
        let likelihoods = populations.iter().map(|population| &population.state.likelihood);
        let gain =
            likelihoods.map(|of| of.log_stray_collars(&shares) - of.log_stray_collars(&of.shares));
        if accepts(gain.sum(), rng) {
            values[self.first..][..shares.len()].copy_from_slice(&shares);
            populations
                .iter_mut()
                .for_each(|each| each.state.likelihood.shares.clone_from(&shares));
        }
    }
}

/// The chance that an animal has a natural mark.
pub struct ShareMarked {
    place: usize,
    prior: Prior,
}

impl ShareMarked {
    pub fn find(input: &Input, parameters: &Parameters) -> Option<Self> {
        let place = input.share_marked()?;
        let (block, _) = parameters.blocks().find(|(_, [_, own])| own.start == place)?;
        let Parameter::Scalar { prior, .. } = *block else { return None };
        Some(Self { place, prior })
    }

    /// Given the animals, it is a beta variable if its prior is. Any other
    /// prior is the Hastings ratio of the draw under a flat one.
    pub fn update(&self, populations: &mut [Population], values: &mut [f64], rng: &mut Rng) {
        let own = if let Prior::Beta { a, b, .. } = self.prior { Some([a, b]) } else { None };
        let mut counts = own.unwrap_or([1.0; 2]);
        for population in &*populations {
            for animal in &population.state.animals {
                counts[usize::from(animal.wear == NEVER)] += 1.0;
            }
        }
        let Ok(law) = Beta::new(counts[0], counts[1]) else { return };
        let new = rng.sample(law).clamp(f64::MIN_POSITIVE, 1.0 - f64::EPSILON);
        let gain = || self.prior.log_density(new) - self.prior.log_density(values[self.place]);
        if own.is_some() || accepts(gain(), rng) {
            values[self.place] = new;
            populations.iter_mut().for_each(|population| population.share_marked = new);
        }
    }
}
