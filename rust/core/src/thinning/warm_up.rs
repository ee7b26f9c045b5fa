//! Tunes the chains together, and decides how many sweeps go into a draw.

use rayon::prelude::*;

use super::directions::covariance_root;
use super::population::World;
use super::walker::{Schedule, Walker};
use crate::chain::Control;
use crate::error::Result;
use crate::toolkit::moments::efficiency;

/// The first stage's sweeps. Each stage is twice as long as the one before.
const FIRST_STAGE: usize = 50;
const FEWEST_STAGES: usize = 4;
/// Warm-up ends once a stage holds this many effective draws for each chain.
const ENOUGH: f64 = 50.0;
/// A draw is this share of the autocorrelation time, which makes about half of them effective.
const SPACING: f64 = 0.7;
/// A chain that mixes badly gets about this many nanoseconds a draw, and then a warning.
const DRAW_BUDGET: f64 = 2e6;
const SWEEPS_ALWAYS_ALLOWED: f64 = 8.0;
/// The most points of a stage that are stored.
const MOST_RECORDED: usize = 1600;

pub struct Plan {
    pub warm_up: usize,
    pub sweeps: usize,
    pub mean_size: f64,
}

/// For the log of N and then each coordinate, its series in one chain.
type Trace = Vec<Vec<f64>>;

fn run_stage(walker: &mut Walker, points: usize, gap: usize, control: &Control) -> Result<Trace> {
    let mut trace = vec![Vec::with_capacity(points); 1 + walker.values.len()];
    for _ in 0..points {
        for _ in 0..gap {
            control.check()?;
            walker.sweep();
        }
        walker.move_theta(1);
        let size = (walker.population.animals.len() as f64).ln_1p();
        let raw = walker.walks().into_iter().flat_map(|walk| walk.raw.iter().copied());
        trace.iter_mut().zip([size].into_iter().chain(raw)).for_each(|(series, x)| series.push(x));
    }
    Ok(trace)
}

/// Points every walk along the directions of the pooled traces.
fn align(walkers: &mut [Walker], traces: &[Trace]) {
    let pooled = |column: usize| traces.iter().flat_map(|trace| &trace[column]).copied().collect();
    let mut next = 1;
    for group in 0..3 {
        let dimension = walkers[0].walks()[group].dimension();
        let mut series: Vec<Vec<f64>> =
            [0].into_iter().chain(next..next + dimension).map(pooled).collect();
        if group > 0 {
            // Only the detection parameters move together with abundance.
            series[0].fill(0.0);
        }
        if let Some(root) = covariance_root(&series) {
            walkers.iter_mut().for_each(|walker| walker.walks()[group].align(&root));
        }
        next += dimension;
    }
}

pub fn warm_up(world: &World, walkers: &mut [Walker], control: &Control) -> Result<Plan> {
    let swept = 1 + world.design.groups.detection.len() + world.design.groups.density.len();
    let (mut stage, mut done) = (0, 0);
    loop {
        let length = FIRST_STAGE << stage;
        let (points, gap) = (length.min(MOST_RECORDED), length.div_ceil(MOST_RECORDED));
        let traces = walkers.par_iter_mut().map(|walker| run_stage(walker, points, gap, control));
        let traces = traces.collect::<Result<Vec<_>>>()?;
        (stage, done) = (stage + 1, done + length);

        let log_sizes = traces.iter().flat_map(|trace| &trace[0]);
        let typical_size = (log_sizes.sum::<f64>() / (points * traces.len()) as f64).exp_m1();
        let sizes = traces.iter().flat_map(|trace| &trace[0]).map(|log| log.exp_m1());
        let mean_size = sizes.sum::<f64>() / (points * traces.len()) as f64;
        let schedule = Schedule::new(world, typical_size);
        let time = |column: usize| {
            let series: Vec<_> = traces.iter().map(|trace| trace[column].clone()).collect();
            gap as f64 / efficiency(&series)
        };
        let slowest = (0..swept).map(time).fold(1.0, f64::max);
        let affordable = (DRAW_BUDGET / schedule.cost(world, mean_size)).max(SWEEPS_ALWAYS_ALLOWED);
        let needed = ENOUGH * slowest.min(affordable);
        if stage >= FEWEST_STAGES && length as f64 >= needed {
            walkers.iter_mut().flat_map(Walker::walks).for_each(|walk| walk.adapting = false);
            let sweeps = (SPACING * slowest).min(affordable).ceil() as usize;
            return Ok(Plan { warm_up: done, sweeps, mean_size });
        }
        align(walkers, &traces);
        walkers.iter_mut().for_each(|walker| walker.schedule = schedule);
    }
}
