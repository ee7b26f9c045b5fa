//! The mean over one normal effect of an animal, by the trapezoid rule.
//!
//! The step follows the width of the effect's posterior. Most animals share one step, and those
//! with more records halve it, so all use the same nodes as far as they can. The sum walks outwards
//! from its start, and ends where the terms no longer matter.

use std::f64::consts::TAU;

/// A step is at most this many sds of the effect's posterior. The error is `2 exp(−2π² / 1.55²)`.
const STEP_IN_SDS: f64 = 1.55;
/// Each step of fineness divides the step by this.
const REFINEMENT: f64 = 1.3;
/// In sds of the effect: the least that the shared step can be, and the furthest node.
const LEAST_STEP: f64 = 0.2;
const FURTHEST: f64 = 8.0;
const MOST_HALVINGS: u32 = 7;
/// With this many halvings or more, the peak is first found by longer strides.
const HALVINGS_TO_CLIMB: u32 = 3;

#[derive(Clone, Copy, Default)]
pub struct EffectNode {
    /// Names the node, whatever the step.
    pub index: i32,
    /// In sds.
    pub z: f64,
    pub log_weight: f64,
    /// Whether it belongs to the sum, and is not just tried on the way to the peak.
    pub counts: bool,
}

#[derive(Clone, Copy, Default)]
pub struct EffectRule {
    pub sd: f64,
    /// The shared step, and the step that would suit an animal of which nothing is known; in sds.
    step: f64,
    widest: f64,
}

impl EffectRule {
    /// The shared step serves an animal whose records hold `usual` information on its effect.
    pub fn new(sd: f64, usual: f64, fineness: u32) -> Self {
        let finer = REFINEMENT.powi(fineness as i32);
        let step = (STEP_IN_SDS / (1.0 + sd * sd * usual).sqrt()).max(LEAST_STEP) / finer;
        Self { sd, step, widest: STEP_IN_SDS / finer }
    }

    fn halvings(&self, information: f64) -> u32 {
        let wanted = self.widest / (1.0 + self.sd * self.sd * information).sqrt();
        // A step that is a tenth too long is not worth twice the nodes.
        ((self.step / (1.1 * wanted)).log2().ceil() as u32).min(MOST_HALVINGS)
    }

    /// The log of the mean of `exp(log_at)`, down to terms `depth` log units below the largest.
    pub fn log_mean(
        &self,
        information: f64,
        depth: f64,
        mut log_at: impl FnMut(EffectNode) -> f64,
    ) -> f64 {
        if self.sd == 0.0 {
            return log_at(EffectNode { counts: true, ..EffectNode::default() });
        }
        let (halvings, unit) =
            (self.halvings(information), self.step / f64::from(1 << MOST_HALVINGS));
        let (stride, last) = (1 << (MOST_HALVINGS - halvings), (FURTHEST / unit) as i32);
        let log_step = (f64::from(stride) * unit / TAU.sqrt()).ln();
        let mut term = |index: i32, counts| {
            let z = f64::from(index) * unit;
            let log_weight = log_step - z * z / 2.0;
            log_weight + log_at(EffectNode { index, z, log_weight, counts })
        };
        let start = if halvings < HALVINGS_TO_CLIMB {
            0
        } else {
            climb(2 * stride, last, |index| term(index, false))
        };
        let first = term(start, true);
        let (mut peak, mut total) = (first.max(f64::MIN), f64::from(first > f64::MIN));
        for step in [stride, -stride] {
            let (mut index, mut before) = (start + step, first);
            while index.abs() <= last {
                let log = term(index, true);
                if log > peak {
                    (peak, total) = (log, total * (peak - log).exp() + 1.0);
                } else {
                    total += (log - peak).exp();
                }
                // The terms are about log-concave, so the next falls at least as far again.
                if log.is_nan() || (log < before && 2.0 * log - before < peak - depth) {
                    break;
                }
                (index, before) = (index + step, log);
            }
        }
        peak + total.ln()
    }
}

/// The index of the peak of `log_at`, to within `finest` and no further out than `last`.
fn climb(finest: i32, last: i32, mut log_at: impl FnMut(i32) -> f64) -> i32 {
    let (mut best, mut top, mut stride) = (0, log_at(0), 1 << MOST_HALVINGS);
    while stride >= finest {
        for step in [stride, -stride] {
            while (best + step).abs() <= last
                && let log = log_at(best + step)
                && log > top
            {
                (best, top) = (best + step, log);
            }
        }
        stride /= 2;
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::prior::log_sum_exp;

    #[test]
    fn poisson_counts_with_a_normal_effect_match_a_dense_sum() {
        for sd in [0.02, 0.3, 1.0, 2.5] {
            for (count, mean) in [(0.0, 2.0), (1.0, 0.1), (1.0, 3.0), (6.0, 2.0), (400.0, 350.0)] {
                let log_at = |z: f64| count * sd * z - mean * (sd * z).exp();
                let dense = (-9000..9000).map(|i| f64::from(i) / 1000.0);
                let right = log_sum_exp(dense.map(|z| log_at(z) - z * z / 2.0))
                    - (1000.0 * TAU.sqrt()).ln();
                for (fineness, tolerance) in [(0, 1e-2), (2, 1e-3)] {
                    let (rule, depth) = (EffectRule::new(sd, 4.0, fineness), 6 + fineness);
                    let found = rule.log_mean(count + 1.0, depth.into(), |node| log_at(node.z));
                    assert!((found - right).abs() < tolerance, "{sd} {count}: {found} {right}");
                }
            }
        }
    }
}
