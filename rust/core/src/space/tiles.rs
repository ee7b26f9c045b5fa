//! Remembers which tiles of a region's box lie wholly inside it, and which wholly outside.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use super::Point;
use super::region::Ring;

/// Tiles along each side of the box.
const SIDE: usize = 96;
const UNKNOWN: u8 = 0;
const CROSSED: u8 = 1;
const INSIDE: u8 = 2;
const OUTSIDE: u8 = 3;

pub struct Tiles {
    low: Point,
    per_length: Point,
    states: Vec<AtomicU8>,
}

impl Tiles {
    /// Marks the tiles that an edge of `rings` may touch.
    pub fn new([low, high]: [Point; 2], rings: &[Ring]) -> Self {
        let per_length = [0, 1].map(|axis| SIDE as f64 / (high[axis] - low[axis]));
        let states = (0..SIDE * SIDE).map(|_| AtomicU8::new(UNKNOWN)).collect();
        let tiles = Self { low, per_length, states };
        for (&from, &to) in
            rings.iter().flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)))
        {
            let [from, to] = [from, to].map(|point| tiles.place(point));
            let length = (to[0] - from[0]).abs().max((to[1] - from[1]).abs());
            // Every point of the edge is within a quarter of a tile of one of these stops.
            let stops = (2.0 * length).ceil().clamp(1.0, 4.0 * SIDE as f64);
            for stop in 0..=stops as usize {
                let at = [0, 1].map(|i| from[i] + (to[i] - from[i]) * stop as f64 / stops);
                for [x, y] in [[-0.3, -0.3], [-0.3, 0.3], [0.3, -0.3], [0.3, 0.3]] {
                    tiles.state([at[0] + x, at[1] + y]).store(CROSSED, Relaxed);
                }
            }
        }
        tiles
    }

    #[inline]
    fn place(&self, point: Point) -> Point {
        [0, 1].map(|axis| (point[axis] - self.low[axis]) * self.per_length[axis])
    }

    #[inline]
    fn state(&self, place: Point) -> &AtomicU8 {
        let [column, row] = place.map(|x| (x as usize).min(SIDE - 1));
        &self.states[row * SIDE + column]
    }

    /// Whether the region holds `point`. `exactly` says so too, at greater cost.
    #[inline]
    pub fn contains(&self, point: Point, exactly: impl FnOnce() -> bool) -> bool {
        let place = self.place(point);
        if !place.iter().all(|x| (0.0..=SIDE as f64).contains(x)) {
            return false;
        }
        let state = self.state(place);
        match state.load(Relaxed) {
            CROSSED => exactly(),
            UNKNOWN => {
                let inside = exactly();
                state.store(if inside { INSIDE } else { OUTSIDE }, Relaxed);
                inside
            }
            known => known == INSIDE,
        }
    }
}
