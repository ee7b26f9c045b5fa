//! Posterior model probabilities from separate fits, by Barker and Link's reversible-jump step.
//!
//! All models share one palette: a matching and a vector `z`. A model reads its parameters from
//! the start of `z`, and the rest of `z` is standard normal. The Gibbs sampler alternates between
//! a palette from the current model's stored draws and a model from its full conditional. Here
//! that conditional is averaged over every stored draw, which gives the sampler's transition
//! matrix without the noise of running it. Its stationary distribution is the answer.

mod palette;
mod transitions;

use dyn_clone::{DynClone, clone_trait_object};
use palette::Whitening;
use rand::RngExt;
use rand_distr::StandardNormal;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use transitions::Transitions;

use crate::chain::{Control, Settings, Stream, stream};
use crate::error::{Error, Result, require};
use crate::likelihood::MatchingModel;
use crate::matching::{Animal, Sides};
use crate::prior::{Parameters, log_sum_exp};

/// Each fit's draws are cut into this many runs, whose scatter gives the Monte Carlo error.
const BATCHES: usize = 20;

/// A likelihood of the parameters and a matching, which need not be a product over animals.
pub trait Joint: DynClone + Send {
    fn sides(&self) -> Sides;

    fn log_likelihood_at(&mut self, values: &[f64], animals: &[Animal]) -> f64;

    /// Frees whatever is cached for pairs.
    fn forget_pairs(&mut self) {}
}

clone_trait_object!(Joint);

impl Joint for Box<dyn MatchingModel> {
    fn sides(&self) -> Sides {
        self.strata().sides
    }

    fn log_likelihood_at(&mut self, values: &[f64], animals: &[Animal]) -> f64 {
        self.set(values);
        self.log_likelihood(animals)
    }

    fn forget_pairs(&mut self) {
        self.as_mut().forget_pairs();
    }
}

/// What a fit left behind.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Fitted {
    pub parameters: Parameters,
    /// The log of the prior weight, plus whatever constant the likelihood leaves out.
    pub log_weight: f64,
    /// How often the fit refined its integrals.
    pub refinements: u32,
    /// Stored draws in the order of their chains: the values, and each left history's partner.
    pub values: Vec<Vec<f64>>,
    pub partners: Vec<Vec<i32>>,
}

#[derive(Debug, Serialize)]
pub struct Comparison {
    pub probabilities: Vec<f64>,
    /// The Monte Carlo standard error of each probability.
    pub errors: Vec<f64>,
    /// The chance that one step leads from each model to each.
    pub transitions: Vec<Vec<f64>>,
    /// For each pair of models, how many stored draws of the first carry its moves to the second.
    pub support: Vec<Vec<f64>>,
}

/// A model with its draws in the coordinates that samplers move in.
struct Contender<'a> {
    fitted: &'a Fitted,
    /// The coordinates of each draw, and its number of pairs.
    states: Vec<(Vec<f64>, f64)>,
    /// Each half of the batches is mapped by a fit to the other half, so no draw shapes its own map.
    whitenings: [Whitening; 2],
}

impl<'a> Contender<'a> {
    fn new(fitted: &'a Fitted) -> Result<Self> {
        require(fitted.values.len() >= 2 * BATCHES, "a fit has too few draws to compare")?;
        let state = |(values, partners): (&Vec<f64>, &Vec<i32>)| {
            let pairs = partners.iter().filter(|&&partner| partner >= 0).count();
            (fitted.parameters.unconstrain(values), pairs as f64)
        };
        let states: Vec<_> = fitted.values.iter().zip(&fitted.partners).map(state).collect();
        let (early, late) = states.split_at(states.len() / 2);
        let whiten = |states| {
            Whitening::fit(states).ok_or_else(|| {
                Error::Invalid("a fit's draws do not vary. Fit it again with more draws.".into())
            })
        };
        Ok(Self { fitted, whitenings: [whiten(late)?, whiten(early)?], states })
    }

    fn batch(&self, number: usize) -> std::ops::Range<usize> {
        number * self.states.len() / BATCHES..(number + 1) * self.states.len() / BATCHES
    }

    /// The log of this model's full conditional probability, up to a constant that all share.
    fn log_conditional(&self, model: &mut dyn Joint, palette: &Palette, half: usize) -> f64 {
        let whitening = &self.whitenings[half];
        let (own, rest) = palette.z.split_at(whitening.dimension());
        let mut values = Vec::new();
        let log_prior =
            self.fitted.parameters.constrain(&whitening.raw(own, palette.pairs), &mut values);
        if !log_prior.is_finite() {
            return f64::NEG_INFINITY;
        }
        let log_likelihood = model.log_likelihood_at(&values, &palette.animals);
        if !log_likelihood.is_finite() {
            return f64::NEG_INFINITY;
        }
        let padding = rest.iter().map(|z| -0.5 * (z * z + std::f64::consts::TAU.ln()));
        self.fitted.log_weight
            + log_prior
            + whitening.log_jacobian()
            + log_likelihood
            + padding.sum::<f64>()
    }
}

struct Palette {
    z: Vec<f64>,
    animals: Vec<Animal>,
    pairs: f64,
}

/// Compares `models`, which describe the same histories in the same order.
pub fn compare(
    models: Vec<Box<dyn Joint>>,
    fits: &[Fitted],
    settings: &Settings,
    control: &Control,
) -> Result<Comparison> {
    require(!fits.is_empty() && fits.len() == models.len(), "every model needs one fit")?;
    let contenders = fits.iter().map(Contender::new).collect::<Result<Vec<_>>>()?;
    let dimension = contenders.iter().map(|each| each.whitenings[0].dimension()).max().unwrap_or(0);
    let sides = models[0].sides();
    // Each job has fresh models, so that no result depends on what a thread did before.
    let models = std::sync::Mutex::new(models);
    let run_batch = |batch: usize| {
        let mut models = models.lock().map_err(|_| Error::Interrupted)?.clone();
        let mut rng = stream(settings.seed, Stream::Afterwards(batch));
        let (half, mut transitions) = (2 * batch / BATCHES, Transitions::new(fits.len()));
        for (from, contender) in contenders.iter().enumerate() {
            for state in contender.batch(batch) {
                control.check()?;
                let (raw, pairs) = &contender.states[state];
                let mut z = contender.whitenings[half].whiten(raw, *pairs);
                z.resize_with(dimension, || rng.sample(StandardNormal));
                let animals = Animal::all(sides, contender.fitted.partners[state].iter().copied());
                let palette = Palette { z, animals, pairs: *pairs };
                let each = contenders.iter().zip(&mut models);
                let logs: Vec<_> = each
                    .map(|(to, model)| to.log_conditional(model.as_mut(), &palette, half))
                    .collect();
                require(logs[from].is_finite(), "a fit's draws are impossible under its model.")?;
                let total = log_sum_exp(logs.iter().copied());
                transitions.add(from, logs.iter().map(|log| (log - total).exp()));
            }
            models.iter_mut().for_each(|model| model.forget_pairs());
        }
        Ok(transitions)
    };
    let batches: Vec<_> =
        settings.install(|| (0..BATCHES).into_par_iter().map(run_batch).collect())?;
    Ok(transitions::conclude(&batches))
}
