//! Runs the chains, and gathers the draws, the sources of the samples and some populations.

use ndarray::{Array2, Array3};
use rayon::prelude::*;
use serde::Serialize;

use super::Design;
use super::population::{Population, World};
use super::walker::Walker;
use super::warm_up::warm_up;
use crate::chain::{self, Chain, Control, Purpose, Series, Settings, stream};
use crate::error::Result;
use crate::prior::Parameters;

/// A fit keeps about this many populations, or fewer if they would hold too many animals.
const KEPT_STATES: f64 = 1000.0;
const KEPT_ANIMALS: f64 = 250_000.0;
/// The sources are averaged over at least this many draws, if there are as many.
const TALLIED_DRAWS: usize = 3000;
const THETA_ROUNDS: usize = 3;

/// What the sampler decided for itself.
#[derive(Serialize)]
pub struct Report {
    pub warm_up_sweeps: usize,
    pub sweeps_per_draw: usize,
}

pub struct Output {
    /// By chain, draw and column: the values, then N.
    pub draws: Array3<f64>,
    /// By pile and identified animal, the chance that a sample of the one came from the other.
    pub sources: Array2<f64>,
    /// The draws, counted through all chains, whose populations are kept.
    pub states: Vec<usize>,
    /// Those populations end to end: each animal's x, y and point of the mask.
    pub centres: Vec<[f64; 3]>,
    pub report: Report,
}

struct Recorder<'a> {
    walker: Walker<'a>,
    control: &'a Control,
    sweeps: usize,
    keep_every: usize,
    tally_every: usize,
    drawn: usize,
    rows: Series<f64>,
    sources: Array2<f64>,
    kept: Vec<(usize, Vec<[f64; 3]>)>,
}

pub fn centres(population: &Population) -> impl Iterator<Item = [f64; 3]> {
    let places = population.animals.iter().map(|animal| animal.place);
    places.map(|place| [place.centre[0], place.centre[1], place.point.into()])
}

impl Chain for Recorder<'_> {
    fn draw(&mut self) -> Result<()> {
        for _ in 0..self.sweeps {
            self.control.check()?;
            self.walker.sweep();
        }
        self.walker.move_theta(THETA_ROUNDS);
        let population = &mut self.walker.population;
        if self.drawn.is_multiple_of(self.tally_every) {
            population.recount();
            let Population { likelihood, animals, tally, .. } = &population;
            likelihood.sources(animals, tally, |pile, animal, p| self.sources[[pile, animal]] += p);
        }
        if self.drawn.is_multiple_of(self.keep_every) {
            self.kept.push((self.drawn, centres(population).collect()));
        }
        self.drawn += 1;
        self.rows.push(&[&self.walker.values[..], &[population.animals.len() as f64]].concat());
        Ok(())
    }
}

pub fn sample(
    design: &Design,
    parameters: &Parameters,
    settings: &Settings,
    control: &Control,
) -> Result<Output> {
    let world = World::new(design);
    settings.install(|| {
        let walkers = (0..settings.chains).into_par_iter().map(|chain| {
            Walker::new(&world, parameters, stream(settings.seed, Purpose::Chain, chain))
        });
        let mut walkers = walkers.collect::<Result<Vec<_>>>()?;
        let plan = warm_up(&world, &mut walkers, control)?;

        let states = (KEPT_ANIMALS / plan.mean_size.max(1.0)).clamp(100.0, KEPT_STATES);
        let keep_every = (settings.chains * settings.draws / states as usize).max(1);
        let tally_every = (settings.chains * settings.draws / TALLIED_DRAWS).clamp(1, 3);
        let mut sources = Array2::zeros((design.piles(), design.histories.len()));
        let recorder = |walker| Recorder {
            walker,
            control,
            sweeps: plan.sweeps,
            keep_every,
            tally_every,
            drawn: 0,
            rows: Series::default(),
            sources: sources.clone(),
            kept: Vec::new(),
        };
        let mut recorders: Vec<_> = walkers.into_iter().map(recorder).collect();
        let length = chain::sample(&mut recorders, settings.draws, control)?;
        let draws = Series::stack(&recorders, length, |recorder| &recorder.rows);

        let (mut states, mut centres) = (Vec::new(), Vec::new());
        for (chain, recorder) in recorders.into_iter().enumerate() {
            sources.scaled_add(
                1.0 / (recorder.drawn.div_ceil(tally_every) * settings.chains) as f64,
                &recorder.sources,
            );
            for (draw, population) in recorder.kept.into_iter().filter(|kept| kept.0 < length) {
                states.push(chain * length + draw);
                centres.extend(population);
            }
        }
        let report = Report { warm_up_sweeps: plan.warm_up, sweeps_per_draw: plan.sweeps };
        Ok(Output { draws, sources, states, centres, report })
    })
}
