//! Scores the states of a fit again, with terms that its model lacks.

use ndarray::Array2;
use serde::Deserialize;

use super::terms::TermSizes;
use super::{Stratum, StratumLikelihood, budget};
use crate::chain::Control;
use crate::error::Result;
use crate::matching::{Animal, Strata};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TrialState {
    values: Vec<f64>,
    partners: Vec<i32>,
}

/// The log likelihood of each of `states` with each of `trials`.
pub fn score_trials(
    strata: Vec<Stratum>,
    states: &[TrialState],
    trials: &[TermSizes],
    control: &Control,
) -> Result<Array2<f64>> {
    let numbering = Strata::new(strata.iter().map(|stratum| stratum.sides).collect());
    let divide = |state: &TrialState| {
        let mut members = Vec::new();
        numbering
            .divide(&Animal::all(numbering.sides, state.partners.iter().copied()), &mut members);
        members
    };
    let members: Vec<_> = states.iter().map(divide).collect();
    let mut scores = Array2::zeros((states.len(), trials.len()));
    for (number, stratum) in strata.into_iter().enumerate() {
        let mut model = StratumLikelihood::new(stratum);
        for ((state, trial), score) in scores.indexed_iter_mut() {
            control.check()?;
            budget::enforce(std::slice::from_mut(&mut model), budget::MOST_BLOCKS);
            model.set_with(&states[state].values, trials[trial]);
            let animals = &members[state][number];
            *score += model.log_s(animals.len());
            model.for_each(animals, |model, animal| *score += model.log_m(animal));
        }
    }
    Ok(scores)
}
