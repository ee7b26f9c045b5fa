//! The term that all animals share: `ln q`, the silence of every station.

use std::f32::consts::{LN_2, LOG2_E};

use super::{Field, STEP, add_to, floored_exp2, nodes};
use crate::likelihood::spatial::quadrature::Neighbour;
use crate::likelihood::spatial::slopes::NodeSums;
use crate::simd::{Lanes, Simd, V, WithSimd};
use crate::space::Block;

/// The squared distances from one part of a block to each of up to `STEP` stations.
#[inline(always)]
fn distances<S: Simd>(
    simd: S,
    block: &Block,
    part: usize,
    stations: &[(f32, Neighbour)],
) -> V<S, STEP> {
    let mut squared = V::splat(simd, 0.0);
    for i in 0..STEP {
        let [x, y] = nodes(simd, block, part, stations[i.min(stations.len() - 1)].1.offset);
        squared.set(i, x.mul_add(x, y * y));
    }
    squared
}

impl Field<'_> {
    /// Works out `ln q` on a block, and caches it with the nodes' weights.
    #[inline(always)]
    pub(super) fn log_q<S: Simd>(&mut self, simd: S, index: usize) -> Lanes {
        let (decay, reach) = (self.detection.decay, self.reach_squared as f32);
        let (block, neighbours) =
            self.quadrature.surroundings(index, self.stations, self.reach_squared);
        let (mut log_q, mut weighted) = (Lanes::default(), Lanes::default());
        for part in 0..V::<S>::PARTS {
            let mut sum = V::splat(simd, 0.0);
            for group in neighbours.chunks(STEP) {
                if group[0].0 > reach {
                    break;
                }
                let g = decay.log2_g(distances(simd, block, part, group)).exp2();
                for i in 0..STEP {
                    if let Some(&(gap, station)) = group.get(i)
                        && gap <= reach
                    {
                        sum = self.detection.silence[station.pattern as usize]
                            .accumulate(g.get(i), sum);
                    }
                }
            }
            sum.store(&mut log_q, part);
            (sum + V::load(simd, &block.nodes.log_weight, part)).store(&mut weighted, part);
        }
        let slot = self.quadrature.slot(index, self.group);
        self.quadrature.log_unseen[slot] = weighted;
        self.quadrature.stamps[slot] = self.detection.stamp;
        log_q
    }
}

/// `p*`, the chance of being detected at all, summed over `blocks`.
pub struct Seen<'a> {
    pub field: Field<'a>,
    pub blocks: &'a [u32],
}

impl WithSimd for Seen<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> f64 {
        let mut total = 0.0;
        // Short runs keep the rounding of `f32` sums small.
        for run in self.blocks.chunks(32) {
            let mut sum = V::<S>::splat(simd, 0.0);
            for &block in run {
                let log_q = self.field.log_q(simd, block as usize);
                for part in 0..V::<S>::PARTS {
                    let hazard = V::load(simd, &log_q, part) * -1.0;
                    let weight = V::load(
                        simd,
                        &self.field.quadrature.blocks[block as usize].nodes.weight,
                        part,
                    );
                    sum = (hazard.chance_per_hazard() * hazard).mul_add(weight, sum);
                }
            }
            total += f64::from(sum.sum());
        }
        total.min(1.0)
    }
}

/// Adds to the field `slope` times the slope of `p*` in `ln q`, which is `−weight · q`.
pub struct SeenWeights<'a> {
    pub field: Field<'a>,
    /// Those of [`Seen`].
    pub blocks: &'a [u32],
    pub slope: f64,
}

impl WithSimd for SeenWeights<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Field { quadrature, group, .. } = self.field;
        let (log_size, sign) = (self.slope.abs().ln() as f32, -self.slope.signum() as f32);
        for &block in self.blocks {
            let log_unseen = quadrature.log_unseen[quadrature.slot(block as usize, group)];
            let field = quadrature.field(block as usize, group);
            for part in 0..V::<S>::PARTS {
                let size = floored_exp2((V::load(simd, &log_unseen, part) + log_size) * LOG2_E);
                add_to(simd, field, part, size * sign);
            }
        }
    }
}

/// Empties the field, taking the slopes of `Σ field · ln q` into `sums`.
pub struct SilenceSlopes<'a> {
    pub field: Field<'a>,
    pub sums: &'a mut NodeSums,
    /// Receives the field on each point of a mask.
    pub by_point: Option<&'a mut [f64]>,
}

impl WithSimd for SilenceSlopes<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let Field { quadrature, stations, detection, group, reach_squared, .. } = self.field;
        let (decay, reach) = (detection.decay, reach_squared as f32);
        let mut by_log_g = V::<S>::splat(simd, 0.0);
        while let Some((index, field)) = quadrature.take_field(group) {
            quadrature.add_by_point(index, &field, 1.0, self.by_point.as_deref_mut());
            let (block, neighbours) = quadrature.surroundings(index, stations, reach_squared);
            for part in 0..V::<S>::PARTS {
                let weight = V::load(simd, &field, part);
                for group in neighbours.chunks(STEP) {
                    if group[0].0 > reach {
                        break;
                    }
                    let log2_g = decay.log2_g(distances(simd, block, part, group));
                    let g = floored_exp2(log2_g);
                    for i in 0..STEP {
                        if let Some(&(gap, Neighbour { pattern, .. })) = group.get(i)
                            && gap <= reach
                        {
                            let sums = &mut self.sums.patterns[pattern as usize];
                            let slope = detection.silence[pattern as usize].differentiate(
                                g.get(i),
                                weight,
                                sums,
                            );
                            by_log_g = slope.mul_add(log2_g.get(i), by_log_g);
                        }
                    }
                }
            }
        }
        self.sums.by_log_g += f64::from(by_log_g.sum() * LN_2);
    }
}
