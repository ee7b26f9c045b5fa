//! A model of histories with the matching summed out, so that the sampler moves parameters only.
//!
//! Without places, most left histories could belong with most right ones, and the number of
//! occasions on which partners coincide is tied closely to `delta`. Moving one pair at a time then
//! mixes very slowly. Instead the sum over matchings is estimated without bias by importance
//! sampling. That makes the chain pseudo-marginal (Andrieu and Roberts), and so still exact. The
//! random numbers are seeded by the parameter values, which gives every proposal fresh ones and
//! lets the current state keep its own. One of the weighted matchings goes with each stored draw.

use std::hash::BuildHasher;
use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rustc_hash::FxBuildHasher;

use super::marks::Marks;
use super::pairs::Pairs;
use super::particles::{Batch, Particles};
use super::{Histories, Process};
use crate::chain::Rng;
use crate::likelihood::{Draw, Target};
use crate::matching::{Animal, Sides};
use crate::simd::LANES;

/// Enough matchings are drawn for the log of the estimate to have about this variance at the mode.
const TARGET_VARIANCE: f64 = 0.04;
/// Beyond one batch they cost more, and a larger variance is the better bargain.
const LOOSE_VARIANCE: f64 = 0.15;
const MOST_BATCHES: usize = 32;
const PILOT_BATCHES: usize = 16;
/// A larger gain in `ln S` from one more pair means that the maximum of N demands it.
const COMPULSORY: f64 = 1e3;

#[derive(Clone)]
pub struct Summed<P> {
    table: Arc<Pairs>,
    marks: Marks,
    process: P,
    particles: Particles,
    /// What the cohorts' factor typically gains when each cohort loses an animal. It guides the
    /// proposal and cancels from the weights.
    cohort_gains: Vec<f32>,
    typical_pairs: f64,
    /// None until the mode is found.
    batches: Vec<Batch>,
    /// The rest is at the current values.
    log_s: Vec<f64>,
    weights: Vec<f64>,
    log_likelihood: f64,
    values: Vec<f64>,
}

impl<P: Process> Summed<P> {
    /// `model` must have both left and right histories.
    pub fn new(model: Histories<P>) -> Self {
        let Histories { sides, marks, process, catalogue, .. } = model;
        let table = Pairs::new(sides, catalogue, &process);
        let mut summed = Self {
            particles: table.particles(),
            typical_pairs: 0.6 * table.rows.len() as f64,
            cohort_gains: vec![0.0],
            table: Arc::new(table),
            marks,
            process,
            batches: Vec::new(),
            log_s: Vec::new(),
            weights: Vec::new(),
            log_likelihood: 0.0,
            values: Vec::new(),
        };
        summed.expect_cohorts_as_in(&[Vec::new()]);
        summed
    }

    /// Tunes the proposal to the mean cohort sizes of these lists of pairs.
    fn expect_cohorts_as_in(&mut self, matchings: &[Vec<Animal>]) {
        let Some(cohorts) = self.process.cohorts() else { return };
        let sizes: Vec<_> = matchings.iter().map(|pairs| cohorts.sizes(pairs)).collect();
        let unmatched = cohorts.sizes(&[]);
        let gain = |cohort: usize| {
            let before = |sizes: &Vec<usize>| (sizes[cohort] + 1).min(unmatched[cohort]).max(1);
            let gains = sizes.iter().map(|sizes| -cohorts.log_gain(cohort, before(sizes)));
            (gains.sum::<f64>() / sizes.len() as f64) as f32
        };
        self.cohort_gains = (0..unmatched.len()).map(gain).collect();
    }

    fn log_s_with(&mut self, pairs: usize) -> f64 {
        if self.log_s[pairs].is_nan() {
            self.log_s[pairs] = self.process.log_s(self.table.sides.total() - pairs);
        }
        self.log_s[pairs]
    }

    /// `ln S` and its slope at about this many pairs, or at the fewest that are allowed. The last
    /// result is how many more that would be.
    fn tangent(&mut self, pairs: f64) -> (f64, f64, f64) {
        let most = self.table.rows.len() - 1;
        let mut at = (pairs as usize).min(most);
        while at < most && self.log_s_with(at + 1) - self.log_s_with(at) > COMPULSORY {
            at += 1;
        }
        let slope = self.log_s_with(at + 1) - self.log_s_with(at);
        if slope > COMPULSORY {
            return (self.log_s_with(at + 1), 30.0, 0.0);
        }
        (self.log_s_with(at) + slope * (pairs - at as f64), slope, (at as f64 - pairs).max(0.0))
    }

    /// Fits the proposal. Returns an approximation to the log of the sum over matchings.
    fn fit_proposal(&mut self) -> f64 {
        self.log_s.clear();
        self.log_s.resize(self.table.rows.len() + 1, f64::NAN);
        self.particles.start();
        // Where a few matchings are enough, so is a rough scaling.
        let rounds = if self.batches.first().is_some_and(|b| b.lanes < LANES) { 1 } else { 3 };
        let (_, mut reward, _) = self.tangent(self.typical_pairs);
        let mut pairs = self.particles.scale(reward, rounds);
        (_, reward, _) = self.tangent(pairs);
        for _ in 0..20 {
            pairs = self.particles.scale(reward, rounds);
            let shortfall = self.tangent(pairs).2;
            if shortfall < 0.5 {
                break;
            }
            reward += (0.2 * shortfall).min(1.0);
        }
        self.particles.finish();
        if !self.batches.is_empty() {
            return f64::NAN;
        }
        self.particles.free_energy(reward, pairs) - reward * pairs + self.tangent(pairs).0
    }

    /// The pairs of one of the drawn matchings.
    fn pairs(&self, particle: usize) -> impl Iterator<Item = Animal> {
        let lanes = self.batches[0].lanes;
        let rows = self.batches[particle / lanes].choices.iter().enumerate();
        rows.filter_map(move |(row, choices)| {
            Some(self.table.animal(row, choices[particle % lanes].checked_sub(1)? as usize))
        })
    }

    /// `ln S` and the cohorts' factor, less what the odds hold of it, for one drawn matching.
    fn log_rest(&mut self, batch: &Batch, lane: usize) -> f64 {
        let pairs = batch.choices.iter().filter(|choices| choices[lane] > 0).count();
        let log_s = self.log_s_with(pairs);
        let Some(cohorts) = self.process.cohorts() else { return log_s };
        let (mut sizes, mut gained) = (cohorts.sizes(&[]), 0.0);
        for (row, choices) in batch.choices.iter().enumerate() {
            let (joined, column) = (choices[lane].min(1), choices[lane].saturating_sub(1));
            let cohort = self.table.class(row, column as usize).cohort;
            sizes[cohort] -= joined as usize;
            gained += f64::from(joined as f32 * self.cohort_gains[cohort]);
        }
        log_s + cohorts.log_weight(&sizes) - gained
    }

    /// Draws every batch and weighs its matchings. Returns the log of their mean weight.
    fn estimate(&mut self) -> f64 {
        let bits: Vec<_> = self.values.iter().map(|value| value.to_bits()).collect();
        let mut rng = Rng::seed_from_u64(FxBuildHasher.hash_one(bits));
        let mut batches = std::mem::take(&mut self.batches);
        self.weights.clear();
        for batch in &mut batches {
            self.particles.draw(&mut rng, batch);
            for lane in 0..batch.lanes {
                let log_weight = batch.log_weights[lane] + self.log_rest(batch, lane);
                self.weights.push(log_weight);
            }
        }
        self.batches = batches;
        let top = self.weights.iter().copied().fold(f64::MIN, f64::max);
        self.weights.iter_mut().for_each(|weight| *weight = (*weight - top).exp());
        top + (self.weights.iter().sum::<f64>() / self.weights.len() as f64).ln()
    }

    /// The matching at this share of the total weight.
    fn pick(&self, share: f64) -> usize {
        let mut left = share * self.weights.iter().sum::<f64>();
        let found = self.weights.iter().position(|weight| {
            left -= weight;
            left < 0.0
        });
        found.unwrap_or(self.weights.len() - 1)
    }

    fn evaluate(&mut self) {
        let Self { table, process, marks, cohort_gains, particles, .. } = self;
        let unmatched = table.score(process, marks, cohort_gains, particles);
        let smooth = self.fit_proposal();
        self.log_likelihood =
            unmatched + if self.batches.is_empty() { smooth } else { self.estimate() };
    }
}

impl<P: Process> Target for Summed<P> {
    fn sides(&self) -> Sides {
        self.table.sides
    }

    fn set(&mut self, values: &[f64]) {
        self.marks.set(values);
        self.process.set(values);
        values.clone_into(&mut self.values);
        self.evaluate();
    }

    fn log_likelihood(&mut self) -> f64 {
        self.log_likelihood
    }

    fn add_gradient(&mut self, slopes: &mut [f64]) -> f64 {
        let smooth = Self { batches: Vec::new(), ..self.clone() };
        super::add_differences(smooth, &self.values, slopes)
    }

    fn draw(&mut self, rng: &mut Rng, draw: &mut Draw) {
        let pairs: Vec<_> = self.pairs(self.pick(rng.random())).collect();
        let n = self.table.sides.total() - pairs.len();
        draw.distinct.push(n as f64);
        self.process.draw(n, rng, &mut draw.abundance);
        Animal::list_partners(self.table.sides, &pairs, &mut draw.partners);
    }

    fn rebuilt(&self) -> Box<dyn Target> {
        Box::new(self.clone())
    }

    fn settle(&mut self) {
        self.batches = vec![Batch::new(LANES); PILOT_BATCHES];
        for _ in 0..3 {
            self.evaluate();
            let typical = |i| self.pairs(self.pick((f64::from(i) + 0.5) / 32.0)).collect();
            let typical: Vec<Vec<_>> = (0..32).map(typical).collect();
            self.typical_pairs = typical.iter().map(Vec::len).sum::<usize>() as f64 / 32.0;
            self.expect_cohorts_as_in(&typical);
            self.particles.remember_scaling();
        }
        self.evaluate();
        // The relative variance of one matching's weight, from the pilot.
        let mean = |power| {
            self.weights.iter().map(|w| w.powi(power)).sum::<f64>() / self.weights.len() as f64
        };
        let variance = mean(2) / mean(1).powi(2) - 1.0;
        let lanes = (variance / TARGET_VARIANCE).ceil() as usize;
        let batches = (variance / LOOSE_VARIANCE / LANES as f64).ceil() as usize;
        self.batches = vec![Batch::new(lanes.max(3)); batches.clamp(1, MOST_BATCHES)];
        self.evaluate();
    }
}
