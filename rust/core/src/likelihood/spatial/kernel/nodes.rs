//! Draws from the nodes of an integral, in proportion to their weights.

use rand::RngExt;

use crate::chain::Rng;
use crate::simd::{Lanes, Simd, V, WithSimd};
use crate::toolkit::pick;

/// The weight of each node of some blocks, and the running total over blocks.
pub struct NodeWeights {
    weights: Vec<Lanes>,
    running_totals: Vec<f32>,
}

/// Makes [`NodeWeights`] from the log integrand, whose log total is `log_total`.
pub struct WeighNodes<'a> {
    pub log_integrand: &'a [Lanes],
    pub log_total: f32,
}

impl WithSimd for WeighNodes<'_> {
    type Output = NodeWeights;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> NodeWeights {
        let mut weights = self.log_integrand.to_vec();
        let (mut running_totals, mut total) = (Vec::with_capacity(weights.len()), 0.0);
        for lanes in &mut weights {
            for part in 0..V::<S>::PARTS {
                let log = V::load(simd, lanes, part) - self.log_total;
                let weight = log.if_below(-25.0, log.fill(0.0), log.exp());
                weight.store(lanes, part);
                total += weight.sum();
            }
            running_totals.push(total);
        }
        NodeWeights { weights, running_totals }
    }
}

impl NodeWeights {
    /// A block and one of its lanes, unless there are no blocks.
    pub fn draw(&self, rng: &mut Rng) -> Option<(usize, usize)> {
        let (totals, last) = (&self.running_totals, *self.running_totals.last()?);
        let position = rng.random::<f32>() * last;
        let block = totals.partition_point(|&total| total <= position && total < last);
        let weights = &self.weights[block].0;
        let within = rng.random::<f32>() * weights.iter().sum::<f32>();
        Some((block, pick(weights.iter().map(|&weight| weight.into()), within.into())))
    }
}
