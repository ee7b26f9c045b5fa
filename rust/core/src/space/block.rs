//! Sixteen neighbouring integration nodes: the unit that the vector kernels work on.

use std::sync::Arc;

use super::{Point, bounds};
use crate::simd::{LANES, Lanes};

/// Cells along the side of a square block.
pub const SIDE: usize = 4;

#[derive(Clone)]
pub struct Nodes {
    /// Offsets from the block's centre, which keeps `f32` exact enough far from the origin.
    pub x: Lanes,
    pub y: Lanes,
    /// The share of all activity centres that each node stands for. Spare lanes have none.
    pub weight: Lanes,
    pub log_weight: Lanes,
}

#[derive(Clone)]
pub struct Block {
    /// All the whole blocks of a lattice share theirs.
    pub nodes: Arc<Nodes>,
    pub centre: Point,
    half_size: Point,
}

impl Block {
    /// From one to sixteen nodes with their weights.
    pub fn new(nodes: &[(Point, f64)]) -> Self {
        let [low, high] = bounds(nodes.iter().map(|node| &node.0));
        let centre = [0, 1].map(|axis| (low[axis] + high[axis]) / 2.0);
        let offsets = |axis: usize| {
            Lanes(std::array::from_fn(|i| {
                nodes.get(i).map_or(0.0, |node| node.0[axis] - centre[axis]) as f32
            }))
        };
        let (mut weight, mut log_weight) = (Lanes::default(), Lanes([-1e30; LANES]));
        for (lane, node) in nodes.iter().enumerate() {
            (weight.0[lane], log_weight.0[lane]) = (node.1 as f32, node.1.ln() as f32);
        }
        Self {
            nodes: Arc::new(Nodes { x: offsets(0), y: offsets(1), weight, log_weight }),
            centre,
            half_size: [0, 1].map(|axis| (high[axis] - low[axis]) / 2.0),
        }
    }

    /// The middles of a square of cells, each with this `weight`. Its first cell is so many `steps`
    /// along each axis from the one that has its corner at `origin`.
    pub fn square(origin: Point, steps: [usize; 2], cell: f64, weight: f64) -> Self {
        let node = |lane: usize| {
            let steps = [steps[0] + lane % SIDE, steps[1] + lane / SIDE];
            ([0, 1].map(|axis| origin[axis] + (steps[axis] as f64 + 0.5) * cell), weight)
        };
        Self::new(&std::array::from_fn::<_, { SIDE * SIDE }, _>(node))
    }

    pub fn shifted(&self, by: Point) -> Self {
        Self { centre: [0, 1].map(|axis| self.centre[axis] + by[axis]), ..self.clone() }
    }

    pub fn node(&self, lane: usize) -> Point {
        let Nodes { x, y, .. } = &*self.nodes;
        [self.centre[0] + f64::from(x.0[lane]), self.centre[1] + f64::from(y.0[lane])]
    }

    /// The block's centre as seen from `point`.
    #[inline(always)]
    pub fn offset_from(&self, point: Point) -> [f32; 2] {
        [(self.centre[0] - point[0]) as f32, (self.centre[1] - point[1]) as f32]
    }

    /// No node is nearer to `point` than this.
    #[inline(always)]
    pub fn gap_squared(&self, point: Point) -> f64 {
        let gap =
            |axis: usize| ((self.centre[axis] - point[axis]).abs() - self.half_size[axis]).max(0.0);
        gap(0).powi(2) + gap(1).powi(2)
    }
}
