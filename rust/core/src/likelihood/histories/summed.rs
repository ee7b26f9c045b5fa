//! The sum over matchings, estimated without bias.
//!
//! Without places, most left histories could belong with most right ones, and the number of
//! occasions on which partners coincide is tied closely to `delta`. Moving one pair at a time then
//! mixes very slowly. Instead the sum is estimated by importance sampling, which makes the chain
//! pseudo-marginal (Andrieu and Roberts 2009), and so still exact. The random numbers are seeded
//! by the parameter values, which gives every proposal fresh ones and lets the current state keep
//! its own. One of the matchings, picked by its weight, is a draw from their posterior.

use std::hash::BuildHasher;
use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rustc_hash::FxBuildHasher;

use super::kinds::Kinds;
use super::mean_field::{MeanField, TOLERANCE};
use super::particles::{Batch, MatchingProposal};
use super::size_factor::SizeFactor;
use crate::chain::Rng;
use crate::matching::Animal;
use crate::simd::{LANES, arch};
use crate::toolkit::pick;

/// Part of a batch is drawn if the weights' relative variance at the mode is small enough.
struct ShortBatch {
    matchings: usize,
    most_variance: f64,
}

const SHORT_BATCHES: [ShortBatch; 2] = [
    ShortBatch { matchings: 4, most_variance: 0.04 },
    ShortBatch { matchings: 8, most_variance: 0.7 },
];
/// Otherwise, enough batches for the estimate to have about this relative variance.
const TARGET_VARIANCE: f64 = 0.15;
/// The mean field need only converge until it adds this share to the weights' variance.
const NEGLIGIBLE_VARIANCE: f64 = 0.008;
const PILOT_BATCHES: usize = 16;
const MOST_BATCHES: usize = 32;

/// Weighted matchings at one point.
#[derive(Clone, Default)]
struct Sample {
    values: Vec<f64>,
    batches: Vec<Batch>,
    /// Their mean is one.
    weights: Vec<f64>,
    log_likelihood: f64,
}

impl Sample {
    fn variance(&self) -> f64 {
        let squares = self.weights.iter().map(|weight| (weight - 1.0).powi(2));
        squares.sum::<f64>() / (self.weights.len() - 1) as f64
    }
}

/// Means over matchings: of the pairs, and of the occasions on which partners coincide.
#[derive(Clone, Copy, Default)]
pub struct Joined {
    pub pairs: f64,
    pub overlaps: f64,
}

#[derive(Clone)]
pub struct Summed {
    pub field: MeanField,
    proposal: MatchingProposal,
    /// How many matchings make an estimate. None do until [`Self::settle`].
    matchings: usize,
    /// The latest sample and the last one drawn from, to which a chain returns after a rejection.
    samples: [Sample; 2],
    /// Over the draws so far: their number, and the sum of their weights' variances.
    draws: usize,
    variances: f64,
    /// The histories of each column, which draws shuffle.
    columns: Vec<Vec<usize>>,
}

impl Summed {
    pub fn new(kinds: Arc<Kinds>) -> Self {
        Self {
            proposal: MatchingProposal::new(&kinds),
            matchings: 0,
            samples: Default::default(),
            draws: 0,
            variances: 0.0,
            columns: kinds.columns.iter().map(|kind| kind.members.clone()).collect(),
            field: MeanField::new(kinds),
        }
    }

    pub fn is_settled(&self) -> bool {
        self.matchings > 0
    }

    /// The same tuning with nothing cached.
    pub fn rebuilt(&self) -> Self {
        let field = self.field.rebuilt();
        Self { matchings: self.matchings, field, ..Self::new(self.field.scaling.kinds.clone()) }
    }

    /// Chooses how many matchings to draw, from a field that is fitted at the mode.
    pub fn settle(&mut self, values: &[f64], size: &mut SizeFactor) {
        self.matchings = PILOT_BATCHES * LANES;
        self.estimate(values, 0.0, size);
        let variance = self.samples[0].variance();
        let batches = (variance / TARGET_VARIANCE / LANES as f64).ceil() as usize;
        let short = SHORT_BATCHES.iter().find(|short| variance <= short.most_variance);
        self.matchings =
            short.map_or(batches.clamp(1, MOST_BATCHES) * LANES, |short| short.matchings);
        self.field.remember();
        self.field.tolerance = TOLERANCE.max(NEGLIGIBLE_VARIANCE * variance.min(10.0));
        self.samples = Default::default();
    }

    /// The log likelihood at `values`, if their sample is still held.
    pub fn recall(&self, values: &[f64]) -> Option<f64> {
        self.samples.iter().find(|held| held.values == values).map(|held| held.log_likelihood)
    }

    /// The log likelihood, given a field that is fitted at `values` and the part that does not
    /// depend on the matching.
    pub fn estimate(&mut self, values: &[f64], log_unmatched: f64, size: &mut SizeFactor) -> f64 {
        values.clone_into(&mut self.samples[0].values);
        let bits: Vec<_> = values.iter().map(|value| value.to_bits()).collect();
        let mut rng = Rng::seed_from_u64(FxBuildHasher.hash_one(bits));
        self.sample(self.matchings, log_unmatched, size, &mut rng)
    }

    /// Draws and weighs so many `matchings` from the field, and returns their log likelihood.
    pub fn sample(
        &mut self,
        matchings: usize,
        log_unmatched: f64,
        size: &mut SizeFactor,
        rng: &mut Rng,
    ) -> f64 {
        let (sample, kinds) = (&mut self.samples[0], &self.field.scaling.kinds);
        sample.batches.resize_with(matchings.div_ceil(LANES), Batch::default);
        sample.batches.iter_mut().for_each(|batch| batch.lanes = matchings.min(LANES));
        self.proposal.draw(arch(), &self.field.scaling, rng, &mut sample.batches);
        sample.weights.clear();
        for batch in &sample.batches {
            sample.weights.extend((0..batch.lanes).map(|lane| batch.log_weight(lane, kinds, size)));
        }
        let top = sample.weights.iter().copied().fold(f64::MIN, f64::max);
        sample.weights.iter_mut().for_each(|weight| *weight = (*weight - top).exp());
        let mean = sample.weights.iter().sum::<f64>() / sample.weights.len() as f64;
        sample.weights.iter_mut().for_each(|weight| *weight /= mean);
        sample.log_likelihood = log_unmatched + top + mean.ln();
        sample.log_likelihood
    }

    /// Moves the field's expected number of each pair from its halves' `weights` to its own.
    pub fn join_by_field(&self, weights: &mut [f64]) -> Joined {
        Joined { overlaps: self.field.scaling.join(weights), pairs: self.field.pairs() }
    }

    /// The same by the latest [`Self::sample`].
    pub fn join_by_sample(&self, weights: &mut [f64]) -> Joined {
        let (sample, kinds) = (&self.samples[0], &self.field.scaling.kinds);
        let mut joined = Joined::default();
        for (number, weight) in sample.weights.iter().enumerate() {
            let chance = weight / sample.weights.len() as f64;
            let rows = kinds.rows.iter().enumerate();
            let rows = rows.flat_map(|(row, kind)| std::iter::repeat_n(row, kind.members.len()));
            for (row, choices) in rows.zip(&sample.batches[number / LANES].choices) {
                let Some(column) = (choices[number % LANES] as usize).checked_sub(1) else {
                    continue;
                };
                let pair = kinds.pairs(row)[column];
                weights[pair.entry as usize] += chance;
                weights[kinds.rows[row].entry] -= chance;
                weights[kinds.columns[column].entry] -= chance;
                joined.pairs += chance;
                joined.overlaps += chance * f64::from(pair.overlaps);
            }
        }
        joined
    }

    /// Appends the pairs of one matching, from the sample that is held for `values`.
    pub fn draw(&mut self, values: &[f64], rng: &mut Rng, pairs: &mut Vec<Animal>) {
        if self.samples[1].values != values {
            self.samples.swap(0, 1);
        }
        let sample = &self.samples[1];
        self.draws += 1;
        self.variances += sample.variance();
        let picked =
            pick(sample.weights.iter().copied(), rng.random::<f64>() * sample.weights.len() as f64);
        let rows = self.field.scaling.kinds.rows.iter().flat_map(|kind| &kind.members);
        let mut free: Vec<_> = self.columns.iter().map(Vec::len).collect();
        for (&row, choices) in rows.zip(&sample.batches[picked / LANES].choices) {
            let Some(column) = (choices[picked % LANES] as usize).checked_sub(1) else { continue };
            let (members, free) = (&mut self.columns[column], &mut free[column]);
            members.swap(rng.random_range(0..*free), *free - 1);
            *free -= 1;
            pairs.push(Animal::Pair(row.min(members[*free]), row.max(members[*free])));
        }
    }

    /// The matchings in an estimate, and the mean over draws of their weights' relative variance.
    pub fn figures(&self) -> Vec<(&'static str, f64)> {
        let variance = self.variances / self.draws.max(1) as f64;
        vec![("matchings", self.matchings as f64), ("weight_variance", variance)]
    }
}
