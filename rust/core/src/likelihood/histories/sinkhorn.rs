//! One round of Sinkhorn's iteration on the odds of every row with every column.
//!
//! A row and a column are joined with chance `odds · gain · u(row) · v(column)`. The scales `u`
//! and `v` are such that each history's chances, with that of staying alone, sum to one.

// An iterator that is not inlined would be compiled without the vector instructions.
#![allow(clippy::needless_range_loop)]

use std::sync::Arc;

use super::kinds::Kinds;
use super::table::{Line, Table};
use crate::simd::{LANES, Lanes, Simd, V, WithSimd, arch};

/// No choice has lower log odds than this against the best of its row.
pub const LOG_FLOOR: f32 = -35.0;

#[derive(Clone, Copy, Default)]
pub struct Row {
    /// Its number of histories.
    pub size: f32,
    /// The largest of its log odds.
    pub top: f32,
    /// On the scale of [`Sinkhorn::odds`]: its odds of staying alone, and `u`.
    pub alone: f32,
    pub scale: f32,
}

#[derive(Clone)]
pub struct Sinkhorn {
    pub kinds: Arc<Kinds>,
    pub rows: Vec<Row>,
    /// By row and column: the log odds of being one animal against being two, and the odds over
    /// the largest of their row.
    pub log_odds: Table,
    pub odds: Table,
    /// By run of rows and column: 1 if the rows' cohort is the later one, the gain of the later
    /// cohort, and `Σ odds · gain · u` over the run.
    row_is_later: Table,
    pub gains: Table,
    claims: Table,
    /// By column: its number of histories, `v`, and working space.
    pub column_sizes: Vec<Lanes>,
    pub column_scales: Vec<Lanes>,
    spare: [Vec<Lanes>; 2],
    /// By cohort: its gain, and its expected loss.
    cohort_gains: Vec<f32>,
    pub losses: Vec<f64>,
}

impl Sinkhorn {
    pub fn new(kinds: Arc<Kinds>) -> Self {
        let table = |lines, fill| Table::new(lines, kinds.columns.len(), fill);
        let line = |fill| table(1, fill).line(0).to_vec();
        let (mut row_is_later, mut column_sizes) = (table(kinds.runs.len(), 0.0), line(0.0));
        for (column, kind) in kinds.columns.iter().enumerate() {
            *column_sizes.at_mut(column) = kind.members.len() as f32;
            for (run, rows) in kinds.runs.iter().enumerate() {
                let is_later = kinds.rows[rows.start].cohort > kind.cohort;
                *row_is_later.line_mut(run).at_mut(column) = f32::from(is_later);
            }
        }
        let sizes = kinds.rows.iter().map(|kind| kind.members.len() as f32);
        Self {
            rows: sizes.map(|size| Row { size, ..Row::default() }).collect(),
            log_odds: table(kinds.rows.len(), f32::MIN),
            odds: table(kinds.rows.len(), 0.0),
            row_is_later,
            gains: table(kinds.runs.len(), 1.0),
            claims: table(kinds.runs.len(), 0.0),
            column_sizes,
            column_scales: line(0.5),
            spare: [line(0.0), line(0.0)],
            cohort_gains: Vec::new(),
            losses: vec![0.0; kinds.cohorts.count()],
            kinds,
        }
    }

    /// Sets the odds from the log chance of each entry and the log gain of an overlap.
    pub fn set_odds(&mut self, logs: &[f64], log_overlap: f64) {
        let columns: Vec<_> = self.kinds.columns.iter().map(|column| logs[column.entry]).collect();
        for (row, kind) in self.kinds.rows.iter().enumerate() {
            let (own, line) = (logs[kind.entry], self.log_odds.line_mut(row));
            let pairs = self.kinds.pairs(row).chunks(LANES).zip(columns.chunks(LANES));
            for (block, (pairs, others)) in line.iter_mut().zip(pairs) {
                for ((log_odds, pair), other) in block.0.iter_mut().zip(pairs).zip(others) {
                    let joined = logs[pair.entry as usize] + f64::from(pair.overlaps) * log_overlap;
                    *log_odds = (joined - own - other) as f32;
                }
            }
        }
        arch().dispatch(RunStep(Step::Exponentiate, self));
    }

    /// Scales the rows and then the columns. Every pair's log gain is `reward` and its cohort's.
    pub fn scale(&mut self, reward: f64, log_gains: &[f64]) {
        for row in &mut self.rows {
            row.alone = (-row.top - reward as f32).clamp(LOG_FLOOR, -LOG_FLOOR).exp();
        }
        self.cohort_gains.clear();
        self.cohort_gains.extend(log_gains.iter().map(|&log| (log as f32).exp()));
        arch().dispatch(RunStep(Step::Scale, self));
    }

    /// The expected numbers of rows and of columns that stay alone.
    pub fn lone(&self) -> [f64; 2] {
        let (sizes, scales) = (&self.column_sizes, &self.column_scales);
        [
            self.rows.iter().map(|row| f64::from(row.size * row.alone * row.scale)).sum(),
            (0..self.kinds.columns.len()).map(|c| f64::from(sizes.at(c) * scales.at(c))).sum(),
        ]
    }

    /// Moves the expected number of each pair from its halves' `weights` to its own, by entry.
    /// Returns the expected number of overlaps.
    pub fn join(&self, weights: &mut [f64]) -> f64 {
        let (kinds, mut overlaps) = (&self.kinds, 0.0);
        let mut wanted = self.column_sizes.clone();
        let mut taken = vec![[0.0; LANES]; wanted.len()];
        for (run, rows) in kinds.runs.iter().enumerate() {
            for column in 0..kinds.columns.len() {
                let free = self.column_sizes.at(column) * self.column_scales.at(column);
                *wanted.at_mut(column) = self.gains.line(run).at(column) * free;
            }
            for row in rows.clone() {
                let scale = self.rows[row].scale * self.rows[row].size;
                let mut joined = [0.0; LANES];
                let blocks = self.odds.line(row).iter().zip(&wanted).zip(&mut taken);
                for (((odds, wanted), taken), pairs) in blocks.zip(kinds.pairs(row).chunks(LANES)) {
                    // Only the last loop, which scatters, is not vectorised.
                    let numbers: [f64; LANES] =
                        std::array::from_fn(|i| f64::from(scale * odds.0[i] * wanted.0[i]));
                    for i in 0..LANES {
                        taken[i] += numbers[i];
                        joined[i] += numbers[i];
                    }
                    let mut own = 0.0;
                    for (pair, number) in pairs.iter().zip(&numbers) {
                        weights[pair.entry as usize] += number;
                        own += number * f64::from(pair.overlaps);
                    }
                    overlaps += own;
                }
                weights[kinds.rows[row].entry] -= joined.iter().sum::<f64>();
            }
        }
        let taken = taken.as_flattened();
        kinds.columns.iter().zip(taken).for_each(|(kind, taken)| weights[kind.entry] -= taken);
        overlaps
    }

    #[inline(always)]
    fn exponentiate<S: Simd>(&mut self, simd: S) {
        for row in 0..self.rows.len() {
            let (log_odds, odds) = (self.log_odds.line(row), self.odds.line_mut(row));
            let mut largest = V::splat(simd, -1e3);
            for i in 0..odds.vectors::<S>() {
                largest = largest.max(log_odds.load(simd, i));
            }
            let top = largest.largest();
            self.rows[row].top = top;
            for i in 0..odds.vectors::<S>() {
                let log = log_odds.load(simd, i) - top;
                odds.store(i, log.max(log.fill(LOG_FLOOR)).exp());
            }
        }
    }

    #[inline(always)]
    fn scale_rows<S: Simd>(&mut self, simd: S) {
        let (kinds, width) = (&*self.kinds, self.odds.width);
        let [column_gains, wanted] = &mut self.spare;
        let (wanted, vectors) = (&mut wanted[..width], width * V::<S>::PARTS);
        for column in 0..kinds.columns.len() {
            *column_gains.at_mut(column) = self.cohort_gains[kinds.columns[column].cohort];
        }
        for run in 0..kinds.runs.len() {
            let rows = kinds.runs[run].clone();
            let own_gain = self.cohort_gains[kinds.rows[rows.start].cohort];
            let (gains, claims) =
                (self.gains.line_mut(run), &mut self.claims.line_mut(run)[..width]);
            for i in 0..vectors {
                let later = self.row_is_later.line(run).load(simd, i);
                let gain =
                    later * own_gain + (later.fill(1.0) - later) * column_gains.load(simd, i);
                gains.store(i, gain);
                let free = self.column_scales.load(simd, i) * self.column_sizes.load(simd, i);
                wanted.store(i, free * gain);
                claims.store(i, gain.fill(0.0));
            }
            // Two passes, so that no row waits for the division of the one before.
            for row in rows.clone() {
                let (odds, mut sum) = (self.odds.line(row), V::splat(simd, 0.0));
                for block in 0..width {
                    for part in 0..V::<S>::PARTS {
                        let wanted = V::load(simd, &wanted[block], part);
                        sum = V::load(simd, &odds[block], part).mul_add(wanted, sum);
                    }
                }
                self.rows[row].scale = 1.0 / (self.rows[row].alone + sum.sum());
            }
            for row in rows {
                let odds = self.odds.line(row);
                let scale = V::splat(simd, self.rows[row].scale * self.rows[row].size);
                for block in 0..width {
                    for part in 0..V::<S>::PARTS {
                        let claim = V::load(simd, &claims[block], part);
                        let claim = V::load(simd, &odds[block], part).mul_add(scale, claim);
                        claim.store(&mut claims[block], part);
                    }
                }
            }
            for i in 0..vectors {
                let claim = claims.load(simd, i) * gains.load(simd, i);
                claims.store(i, claim);
            }
        }
    }

    #[inline(always)]
    fn scale_columns<S: Simd>(&mut self, simd: S) {
        let kinds = &*self.kinds;
        let [column_losses, lone] = &mut self.spare;
        for i in 0..lone.vectors::<S>() {
            let mut total = V::splat(simd, 1.0);
            for run in 0..kinds.runs.len() {
                total = total + self.claims.line(run).load(simd, i);
            }
            self.column_scales.store(i, total.fill(1.0) / total);
            lone.store(i, self.column_sizes.load(simd, i) / total);
            column_losses.store(i, total.fill(0.0));
        }
        self.losses.fill(0.0);
        for run in 0..kinds.runs.len() {
            let (claims, row_is_later) = (self.claims.line(run), self.row_is_later.line(run));
            let mut own = V::splat(simd, 0.0);
            for i in 0..lone.vectors::<S>() {
                let pairs = claims.load(simd, i) * lone.load(simd, i);
                let lost = pairs * row_is_later.load(simd, i);
                own = own + lost;
                column_losses.add(simd, i, pairs - lost);
            }
            self.losses[kinds.rows[kinds.runs[run].start].cohort] += f64::from(own.sum());
        }
        for column in 0..kinds.columns.len() {
            self.losses[kinds.columns[column].cohort] += f64::from(column_losses.at(column));
        }
    }
}

/// Work that is compiled for each instruction set.
enum Step {
    Exponentiate,
    Scale,
}

struct RunStep<'a>(Step, &'a mut Sinkhorn);

impl WithSimd for RunStep<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match self.0 {
            Step::Exponentiate => self.1.exponentiate(simd),
            Step::Scale => {
                self.1.scale_rows(simd);
                self.1.scale_columns(simd);
            }
        }
    }
}
