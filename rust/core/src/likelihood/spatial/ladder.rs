//! Chooses how fine the nodes of each integral over activity centres must be.
//!
//! Lattices come in a ladder of cell sizes. Each integral takes the rung that suits the current
//! sigma and the animal's records, so it is as accurate in the tails as at the mode.

use std::sync::Arc;

use super::detection::Detection;
use super::footprint::Footprint;
use super::quadrature::Quadrature;
use crate::scr::Shape;
use crate::space::{Lattice, Space, Subdivision};

const RUNGS_PER_HALVING: f64 = 4.0;
/// Cells are at most this many sds of a centre wide; the error is `4 exp(−2π² / 1.75²)` or less.
const CELL_IN_SDS: f64 = 1.75;
/// Over one cell, the log of an integrand falls from a cusp by at most this. The error then has
/// an sd of `3 (fall / 2π)³`, from the cone's Fourier transform.
const FALL_PER_CELL: f64 = 1.4;
/// Tails are cut where they have fallen by this many log units. An exponential's hold more.
const DEPTH: f64 = 6.0;
const EXPONENTIAL_DEPTH: f64 = 7.0;
/// The ladder ends at a cell of 2^-32 of the state space's side.
pub const LAST_RUNG: usize = 112;
/// A mask's first rung is its points. On the next a pixel is one block, and then four, up to this.
const LAST_MASK_RUNG: f64 = 9.0;

/// How many Gaussian records would need cells as fine as the records of `footprint` do.
pub fn sharpness(shape: Shape, footprint: &Footprint) -> f64 {
    match shape {
        Shape::Gaussian => footprint.cluster.count,
        Shape::Exponential => {
            let most = footprint.stations.iter().map(|station| station.records).fold(0.0, f32::max);
            cusp_sharpness(f64::from(most)) + footprint.cluster.count / 4.0
        }
    }
}

/// The sharpness of a cusp as steep as that of so many records at one station.
fn cusp_sharpness(records: f64) -> f64 {
    (CELL_IN_SDS * records / FALL_PER_CELL).powi(2)
}

/// How one group is integrated at the current values.
#[derive(Clone, Copy, Default)]
pub struct IntegrationPlan {
    /// The rung for `p*`, and for animals up to `sharpest`.
    pub rung: usize,
    sharpest: f64,
    /// The sharpness that `q` adds to an integrand.
    curvature: f64,
    sigma: f64,
    /// Tails are cut where they have fallen by this many log units.
    pub depth: f64,
    /// The squared distance beyond which a station has no effect.
    pub reach_squared: f64,
}

#[derive(Clone)]
pub struct Ladder {
    pub space: Space,
    /// Every two steps make cells 1.7 times smaller, and each cuts tails further out.
    pub fineness: u32,
    /// The sharpness that the coarsest rung in use serves.
    usual: f64,
}

impl Ladder {
    /// `sharpnesses` are those of the histories.
    pub fn new(space: Space, shape: Shape, mut sharpnesses: Vec<f64>, fineness: u32) -> Self {
        sharpnesses.sort_by(f64::total_cmp);
        // An exponential's long reach makes `p*` costly, so fewer animals share its lattice.
        let [least, most] = if shape == Shape::Gaussian { [3.0, 10.0] } else { [4.0, 4.0] };
        let usual = sharpnesses.get(sharpnesses.len() / 2).map_or(least, |x| x.clamp(least, most));
        Self { space, fineness, usual }
    }

    pub fn plan(&self, detection: &Detection) -> IntegrationPlan {
        let (decay, strength) = (detection.decay, detection.peak_hazard.ln_1p());
        let (depth, curvature) = match decay.shape {
            Shape::Gaussian => (DEPTH, 0.5 + strength),
            Shape::Exponential => (EXPONENTIAL_DEPTH, 0.5 + 2.0 * strength),
        };
        let depth = depth + f64::from(self.fineness);
        let reach_squared = decay.reach_squared(depth + strength);
        let mut plan = IntegrationPlan {
            curvature,
            sigma: decay.sigma,
            depth,
            reach_squared,
            ..IntegrationPlan::default()
        };
        match &self.space {
            Space::Region(region) => {
                let cell = plan.cell(self.usual);
                let exact = RUNGS_PER_HALVING * (coarsest_cell(region.area()) / cell).log2();
                let rung = exact.ceil().max(0.0);
                let spare = ((rung - exact) * 2.0 / RUNGS_PER_HALVING).exp2();
                plan.sharpest = (self.usual + curvature) * spare - curvature;
                plan.rung =
                    (rung as usize).saturating_add(3 * self.fineness as usize / 2).min(LAST_RUNG);
            }
            Space::Mask(_) => plan.rung = self.rung(&plan, self.usual, false),
        }
        plan
    }

    /// The rung for an animal of this `sharpness`.
    ///
    /// At first a mask's points are its nodes. Its pixels are divided once it is refined, and
    /// always for a `collared` animal, whose centre is known too well.
    #[inline]
    pub fn rung(&self, plan: &IntegrationPlan, sharpness: f64, collared: bool) -> usize {
        match &self.space {
            Space::Region(_) if sharpness <= plan.sharpest => plan.rung,
            Space::Region(_) => {
                // Two rungs at a time, each pair serving twice the sharpness, so that rich animals
                // share lattices.
                let ratio = (sharpness + plan.curvature) / (plan.sharpest + plan.curvature);
                (plan.rung + 2 * ratio.log2().ceil() as usize).min(LAST_RUNG)
            }
            Space::Mask(_) if self.fineness == 0 && !collared => 0,
            Space::Mask(mask) => {
                // A pixel's edge can cut through a collared animal's peak, which needs finer cells.
                let steps = f64::from(self.fineness + 2 * u32::from(collared));
                let halvings =
                    (mask.pixel_area.sqrt() / plan.cell(sharpness)).log2() + 0.375 * steps;
                if halvings <= 0.0 && !collared {
                    0
                } else {
                    (halvings - 1.0).ceil().clamp(1.0, LAST_MASK_RUNG) as usize
                }
            }
        }
    }

    pub fn build(&self, rung: usize, groups: usize) -> Quadrature {
        match (&self.space, rung) {
            (Space::Region(region), _) => {
                let cell =
                    coarsest_cell(region.area()) * (-(rung as f64) / RUNGS_PER_HALVING).exp2();
                let lattice = Lattice::new(Arc::clone(region), cell);
                Quadrature::on_lattice(lattice, cell * cell / region.area(), groups)
            }
            (Space::Mask(mask), 0) => Quadrature::on_points(mask, groups),
            (Space::Mask(mask), _) => {
                let pixels = Subdivision::new(Arc::clone(mask), 1 << (rung - 1));
                Quadrature::within_pixels(pixels, mask.points.len(), groups)
            }
        }
    }
}

impl IntegrationPlan {
    fn cell(&self, sharpness: f64) -> f64 {
        CELL_IN_SDS * self.sigma / (sharpness + self.curvature).sqrt()
    }
}

fn coarsest_cell(area: f64) -> f64 {
    area.sqrt() / 16.0
}
