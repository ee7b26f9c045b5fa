//! Draws whole matchings, up to sixteen at a time, by sequential importance sampling.
//!
//! Each history among the rows in turn stays alone or takes a free history among the columns. The
//! ideal chance of a choice is its odds times the sum over the ways to match what then remains. By
//! the mean field, taking a column divides that sum by one plus the *claims* of the later rows on
//! it, so that is what is offered. The errors cancel to first order, and so the variance of the
//! log weights levels off as a study grows, provided that the field has converged.

// An iterator that is not inlined would be compiled without the vector instructions.
#![allow(clippy::needless_range_loop)]

use rand::Rng as _;

use super::kinds::Kinds;
use super::sinkhorn::Sinkhorn;
use super::size_factor::SizeFactor;
use super::table::{Line, Table};
use crate::chain::Rng;
use crate::simd::{Arch, LANES, Lanes, Simd, V, WithSimd};

/// Columns are summed in groups of this many, whose sums do not wait for each other.
const GROUP: usize = 4;
/// A little over one, which bounds the claim of a row that has no other choice.
const CERTAINTY: f32 = 1.02;

/// One matching in each lane that is in use.
#[derive(Clone, Default)]
pub struct Batch {
    pub lanes: usize,
    /// For each history of each row: 0 if it stays alone, or else its column plus one.
    pub choices: Vec<[u32; LANES]>,
    /// By cohort.
    losses: Vec<[u32; LANES]>,
    /// The log of the product of the pairs' odds, over the chance of proposing the matching.
    log_weights: [f64; LANES],
}

impl Batch {
    /// The log importance weight of one matching, with `S` and the cohorts' factor.
    pub fn log_weight(&self, lane: usize, kinds: &Kinds, size: &mut SizeFactor) -> f64 {
        let pairs: u32 = self.losses.iter().map(|losses| losses[lane]).sum();
        self.log_weights[lane]
            + size.log(kinds.sides.total() - pairs as usize)
            + kinds.cohorts.log_factor(|cohort| self.losses[cohort][lane])
    }
}

#[derive(Clone)]
pub struct MatchingProposal {
    /// By row and column: one plus the claims of all later rows, and the claim of one history.
    later: Table,
    claims: Table,
    /// The weight of each column for the history whose turn it is.
    offers: Vec<Lanes>,
    /// By choice: the histories that are still free. By column: the weight of the earlier choices.
    free: Vec<Lanes>,
    running: Vec<Lanes>,
}

impl MatchingProposal {
    pub fn new(kinds: &Kinds) -> Self {
        let table = |lines| Table::new(lines, kinds.columns.len(), 0.0);
        let padded = kinds.columns.len().next_multiple_of(GROUP);
        Self {
            later: table(kinds.rows.len()),
            claims: table(kinds.rows.len()),
            offers: table(1).line(0).to_vec(),
            free: vec![Lanes::default(); padded + 1],
            running: vec![Lanes::default(); padded],
        }
    }

    pub fn draw(&mut self, arch: Arch, field: &Sinkhorn, rng: &mut Rng, batches: &mut [Batch]) {
        arch.dispatch(DrawBatches { proposal: self, field, rng, batches });
    }

    #[inline(always)]
    fn add_up_claims<S: Simd>(&mut self, simd: S, field: &Sinkhorn) {
        let kinds = &field.kinds;
        let (scales, later) = (&field.column_scales, &mut self.offers);
        later.fill(Lanes([1.0; LANES]));
        for run in (0..kinds.runs.len()).rev() {
            let gains = field.gains.line(run);
            for row in kinds.runs[run].clone().rev() {
                let (own, odds) = (field.rows[row], field.odds.line(row));
                self.later.line_mut(row).copy_from_slice(later);
                let claims = self.claims.line_mut(row);
                for i in 0..odds.vectors::<S>() {
                    // A claim is a pair's odds over those of the row's *other* choices.
                    let claim = odds.load(simd, i) * gains.load(simd, i) * own.scale;
                    let others = claim.fill(CERTAINTY) - claim * scales.load(simd, i);
                    let claim = claim * CERTAINTY / others;
                    claims.store(i, claim);
                    later.add(simd, i, claim * own.size);
                }
            }
        }
    }

    /// Makes one choice in every lane, from uniform numbers. Returns the total on offer too.
    #[inline(always)]
    fn choose<S: Simd>(
        &mut self,
        simd: S,
        parts: usize,
        alone: f32,
        uniform: &Lanes,
    ) -> [Lanes; 2] {
        let running = self.running.as_chunks_mut::<GROUP>().0;
        let free = &self.free[1..].as_chunks::<GROUP>().0[..running.len()];
        let offers = &self.offers[..];
        let [mut choices, mut totals] = [Lanes::default(); 2];
        for part in 0..parts.min(V::<S>::PARTS) {
            let mut total = V::splat(simd, alone);
            for group in 0..running.len() {
                let offers = &offers[group * GROUP / LANES].0[group * GROUP % LANES..][..GROUP];
                let mut within = total.fill(0.0);
                for k in 0..GROUP {
                    (total + within).store(&mut running[group][k], part);
                    let free = V::load(simd, &free[group][k], part);
                    within = free.mul_add(total.fill(offers[k]), within);
                }
                total = total + within;
            }
            total.store(&mut totals, part);
            (total * V::load(simd, uniform, part)).store(&mut choices, part);
            let position = S::as_simd_f32s(&choices.0).0[part];
            let (mut counts, one) = ([simd.splat_u32s(0); GROUP], simd.splat_u32s(1));
            for group in 0..running.len() {
                for k in 0..GROUP {
                    let before = S::as_simd_f32s(&running[group][k].0).0[part];
                    let passed = simd.less_than_or_equal_f32s(before, position);
                    counts[k] = simd.select_u32s(passed, simd.add_u32s(counts[k], one), counts[k]);
                }
            }
            for k in 1..GROUP {
                counts[0] = simd.add_u32s(counts[0], counts[k]);
            }
            S::as_mut_simd_f32s(&mut choices.0).0[part] = simd.transmute_f32s_u32s(counts[0]);
        }
        [choices, totals]
    }

    /// The turn of one history of `row`, once `offers` is set.
    #[inline(always)]
    fn take_turn<S: Simd>(
        &mut self,
        simd: S,
        field: &Sinkhorn,
        row: usize,
        rng: &mut Rng,
        batch: &mut Batch,
    ) {
        let (lanes, parts) = (batch.lanes.min(LANES), batch.lanes.div_ceil(S::F32_LANES));
        let [mut uniform, mut offered, mut gained] = [Lanes::default(); 3];
        for lane in 0..lanes {
            uniform.0[lane] = (rng.next_u32() >> 9) as i32 as f32 / 8_388_608.0;
        }
        let (alone, own) = (field.rows[row].alone, field.kinds.rows[row].cohort);
        let [choices, totals] = self.choose(simd, parts, alone, &uniform);
        let (columns, log_odds) = (&field.kinds.columns[..], field.log_odds.line(row));
        let (offers, free, losses) = (&self.offers[..], &mut self.free[..], &mut batch.losses[..]);
        let mut chosen = [0; LANES];
        for lane in 0..lanes {
            chosen[lane] = choices.0[lane].to_bits();
            let choice = chosen[lane] as usize;
            free[choice].0[lane] -= 1.0;
            let (joined, column) = (choice > 0, choice.saturating_sub(1));
            offered.0[lane] = [alone, offers.at(column)][usize::from(joined)];
            gained.0[lane] = [0.0, log_odds.at(column)][usize::from(joined)];
            losses[own.max(columns[column].cohort)][lane] += u32::from(joined);
        }
        batch.choices.push(chosen);
        // Each free history of the chosen column was offered alike, so their number cancels.
        let mut terms = gained;
        for part in 0..parts.min(V::<S>::PARTS) {
            let chance = V::load(simd, &offered, part) / V::load(simd, &totals, part);
            (V::load(simd, &gained, part) - chance.ln()).store(&mut terms, part);
        }
        for lane in 0..LANES {
            batch.log_weights[lane] += f64::from(terms.0[lane]);
        }
    }

    #[inline(always)]
    fn draw_batch<S: Simd>(&mut self, simd: S, field: &Sinkhorn, rng: &mut Rng, batch: &mut Batch) {
        let kinds = &field.kinds;
        for column in 0..kinds.columns.len() {
            self.free[column + 1] = Lanes([field.column_sizes.at(column); LANES]);
        }
        batch.choices.clear();
        batch.losses.clear();
        batch.losses.resize(kinds.cohorts.count(), [0; LANES]);
        batch.log_weights = [0.0; LANES];
        for run in 0..kinds.runs.len() {
            for row in kinds.runs[run].clone() {
                let (odds, gains) = (field.odds.line(row), field.gains.line(run));
                for waiting in (0..kinds.rows[row].members.len()).rev() {
                    let (claims, later) = (self.claims.line(row), self.later.line(row));
                    let offers = &mut self.offers[..];
                    for i in 0..odds.vectors::<S>() {
                        let claims = claims.load(simd, i) * waiting as f32 + later.load(simd, i);
                        offers.store(i, odds.load(simd, i) * gains.load(simd, i) / claims);
                    }
                    self.take_turn(simd, field, row, rng, batch);
                }
            }
        }
    }
}

struct DrawBatches<'a> {
    proposal: &'a mut MatchingProposal,
    field: &'a Sinkhorn,
    rng: &'a mut Rng,
    batches: &'a mut [Batch],
}

impl WithSimd for DrawBatches<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        self.proposal.add_up_claims(simd, self.field);
        for batch in self.batches {
            self.proposal.draw_batch(simd, self.field, self.rng, batch);
        }
    }
}
