//! The one integral over an animal's activity centre, and the integral that gives `p*`.
//!
//! An animal's log integrand is a sum of terms: the silence of every station, its records, and
//! its collar's fixes. Integrating gives `ln m` and leaves the weights on the nodes, which are the
//! posterior of its centre. The slope of `ln m` in anything is the mean slope of the log integrand
//! under those weights. Silence is common to all animals, so their weights are added into one
//! field for each quadrature, and one pass over the stations serves them all.

use std::sync::Arc;

use super::budget::Holding;
use super::detection::{Detection, Effort};
use super::footprint::Footprint;
use super::kernel::{AnimalSlopes, Field, LogMean, Seen, SeenWeights, SilenceSlopes, WeighNodes};
use super::ladder::{IntegrationPlan, LAST_RUNG, Ladder, sharpness};
use super::quadrature::{Nearest, PointWeights, Quadrature, Stations, WindowBlock};
use super::session::Session;
use super::slopes::NodeSums;
use super::stratum::Stratum;
use crate::chain::Rng;

use crate::simd::{self, Arch, Lanes};
use crate::space::{Point, Space, bounds, distance_squared};

/// A window reaches at most this many cells from its centre.
const WINDOW_CELLS: f64 = 256.0;

/// An animal's own terms, with the blocks around it on each rung that it has used.
#[derive(Clone)]
pub struct Integrand {
    pub footprint: Footprint,
    sharpness: f64,
    windows: Vec<(usize, Nearest<WindowBlock>)>,
}

impl Integrand {
    pub fn new(session: &Session, footprint: Footprint) -> Self {
        Self { sharpness: sharpness(session.decay, &footprint), footprint, windows: Vec::new() }
    }

    /// A number from each part of it that is stored apart.
    pub fn sample_of_memory(&self) -> u32 {
        let visit = self.footprint.stations.first().map_or(0, |station| station.visit);
        let windows = self.windows.iter().filter_map(|(_, window)| window.items.first());
        windows.fold(visit, |sum, (_, first)| sum ^ first.block)
    }

    pub fn forget_window(&mut self, rung: usize) {
        self.windows.retain(|window| window.0 != rung);
    }
}

/// One integral. Its weights stay with the integrator until the next one of its group.
#[derive(Clone, Copy)]
pub struct Integral {
    /// The log of the mean, over all centres, of the terms that depend on the centre.
    pub log_mean: f64,
    group: usize,
    /// Which of the animal's windows was used, and how many of its blocks.
    window: usize,
    blocks: usize,
}

#[derive(Clone)]
pub struct Integrator {
    pub arch: Arch,
    ladder: Ladder,
    stations: Arc<Stations>,
    extent_squared: f64,
    /// By rung; and the rungs that have one, in order.
    quadratures: Vec<Option<Box<Quadrature>>>,
    built: Vec<usize>,
    /// How often it has been set.
    clock: u64,
    /// Present if density varies over a mask.
    weights: Option<Arc<PointWeights>>,
    /// By group: its plan, the blocks within reach of a station, and the last log integrand.
    plans: Vec<IntegrationPlan>,
    exposed: Vec<Vec<u32>>,
    log_integrands: Vec<Vec<Lanes>>,
}

/// The borrowed parts of an integrator that a kernel needs for one group on one rung.
macro_rules! field {
    ($integrator:expr, $rung:expr, $group:expr, $detection:expr) => {{
        let Integrator { quadratures, built, clock, ladder, weights, stations, plans, .. } =
            $integrator;
        let quadrature = quadratures[$rung].get_or_insert_with(|| {
            let mut quadrature = Box::new(ladder.build($rung, plans.len()));
            weights.iter().for_each(|weights| quadrature.reweight(weights));
            built.insert(built.partition_point(|&other| other < $rung), $rung);
            quadrature
        });
        quadrature.last_used = *clock;
        let IntegrationPlan { depth, reach_squared, .. } = plans[$group];
        Field { quadrature, stations, detection: $detection, group: $group, depth, reach_squared }
    }};
}

impl Integrator {
    pub fn new(
        stratum: &Stratum,
        session: &Session,
        effort: &Effort,
        histories: &[Integrand],
        fineness: u32,
    ) -> Self {
        let [low, high] = bounds(stratum.space.bounds().iter().chain(&session.stations));
        let sharpnesses = histories.iter().map(|history| history.sharpness).collect();
        let groups = stratum.shares.group_count();
        Self {
            arch: simd::arch(),
            ladder: Ladder::new(stratum.space.clone(), session.decay, sharpnesses, fineness),
            stations: Arc::new(Stations::new(session, effort)),
            extent_squared: distance_squared(low, high),
            quadratures: vec![None; LAST_RUNG + 1],
            built: Vec::new(),
            clock: 0,
            weights: None,
            plans: vec![IntegrationPlan::default(); groups],
            exposed: vec![Vec::new(); groups],
            log_integrands: vec![Vec::new(); groups],
        }
    }

    /// The quadratures that grow on demand.
    pub fn holdings(&self) -> impl Iterator<Item = Holding> {
        self.built.iter().filter_map(|&rung| {
            let own = self.quadratures[rung].as_ref().filter(|own| own.cell().is_some())?;
            Some(Holding { rung, blocks: own.blocks.len(), idle: self.clock - own.last_used })
        })
    }

    /// Drops one quadrature. Every window on it must be forgotten.
    pub fn forget(&mut self, rung: usize) {
        self.quadratures[rung] = None;
        self.built.retain(|&other| other != rung);
    }

    /// Moves to new parameter values. Each group must then be planned before it is used.
    pub fn set(&mut self, weights: Option<Arc<PointWeights>>) {
        self.clock += 1;
        self.weights = weights;
        if let Some(weights) = &self.weights {
            self.quadratures.iter_mut().flatten().for_each(|each| each.reweight(weights));
        }
    }

    /// Chooses the nodes for `group`. A variant counts as a group here, and can be a new one.
    pub fn plan(&mut self, group: usize, detection: &Detection) {
        if group >= self.plans.len() {
            let groups = group + 1 + group / 4;
            self.plans.resize(groups, IntegrationPlan::default());
            self.exposed.resize_with(groups, Vec::new);
            self.log_integrands.resize_with(groups, Vec::new);
            self.quadratures.iter_mut().flatten().for_each(|each| each.regroup(groups));
        }
        let plan = &mut self.plans[group];
        *plan = self.ladder.plan(detection);
        plan.reach_squared = plan.reach_squared.min(self.extent_squared);
        self.exposed[group].clear();
    }

    /// `p*`: the chance that an animal of `group` is detected at all.
    pub fn seen(&mut self, group: usize, detection: &Detection) -> f64 {
        let (arch, rung) = (self.arch, self.plans[group].rung);
        let mut blocks = std::mem::take(&mut self.exposed[group]);
        let field = field!(self, rung, group, detection);
        field.quadrature.exposed(field.stations, field.reach_squared, &mut blocks);
        let seen = arch.dispatch(Seen { field, blocks: &blocks });
        self.exposed[group] = blocks;
        seen
    }

    /// Integrates `animal` as a member of `group`. Its visits must have been assembled.
    pub fn integrate(
        &mut self,
        group: usize,
        detection: &Detection,
        animal: &mut Integrand,
    ) -> Integral {
        let (arch, extent_squared) = (self.arch, self.extent_squared);
        let rung =
            self.ladder.rung(&self.plans[group], animal.sharpness, animal.footprint.fixes > 0.0);
        let place =
            animal.windows.iter().position(|window| window.0 == rung).unwrap_or_else(|| {
                animal.windows.push((rung, Nearest::default()));
                animal.windows.len() - 1
            });
        let (footprint, window) = (&animal.footprint, &mut animal.windows[place].1);
        let mut scratch = std::mem::take(&mut self.log_integrands[group]);
        let field = field!(self, rung, group, detection);
        let widest = field.quadrature.cell().map_or(f64::INFINITY, |cell| WINDOW_CELLS * cell);
        let limit_squared = widest.powi(2).min(extent_squared);
        let (log_mean, blocks) = arch.dispatch(LogMean {
            field,
            footprint,
            window,
            limit_squared,
            log_integrand: &mut scratch,
        });
        self.log_integrands[group] = scratch;
        Integral { log_mean, group, window: place, blocks }
    }

    /// Draws a node of the latest `integral` by its weight, and gives the side of its cell too.
    pub fn nodes<'a>(
        &'a self,
        animal: &'a Integrand,
        integral: Integral,
    ) -> impl Fn(&mut Rng) -> Option<(Point, f64)> + 'a {
        let (rung, window) = &animal.windows[integral.window];
        let blocks = integral.blocks.min(window.items.len());
        let log_integrand = &self.log_integrands[integral.group][..blocks];
        let weights =
            self.arch.dispatch(WeighNodes { log_integrand, log_total: integral.log_mean as f32 });
        move |rng| {
            let (quadrature, (place, lane)) =
                (self.quadratures[*rung].as_ref()?, weights.draw(rng)?);
            let block = &quadrature.blocks[window.items[place].1.block as usize];
            Some((block.node(lane), quadrature.cell().unwrap_or(0.0)))
        }
    }

    /// Takes `weight` times the slopes of the latest `integral`: those of the animal's own terms
    /// into `sums`, and the weights on its nodes into the field.
    pub fn add_animal_slopes(
        &mut self,
        detection: &Detection,
        animal: &Integrand,
        integral: Integral,
        weight: f64,
        sums: &mut NodeSums,
    ) {
        let (arch, Integral { log_mean, group, .. }) = (self.arch, integral);
        let (rung, window) = &animal.windows[integral.window];
        let scratch = std::mem::take(&mut self.log_integrands[group]);
        arch.dispatch(AnimalSlopes {
            field: field!(self, *rung, group, detection),
            footprint: &animal.footprint,
            window: &window.items[..integral.blocks.min(window.items.len())],
            log_integrand: &scratch,
            log_scale: (weight.ln() - log_mean) as f32,
            sums,
        });
        self.log_integrands[group] = scratch;
    }

    /// Adds `slope` times the slopes of `p*` to the field of `group`, and then takes the slopes of
    /// the silence under the whole field into `sums`, and those in the log weights of a mask's
    /// points into `by_point`. The field is left empty.
    pub fn add_silence_slopes(
        &mut self,
        group: usize,
        detection: &Detection,
        slope: f64,
        sums: &mut NodeSums,
        mut by_point: Option<&mut [f64]>,
    ) {
        let (arch, rung) = (self.arch, self.plans[group].rung);
        let blocks = std::mem::take(&mut self.exposed[group]);
        let field = field!(self, rung, group, detection);
        // `p* = Σ w (1 − q)`. The field takes `−w q`, which leaves `w`.
        for &block in if by_point.is_some() { &blocks[..] } else { &[] } {
            let weights = field.quadrature.blocks[block as usize].nodes.weight;
            field.quadrature.add_by_point(block as usize, &weights, slope, by_point.as_deref_mut());
        }
        arch.dispatch(SeenWeights { field, blocks: &blocks, slope });
        self.exposed[group] = blocks;
        for place in 0..self.built.len() {
            let rung = self.built[place];
            if self.quadratures[rung].as_ref().is_some_and(|each| each.has_field(group)) {
                let (field, by_point) =
                    (field!(self, rung, group, detection), by_point.as_deref_mut());
                arch.dispatch(SilenceSlopes { field, sums, by_point });
            }
        }
    }

    /// An upper bound on the log of the mean of a Gaussian bump of unit height over all centres.
    pub fn log_bump_bound(&self, variance: f64) -> f64 {
        let bump = std::f64::consts::TAU * variance;
        let share = match &self.ladder.space {
            Space::Region(region) => bump / region.area(),
            Space::Mask(mask) => {
                let even = 1.0 / mask.points.len() as f64;
                (1.0 + bump / mask.pixel_area)
                    * self.weights.as_ref().map_or(even, |w| w.log_top.exp())
            }
        };
        (2.0 * share).min(1.0).ln()
    }
}
