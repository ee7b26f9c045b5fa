//! Nodes within a mask's pixels, built only where they are asked for.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::block::SIDE;
use super::{Block, Mask, Point};

/// Each pixel is taken as a square about its point, and cut into `tiles` by `tiles` blocks.
#[derive(Clone)]
pub struct Subdivision {
    mask: Arc<Mask>,
    tiles: usize,
    /// The place in the caller's list of each point's tiles that have been built.
    visited: FxHashMap<[usize; 3], u32>,
    /// For each block, its point of the mask.
    pub owners: Vec<usize>,
}

impl Subdivision {
    pub fn new(mask: Arc<Mask>, tiles: usize) -> Self {
        Self { mask, tiles, visited: FxHashMap::default(), owners: Vec::new() }
    }

    pub fn cell(&self) -> f64 {
        self.mask.pixel_area.sqrt() / (SIDE * self.tiles) as f64
    }

    /// The share of its pixel that one node stands for.
    pub fn share(&self) -> f64 {
        ((SIDE * self.tiles) as f64).powi(-2)
    }

    /// As [`super::Lattice::around`]. New blocks are weighted as if density were even.
    pub fn around(&mut self, centre: Point, radius: f64, blocks: &mut Vec<Block>) -> Vec<u32> {
        let (cell, weight) = (self.cell(), self.share() / self.mask.points.len() as f64);
        let (tile, mut found) = (cell * SIDE as f64, Vec::new());
        for (owner, point) in self.mask.points.iter().enumerate() {
            let corner = point.map(|x| x - tile * self.tiles as f64 / 2.0);
            let [columns, rows] = [0, 1].map(|axis| {
                let index = |reach: f64| (centre[axis] + reach - corner[axis]) / tile;
                index(-radius) as usize..(index(radius).ceil() as usize).min(self.tiles)
            });
            for (column, row) in rows.flat_map(|row| columns.clone().map(move |c| (c, row))) {
                found.push(*self.visited.entry([owner, column, row]).or_insert_with(|| {
                    blocks.push(Block::square(corner, [SIDE * column, SIDE * row], cell, weight));
                    self.owners.push(owner);
                    blocks.len() as u32 - 1
                }));
            }
        }
        found
    }
}
