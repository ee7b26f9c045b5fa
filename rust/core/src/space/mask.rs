//! A state space of habitat points, which need not lie on any lattice.

use serde::Deserialize;

use super::{Block, Point, bounds};
use crate::simd::LANES;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mask {
    pub points: Vec<Point>,
    pub pixel_area: f64,
}

impl Mask {
    /// Equally weighted blocks of the points in `order`.
    pub fn blocks(&self, order: &[usize]) -> Vec<Block> {
        let weight = 1.0 / self.points.len() as f64;
        let nodes: Vec<_> = order.iter().map(|&point| (self.points[point], weight)).collect();
        nodes.chunks(LANES).map(Block::new).collect()
    }
}

/// The points' numbers in an order that makes each run of sixteen a compact patch.
pub fn patch_order(points: &[Point]) -> Vec<usize> {
    let mut order: Vec<_> = (0..points.len()).collect();
    bisect(points, &mut order);
    order
}

fn bisect(points: &[Point], order: &mut [usize]) {
    if order.len() > LANES {
        let [low, high] = bounds(order.iter().map(|&point| &points[point]));
        let axis = usize::from(high[1] - low[1] > high[0] - low[0]);
        let middle = order.len().div_ceil(LANES) / 2 * LANES;
        order.select_nth_unstable_by(middle, |&a, &b| points[a][axis].total_cmp(&points[b][axis]));
        let (first, second) = order.split_at_mut(middle);
        bisect(points, first);
        bisect(points, second);
    }
}
