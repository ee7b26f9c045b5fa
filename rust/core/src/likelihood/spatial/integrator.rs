//! Chooses the nodes for each integral over activity centres.
//!
//! Lattices come in a ladder of cell sizes. Each integral takes the rung that suits the current
//! sigma and the animal's number of records, so it is as accurate in the tails as at the mode.

use std::sync::Arc;

use super::design::Design;
use super::detection::{Detection, Exposure};
use super::footprint::Footprint;
use super::grid::{Grid, Nearest, Seat, Stations};
use super::kernel::{Field, Integral, Seen};
use crate::predictor::Predictor;
use crate::simd::{self, Arch, Lanes};
use crate::space::{Lattice, Point, Space, bounds, distance_squared, patch_order};

const RUNGS_PER_HALVING: f64 = 4.0;
/// Cells are at most this many sds of a centre wide; the error is `4 exp(−2π² / 1.75²)` or less.
const CELL_IN_SDS: f64 = 1.75;
/// Tails are cut where they have fallen by this many log units.
const DEPTH: f64 = 6.0;
/// A window reaches at most this many cells from its centre.
const WINDOW_CELLS: f64 = 256.0;
/// The ladder ends at a cell of 2^-32 of the state space's side.
const LAST_RUNG: usize = 112;
/// Cached lattices are dropped when they hold this many blocks.
const MOST_BLOCKS: usize = 400_000;

/// An animal, with the blocks around it on each rung that it has used.
#[derive(Clone)]
pub struct Placed {
    pub footprint: Footprint,
    windows: Vec<(usize, Nearest<Seat>)>,
}

impl Placed {
    pub fn new(footprint: Footprint) -> Self {
        Self { footprint, windows: Vec::new() }
    }

    pub fn forget_windows(&mut self) {
        self.windows.clear();
    }
}

/// How one group is integrated at the current values.
#[derive(Clone, Copy, Default)]
struct Plan {
    /// The rung for `p*` and for animals with up to `most_records`.
    rung: usize,
    most_records: f64,
    /// How many records' worth of curvature `q` adds to an integrand.
    curvature: f64,
    reach_squared: f64,
}

#[derive(Clone)]
pub struct Integrator {
    pub arch: Arch,
    space: Space,
    stations: Arc<Stations>,
    mask_order: Arc<Vec<usize>>,
    extent_squared: f64,
    /// The coarsest rung in use serves animals with up to this many records.
    usual_records: f64,
    fineness: u32,
    /// A mask has only the first.
    grids: Vec<Option<Box<Grid>>>,
    plans: Vec<Plan>,
    exposed: Vec<u32>,
    integrand: Vec<Lanes>,
}

impl Integrator {
    /// Every two steps of `fineness` make cells 1.7 times smaller, and each cuts tails further out.
    pub fn new(design: &Design, exposure: &Exposure, fineness: u32) -> Self {
        let mut counts: Vec<_> =
            design.histories.iter().map(|history| history.records.len()).collect();
        counts.sort_unstable();
        let [low, high] = bounds(design.space.bounds().iter().chain(&design.stations));
        Self {
            arch: simd::arch(),
            space: design.space.clone(),
            stations: Arc::new(Stations::new(design, exposure)),
            mask_order: Arc::new(match &design.space {
                Space::Mask(mask) => patch_order(&mask.points),
                Space::Region(_) => Vec::new(),
            }),
            extent_squared: distance_squared(low, high),
            usual_records: counts.get(counts.len() * 9 / 10).map_or(4, |&count| count.clamp(4, 10))
                as f64,
            fineness,
            grids: vec![None; LAST_RUNG + 1],
            plans: vec![Plan::default(); design.group_count()],
            exposed: Vec::new(),
            integrand: Vec::new(),
        }
    }

    pub fn fineness(&self) -> u32 {
        self.fineness
    }

    fn depth(&self) -> f64 {
        DEPTH + f64::from(self.fineness)
    }

    /// Drops the lattices if they have grown too large. If so, every window must be forgotten.
    pub fn shed_memory(&mut self) -> bool {
        let blocks: usize = self.grids.iter().flatten().map(|grid| grid.blocks.len()).sum();
        let shed = blocks > MOST_BLOCKS && matches!(self.space, Space::Region(_));
        if shed {
            self.grids.fill(None);
        }
        shed
    }

    /// Moves to new parameter values.
    pub fn set(&mut self, detections: &[Detection], log_density: Option<&Predictor>) {
        for (group, detection) in detections.iter().enumerate() {
            let strength = detection.peak_hazard.ln_1p();
            let curvature = 0.5 + strength;
            let mut plan = Plan {
                rung: 0,
                most_records: f64::INFINITY,
                curvature,
                reach_squared: ((self.depth() + strength) / detection.decay())
                    .min(self.extent_squared),
            };
            if let Space::Region(region) = &self.space {
                let cell = CELL_IN_SDS * detection.sigma / (self.usual_records + curvature).sqrt();
                let exact = RUNGS_PER_HALVING * (coarsest_cell(region.area()) / cell).log2();
                let rung = exact.ceil().max(0.0);
                let spare = ((rung - exact) * 2.0 / RUNGS_PER_HALVING).exp2();
                plan.most_records = (self.usual_records + curvature) * spare - curvature;
                plan.rung =
                    (rung as usize).saturating_add(3 * self.fineness as usize / 2).min(LAST_RUNG);
            }
            self.plans[group] = plan;
        }
        if let Some(log_density) = log_density {
            let order = Arc::clone(&self.mask_order);
            self.grid(0).reweight(order.iter().map(|&point| log_density.at(point)));
        }
    }

    fn rung_for(&self, group: usize, records: f64) -> usize {
        let plan = self.plans[group];
        if records <= plan.most_records {
            return plan.rung;
        }
        // Two rungs at a time, each pair serving twice the records, so rich animals share lattices.
        let doublings = ((records + plan.curvature) / (plan.most_records + plan.curvature)).log2();
        (plan.rung + 2 * doublings.ceil() as usize).min(LAST_RUNG)
    }

    fn grid(&mut self, rung: usize) -> &mut Grid {
        let groups = self.plans.len();
        self.grids[rung].get_or_insert_with(|| {
            Box::new(match &self.space {
                Space::Region(region) => {
                    let cell =
                        coarsest_cell(region.area()) * (-(rung as f64) / RUNGS_PER_HALVING).exp2();
                    let lattice = Lattice::new(Arc::clone(region), cell);
                    Grid::new(Some(lattice), Vec::new(), cell * cell / region.area(), groups)
                }
                Space::Mask(mask) => Grid::new(
                    None,
                    mask.blocks(&self.mask_order),
                    1.0 / mask.points.len() as f64,
                    groups,
                ),
            })
        })
    }

    /// Runs `job` on one rung's field, lending it the scratch space.
    #[inline]
    fn on_field<T>(
        &mut self,
        rung: usize,
        group: usize,
        detection: &Detection,
        job: impl FnOnce(Field, &mut Vec<u32>, &mut Vec<Lanes>) -> T,
    ) -> T {
        if self.grids[rung].is_none() {
            self.grid(rung);
        }
        let (depth, reach_squared) = (self.depth(), self.plans[group].reach_squared);
        let Some(grid) = &mut self.grids[rung] else { unreachable!("the grid was just built") };
        let field =
            Field { grid, stations: &self.stations, detection, group, depth, reach_squared };
        job(field, &mut self.exposed, &mut self.integrand)
    }

    /// `p*`: the chance that an animal of `group` is detected at all.
    pub fn seen(&mut self, group: usize, detection: &Detection) -> f64 {
        let arch = self.arch;
        self.on_field(self.plans[group].rung, group, detection, |field, exposed, _| {
            field.grid.exposed(field.stations, field.reach_squared, exposed);
            arch.dispatch(Seen { field, blocks: exposed })
        })
    }

    /// The log of the mean, over all centres, of what depends on the centre in the likelihood of
    /// an animal of `group`. Its visits must have been assembled.
    pub fn log_mean(&mut self, group: usize, detection: &Detection, animal: &mut Placed) -> f64 {
        let (arch, extent_squared) = (self.arch, self.extent_squared);
        let rung = self.rung_for(group, animal.footprint.cluster.count);
        let place =
            animal.windows.iter().position(|window| window.0 == rung).unwrap_or_else(|| {
                animal.windows.push((rung, Nearest::default()));
                animal.windows.len() - 1
            });
        let (footprint, window) = (&animal.footprint, &mut animal.windows[place].1);
        self.on_field(rung, group, detection, |field, _, integrand| {
            let widest =
                field.grid.cell().map_or(f64::INFINITY, |cell| (WINDOW_CELLS * cell).powi(2));
            let limit_squared = widest.min(extent_squared);
            arch.dispatch(Integral { field, footprint, window, limit_squared, integrand })
        })
    }

    /// The posterior of an animal's centre: nodes with their log weights, and the cell's side.
    pub fn centre_posterior(
        &mut self,
        group: usize,
        detection: &Detection,
        animal: &mut Placed,
    ) -> (Vec<(Point, f32)>, f64) {
        self.integrand.clear();
        self.log_mean(group, detection, animal);
        let rung = self.rung_for(group, animal.footprint.cluster.count);
        let integrand = std::mem::take(&mut self.integrand);
        let grid = self.grid(rung);
        let window = animal.windows.iter().filter(|window| window.0 == rung);
        let mut nodes = Vec::new();
        for (&(_, seat), lanes) in window.flat_map(|window| &window.1.items).zip(&integrand) {
            let block = &grid.blocks[seat.block as usize];
            nodes.extend(lanes.0.iter().enumerate().map(|(lane, &log)| (block.node(lane), log)));
        }
        (nodes, grid.cell().unwrap_or(0.0))
    }

    /// An upper bound on the log of the mean of a Gaussian bump of unit height over all centres.
    pub fn log_bump_bound(&mut self, variance: f64) -> f64 {
        let bump = std::f64::consts::TAU * variance;
        let share = match self.space.clone() {
            Space::Region(region) => bump / region.area(),
            Space::Mask(mask) => (1.0 + bump / mask.pixel_area) * self.grid(0).log_top_weight.exp(),
        };
        (2.0 * share).min(1.0).ln()
    }
}

fn coarsest_cell(area: f64) -> f64 {
    area.sqrt() / 16.0
}
