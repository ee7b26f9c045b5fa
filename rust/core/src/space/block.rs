//! Sixteen neighbouring integration nodes: the unit that the vector kernels work on.

use super::{Point, bounds};
use crate::simd::{LANES, Lanes};

/// Cells along the side of a square block.
pub const SIDE: usize = 4;

#[derive(Clone)]
pub struct Block {
    /// The nodes' offsets from `centre`, which keeps `f32` exact enough far from the origin.
    pub x: Lanes,
    pub y: Lanes,
    /// The share of all activity centres that each node stands for. Spare lanes have none.
    pub weight: Lanes,
    pub log_weight: Lanes,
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
        let mut block = Self {
            x: offsets(0),
            y: offsets(1),
            weight: Lanes::default(),
            log_weight: Lanes([-1e30; LANES]),
            centre,
            half_size: [0, 1].map(|axis| (high[axis] - low[axis]) / 2.0),
        };
        for (lane, node) in nodes.iter().enumerate() {
            (block.weight.0[lane], block.log_weight.0[lane]) = (node.1 as f32, node.1.ln() as f32);
        }
        block
    }

    pub fn node(&self, lane: usize) -> Point {
        [self.centre[0] + f64::from(self.x.0[lane]), self.centre[1] + f64::from(self.y.0[lane])]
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
