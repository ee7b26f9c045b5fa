//! The terms of one animal: its records and its collar's fixes.
//!
//! Each record's odds are `g` times a profile. With Gaussian decay the product of the `g`s and of
//! the fixes' densities is one Gaussian about the middle of them all, and the `g` of each station
//! follows from that Gaussian by a tilt. That is the fast path.

use std::f32::consts::{LN_2, LOG2_E};

use super::{Field, STEP, add_to, floored_exp2, nodes};
use crate::likelihood::spatial::footprint::Footprint;
use crate::likelihood::spatial::quadrature::{Nearest, Quadrature, WindowBlock};
use crate::likelihood::spatial::slopes::NodeSums;
use crate::scr::{Decay, Shape};
use crate::simd::{LANES, Lanes, Simd, V, WithSimd};

/// The log of a weight of zero, kept finite.
const NOTHING: f32 = -1e30;
static BLANK: Lanes = Lanes([NOTHING; LANES]);

/// One part of `STEP` blocks of a window, as seen from the middle of the animal's records.
struct Patch<S: Simd> {
    x: V<S, STEP>,
    y: V<S, STEP>,
    decay: Decay,
    /// `log2 g` for a station at the middle.
    central: V<S, STEP>,
    /// Stations beyond this squared distance from the middle are out of every node's reach.
    span: f32,
}

impl<S: Simd> Patch<S> {
    /// The window's last block stands in for any that are missing.
    #[inline(always)]
    fn new(simd: S, field: &Field, window: &[(f32, WindowBlock)], part: usize) -> Self {
        let (mut x, mut y) = (V::splat(simd, 0.0), V::splat(simd, 0.0));
        for i in 0..STEP {
            let at = window[i.min(window.len() - 1)].1;
            let [east, north] =
                nodes(simd, &field.quadrature.blocks[at.block as usize], part, at.offset);
            x.set(i, east);
            y.set(i, north);
        }
        let (decay, reach) = (field.detection.decay, field.reach_squared as f32);
        let outermost = window[(STEP - 1).min(window.len() - 1)].0 + reach / 8.0;
        let span =
            if decay.shape == Shape::Gaussian { 2.0 * (reach + 4.0 * outermost) } else { f32::MAX };
        Self { x, y, decay, central: decay.log2_g(x.mul_add(x, y * y)), span }
    }

    /// `log2 g` for a station at this offset from the middle, unless it is out of reach.
    #[inline(always)]
    fn log2_g(&self, [east, north]: [f32; 2]) -> Option<V<S, STEP>> {
        let (x, y, squared) = (self.x, self.y, east * east + north * north);
        if squared > self.span {
            None
        } else if self.decay.shape == Shape::Gaussian {
            let rate = -self.decay.rate as f32 * LOG2_E;
            let tilted = y.mul_add(x.fill(-2.0 * rate * north), self.central + rate * squared);
            Some(x.mul_add(x.fill(-2.0 * rate * east), tilted))
        } else {
            let (x, y) = (x - east, y - north);
            Some(self.decay.log2_g(x.mul_add(x, y * y)))
        }
    }
}

/// Gives the log of the integral of the terms that depend on the centre, and the blocks it took.
///
/// The integrand is at most what the records' `g`s would be were they all at their middle. So the
/// window grows until that alone shows that what lies outside cannot matter.
pub struct LogMean<'a> {
    pub field: Field<'a>,
    pub footprint: &'a Footprint,
    pub window: &'a mut Nearest<WindowBlock>,
    /// The window never grows beyond this squared radius.
    pub limit_squared: f64,
    /// Receives the log integrand, weights included, on the first blocks of the window. It is
    /// lengthened when need be, and never shortened.
    pub log_integrand: &'a mut Vec<Lanes>,
}

impl LogMean<'_> {
    /// Works out the log integrand on `STEP` blocks of the window, and returns its peak there.
    #[inline(always)]
    fn evaluate<S: Simd>(&mut self, simd: S, first: usize) -> f32 {
        let (field, window) = (&mut self.field, &self.window.items[first..]);
        for (_, at) in window.iter().take(STEP) {
            let slot = field.quadrature.slot(at.block as usize, field.group);
            if field.quadrature.stamps[slot] != field.detection.stamp {
                field.log_q(simd, at.block as usize);
            }
        }
        if self.log_integrand.len() < first + STEP {
            self.log_integrand.resize(first + STEP, Lanes::default());
        }
        let quadrature: &Quadrature = field.quadrature;
        let mut peak = V::<S, STEP>::splat(simd, NOTHING);
        for part in 0..V::<S>::PARTS {
            let (patch, mut sum) = (Patch::new(simd, field, window, part), peak);
            for i in 0..STEP {
                let log_unseen = match window.get(i) {
                    Some((_, at)) => {
                        &quadrature.log_unseen[quadrature.slot(at.block as usize, field.group)]
                    }
                    None => &BLANK,
                };
                sum.set(i, V::load(simd, log_unseen, part));
            }
            let gaussian = patch.decay.shape == Shape::Gaussian;
            if gaussian {
                sum = patch
                    .central
                    .mul_add(sum.fill(self.footprint.cluster.count as f32 * LN_2), sum);
            }
            for station in &self.footprint.stations {
                let Some(log2_g) = patch.log2_g(station.offset) else { continue };
                if !gaussian {
                    sum = log2_g.mul_add(sum.fill(station.records * LN_2), sum);
                }
                sum = field.detection.visit(station.visit).accumulate(log2_g.exp2(), sum);
            }
            for (i, lanes) in self.log_integrand[first..first + STEP].iter_mut().enumerate() {
                sum.get(i).store(lanes, part);
            }
            peak = peak.max(sum);
        }
        peak.largest()
    }
}

/// One part of `STEP` blocks.
#[inline(always)]
fn load<S: Simd>(simd: S, blocks: &[Lanes], part: usize) -> V<S, STEP> {
    let mut loaded = V::splat(simd, 0.0);
    for (i, lanes) in blocks[..STEP].iter().enumerate() {
        loaded.set(i, V::load(simd, lanes, part));
    }
    loaded
}

impl WithSimd for LogMean<'_> {
    type Output = (f64, usize);

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> (f64, usize) {
        let (cluster, decay) = (self.footprint.cluster, self.field.detection.decay);
        let radii =
            [decay.reach_squared((self.field.depth + 8.0) / cluster.count), self.limit_squared];
        let margin = self.field.depth + self.field.quadrature.log_top_weight;
        let (mut used, mut peak) = (0, NOTHING);
        loop {
            if self.window.items.len() < used + STEP && self.window.radius_squared < radii[1] {
                self.field.quadrature.widen(self.window, cluster.centre, used + STEP, radii);
            }
            match self.window.items.get(used) {
                Some(&(gap, _))
                    if margin - cluster.count * decay.fall(gap.into()) > peak.into() => {}
                _ => break,
            }
            peak = peak.max(self.evaluate(simd, used));
            used += STEP;
        }
        let mut sum = V::<S, STEP>::splat(simd, 0.0);
        for blocks in self.log_integrand[..used].chunks_exact(STEP) {
            for part in 0..V::<S>::PARTS {
                sum = sum + (load(simd, blocks, part) - peak).exp();
            }
        }
        (f64::from(peak) + f64::from(sum.sum().ln()), used)
    }
}

/// Adds the weights on an animal's nodes to the field, and the slopes of its own terms to `sums`.
pub struct AnimalSlopes<'a> {
    pub field: Field<'a>,
    pub footprint: &'a Footprint,
    /// The blocks that [`LogMean`] took, and what it left.
    pub window: &'a [(f32, WindowBlock)],
    pub log_integrand: &'a [Lanes],
    /// Adding this to the log integrand gives the log weights.
    pub log_scale: f32,
    pub sums: &'a mut NodeSums,
}

impl WithSimd for AnimalSlopes<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { field, footprint, sums, .. } = self;
        let mut by_log_g = V::<S, STEP>::splat(simd, 0.0);
        for (window, logs) in self.window.chunks(STEP).zip(self.log_integrand.chunks_exact(STEP)) {
            for part in 0..V::<S>::PARTS {
                let patch = Patch::new(simd, &field, window, part);
                let weight = floored_exp2((load(simd, logs, part) + self.log_scale) * LOG2_E);
                for i in 0..STEP {
                    if let Some((_, at)) = window.get(i) {
                        add_to(
                            simd,
                            field.quadrature.field(at.block as usize, field.group),
                            part,
                            weight.get(i),
                        );
                    }
                }
                let gaussian = patch.decay.shape == Shape::Gaussian;
                if gaussian {
                    by_log_g =
                        patch.central.mul_add(weight * footprint.cluster.count as f32, by_log_g);
                }
                for station in &footprint.stations {
                    let Some(log2_g) = patch.log2_g(station.offset) else { continue };
                    let (profile, sums) = (
                        field.detection.visit(station.visit),
                        &mut sums.visits[station.visit as usize],
                    );
                    let mut slope = profile.differentiate(floored_exp2(log2_g), weight, sums);
                    if !gaussian {
                        slope = weight.mul_add(weight.fill(station.records), slope);
                    }
                    by_log_g = slope.mul_add(log2_g, by_log_g);
                }
            }
        }
        sums.by_log_g += f64::from(by_log_g.sum() * LN_2);
    }
}
