//! A matrix whose lines are padded to whole vectors.

use crate::simd::{LANES, Lanes, Simd, V};

#[derive(Clone)]
pub struct Table {
    /// The number of [`Lanes`] in a line.
    pub width: usize,
    blocks: Vec<Lanes>,
}

impl Table {
    pub fn new(lines: usize, columns: usize, fill: f32) -> Self {
        let width = columns.div_ceil(LANES);
        Self { width, blocks: vec![Lanes([fill; LANES]); lines * width] }
    }

    #[inline(always)]
    pub fn line(&self, line: usize) -> &[Lanes] {
        &self.blocks[line * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn line_mut(&mut self, line: usize) -> &mut [Lanes] {
        &mut self.blocks[line * self.width..][..self.width]
    }
}

/// A line of a table, by column or by machine vector.
pub trait Line {
    fn at(&self, column: usize) -> f32;
    fn at_mut(&mut self, column: usize) -> &mut f32;
    fn vectors<S: Simd>(&self) -> usize;
    fn load<S: Simd>(&self, simd: S, vector: usize) -> V<S>;
    fn store<S: Simd>(&mut self, vector: usize, entries: V<S>);

    #[inline(always)]
    fn add<S: Simd>(&mut self, simd: S, vector: usize, entries: V<S>) {
        self.store(vector, self.load(simd, vector) + entries);
    }
}

impl Line for [Lanes] {
    #[inline(always)]
    fn at(&self, column: usize) -> f32 {
        self[column / LANES].0[column % LANES]
    }

    #[inline(always)]
    fn at_mut(&mut self, column: usize) -> &mut f32 {
        &mut self[column / LANES].0[column % LANES]
    }

    #[inline(always)]
    fn vectors<S: Simd>(&self) -> usize {
        self.len() * V::<S>::PARTS
    }

    #[inline(always)]
    fn load<S: Simd>(&self, simd: S, vector: usize) -> V<S> {
        V::load(simd, &self[vector / V::<S>::PARTS], vector % V::<S>::PARTS)
    }

    #[inline(always)]
    fn store<S: Simd>(&mut self, vector: usize, entries: V<S>) {
        entries.store(&mut self[vector / V::<S>::PARTS], vector % V::<S>::PARTS);
    }
}
