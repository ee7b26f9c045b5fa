//! One chain's state, and a sweep of all its moves.

use std::mem::swap;

use super::directions::Walk;
use super::habitat::Surface;
use super::level::Level;
use super::likelihood::{Animal, Likelihood};
use super::moves::SHIFT;
use super::population::{Population, World};
use super::start::start;
use crate::chain::Rng;
use crate::error::{Result, require};
use crate::predictor::Predictor;
use crate::prior::Parameters;

const SHIFT_ACCEPTANCE: f64 = 0.3;
/// Sweeps between one turn of an animal and the next, and between moves of little use.
const TURN_EVERY: usize = 3;
const RARELY: usize = 8;

/// How many moves of each kind a sweep makes. They may not depend on the state, so warm-up sets
/// them from the typical number of never-identified animals.
#[derive(Clone, Copy)]
pub struct Schedule {
    strangers: f64,
    births: usize,
    splits: usize,
}

impl Schedule {
    pub fn new(world: &World, size: f64) -> Self {
        let strangers = (size - world.design.histories.len() as f64).max(0.0);
        // Splits only help animals that samples hold in place.
        let samples: usize = world.design.sites.iter().map(|site| site.unidentified).sum();
        let held = strangers.min(samples as f64);
        Self {
            strangers,
            births: (4.0 + strangers) as usize,
            splits: (0.7 * held).min(200.0).ceil() as usize,
        }
    }

    /// Roughly the nanoseconds of a sweep. A clock would make the draws depend on the machine.
    pub fn cost(&self, world: &World, size: f64) -> f64 {
        let design = world.design;
        let moves = size + (self.births + 2 * self.splits) as f64;
        let passes = (design.groups.detection.len() + 1) as f64;
        let efforts: usize = design.sites.iter().map(|site| site.efforts.len()).sum();
        let points = design.log_density.as_ref().map_or(0, |density| density.index.len());
        world.layout.cost() * (1.5 * moves + 0.5 * passes * size)
            + passes * (2 * efforts + 20 * design.lambda0.row_count()) as f64
            + (design.groups.density.len() * points) as f64
    }
}

pub struct Walker<'a> {
    pub population: Population<'a>,
    pub values: Vec<f64>,
    pub detection: Walk<'a>,
    pub theta: Walk<'a>,
    pub density: Walk<'a>,
    pub schedule: Schedule,
    pub rng: Rng,
    /// Births follow births, and deaths deaths, until one fails. N then travels and does not dither.
    growing: bool,
    /// The length of each identified animal's shifts, and last that of all the others'.
    strides: Vec<f64>,
    level: Option<Level>,
    sweeps: usize,
    trial_values: Vec<f64>,
    trial_likelihood: Likelihood<'a>,
    trial_surface: Option<Surface<'a>>,
    identification: Predictor,
}

impl<'a> Walker<'a> {
    pub fn new(world: &'a World<'a>, parameters: &Parameters, mut rng: Rng) -> Result<Self> {
        let (places, raw) = start(world, parameters, &mut rng);
        let (groups, mut values) = (&world.design.groups, Vec::new());
        let log_prior = parameters.constrain(&raw, &mut values);
        let mut population = Population::new(world, &places, &values);
        require(
            (log_prior + population.recount()).is_finite(),
            "The likelihood cannot be computed at the starting values. Check that the priors \
             suit the units of the coordinates and of the effort.",
        )?;
        let counts = world.layout.spreads.iter().map(|spread| spread.count);
        let mut walker = Self {
            detection: Walk::new(&groups.detection, parameters, &raw),
            theta: Walk::new(&groups.theta, parameters, &raw),
            density: Walk::new(&groups.density, parameters, &raw),
            schedule: Schedule::new(world, places.len() as f64),
            rng,
            growing: true,
            strides: counts.chain([0.0]).map(|count| SHIFT / (2.0 + count).sqrt()).collect(),
            level: Level::find(world.design, parameters),
            sweeps: 0,
            trial_values: values.clone(),
            trial_likelihood: population.likelihood.clone(),
            trial_surface: population.surface.clone(),
            identification: world.design.theta.clone(),
            population,
            values,
        };
        // The rate settles first. Otherwise animals would be born or die to make up for it.
        for _ in 0..60 {
            walker.move_detection(2);
        }
        Ok(walker)
    }

    pub fn sweep(&mut self) {
        self.sweeps += 1;
        self.shift_all();
        self.move_level();
        let Self { population, rng, growing, schedule, .. } = self;
        for _ in 0..schedule.births {
            *growing ^= !if *growing { population.birth(rng) } else { population.death(rng) };
        }
        for _ in 0..schedule.splits {
            *growing ^= !if *growing { population.split(rng) } else { population.merge(rng) };
        }
        self.move_level();
        if self.level.is_some() {
            self.detection.follow(&self.values);
        }

        // Moves that warm-up found to be short are only made now and then.
        let (walk, is_due) = (&self.detection, self.sweeps.is_multiple_of(RARELY));
        let stretch = walk.dimension() + 1;
        let resizes = is_due || walk.usual_step(0, 0) * self.schedule.strangers > 2.0;
        let stretches = is_due || walk.usual_step(stretch, 1) > 0.8 * walk.usual_step(1, 1);
        if resizes {
            self.move_detection(0);
        }
        self.move_detection(1);
        self.move_detection(if stretches { stretch } else { 1 });
        let is_levelled = self.level.as_ref().is_some_and(|level| level.acceptance > 0.5);
        if self.detection.dimension() > 2 || !is_levelled {
            (2..=self.detection.dimension()).for_each(|direction| self.move_detection(direction));
        }
        (1..=self.density.dimension()).for_each(|direction| self.move_density(direction));
    }

    fn shift_all(&mut self) {
        let identified = self.population.identified();
        for number in 0..self.population.animals.len() {
            if number < identified && (number + self.sweeps).is_multiple_of(TURN_EVERY) {
                self.population.turn(number, &mut self.rng);
            }
            let stride = &mut self.strides[number.min(identified)];
            let exposure = self.population.animals[number].exposure;
            let outcome = self.population.shift(number, *stride, &mut self.rng);
            if let (Some(accepted), true) = (outcome, self.detection.adapting) {
                // The shared stride is for the animals that the samples hold in place.
                let weight = if number < identified { 0.05 } else { 0.01 * exposure.min(5.0) };
                let surplus = f64::from(u8::from(accepted)) - SHIFT_ACCEPTANCE;
                *stride = (*stride * (1.0 + weight * surplus)).clamp(0.01, 10.0);
            }
        }
    }

    fn move_level(&mut self) {
        let Some(level) = &mut self.level else { return };
        let accepted = level.update(&mut self.population, &mut self.values, &mut self.rng);
        if self.detection.adapting {
            level.acceptance += 0.02 * (f64::from(u8::from(accepted)) - level.acceptance);
        }
    }

    fn move_detection(&mut self, direction: usize) {
        self.trial_values.copy_from_slice(&self.values);
        let step = self.detection.propose(direction, &mut self.trial_values, &mut self.rng);
        let log_prior = step.and_then(|step| {
            let (population, rng) = (&mut self.population, &mut self.rng);
            population.trial_animals.clone_from(&population.animals);
            match direction {
                0 => population.resize(step, rng),
                _ if direction <= self.detection.dimension() => Some(0.0),
                _ => population.stretch(self.trial_values[population.world.design.sigma], rng),
            }
        });
        let log_ratio = log_prior.map(|log_prior| {
            let Population { animals, likelihood, tally, trial_animals, trial_tally, .. } =
                &mut self.population;
            self.trial_likelihood.set(&self.trial_values);
            log_prior + self.trial_likelihood.count(trial_animals, trial_tally)
                - likelihood.total(animals, tally)
        });
        if self.detection.decide(direction, log_ratio, &mut self.rng) {
            let population = &mut self.population;
            swap(&mut population.animals, &mut population.trial_animals);
            swap(&mut population.tally, &mut population.trial_tally);
            swap(&mut population.likelihood, &mut self.trial_likelihood);
            swap(&mut self.values, &mut self.trial_values);
        }
    }

    fn move_density(&mut self, direction: usize) {
        let Population { animals, surface: Some(surface), .. } = &mut self.population else {
            return;
        };
        let Some(trial) = &mut self.trial_surface else { return };
        self.trial_values.copy_from_slice(&self.values);
        let step = self.density.propose(direction, &mut self.trial_values, &mut self.rng);
        let log_ratio = step.map(|_| {
            trial.set(&self.trial_values);
            let ratio = |animal: &Animal| trial.share(&animal.place) / surface.share(&animal.place);
            animals.chunks(8).map(|few| few.iter().map(ratio).product::<f64>().ln()).sum()
        });
        if self.density.decide(direction, log_ratio, &mut self.rng) {
            swap(surface, trial);
            swap(&mut self.values, &mut self.trial_values);
        }
    }

    /// `theta` is independent of everything else, so it is moved apart from the sweeps.
    pub fn move_theta(&mut self, rounds: usize) {
        let design = self.population.world.design;
        let mut log_likelihood = |values: &[f64]| {
            self.identification.set(values);
            design.log_identification(&self.identification)
        };
        let mut current = log_likelihood(&self.values);
        for direction in (0..rounds).flat_map(|_| 1..=design.groups.theta.len()) {
            self.trial_values.copy_from_slice(&self.values);
            let step = self.theta.propose(direction, &mut self.trial_values, &mut self.rng);
            let proposed = step.map(|_| log_likelihood(&self.trial_values));
            if self.theta.decide(direction, proposed.map(|log| log - current), &mut self.rng) {
                current = proposed.unwrap_or(current);
                swap(&mut self.values, &mut self.trial_values);
            }
        }
    }

    pub fn walks(&mut self) -> [&mut Walk<'a>; 3] {
        [&mut self.detection, &mut self.density, &mut self.theta]
    }
}
