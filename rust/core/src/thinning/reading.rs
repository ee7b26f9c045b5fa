//! What is read from a sample: its animal's identity, its mark, the want of one, or nothing.
//!
//! A marked animal's sample is identified with the chance `theta`, and otherwise shows its mark
//! with the chance `mark_seen`. An unmarked animal's shows that with the chance `theta_unmarked`.
//! Each sample that shows something brings its chance as a factor, whoever left it. Only those of
//! unknown status tie these chances to the animals: a site with `u` of them has the factor
//!
//! ```text
//! ((1 − theta)(1 − mark_seen) · Σ marked animals' rates + (1 − theta_unmarked) · Σ the others')^u.
//! ```

use super::input::{Input, NEVER, Samples, Statuses};
use super::likelihood::DetectionValues;
use super::population::Population;
use crate::predictor::Predictor;

/// The samples of unknown status at one site.
struct Unknown {
    row: usize,
    count: f64,
    /// The summed rates of the marked animals, and of the others.
    sums: [f64; 2],
}

/// The chances at one set of values.
pub struct Reading<'a> {
    input: &'a Input,
    /// `theta`, and in a mark-resight model `mark_seen` and `theta_unmarked`.
    chances: Vec<Predictor>,
    unknown: Vec<Unknown>,
}

const THETA: usize = 0;
const MARK_SEEN: usize = 1;
const UNMARKED: usize = 2;

impl<'a> Reading<'a> {
    pub fn new(input: &'a Input, values: &[f64]) -> Self {
        let chances = input.readings().cloned().collect();
        let mut reading = Self { input, chances, unknown: Vec::new() };
        reading.set(values);
        reading
    }

    pub fn set(&mut self, values: &[f64]) {
        self.chances.iter_mut().for_each(|chance| chance.set(values));
    }

    /// The chance that a sample's status is unknown, for a marked animal and for another.
    pub fn unknown_chances(&self, row: usize) -> [f64; 2] {
        let not = |which: usize| 1.0 - self.chances[which].at(row);
        [not(THETA) * not(MARK_SEEN), not(UNMARKED)]
    }

    /// Takes the sums of the present animals, whose tallies must be at the chances last set.
    /// `detection` must be at the present values.
    pub fn observe(&mut self, populations: &mut [Population], detection: &DetectionValues) {
        self.unknown.clear();
        for Population { world, state, trial, .. } in populations {
            trial.likelihood.set(detection);
            trial.likelihood.weigh_unknown(|_| [1.0, 0.0]);
            trial.animals.clear();
            trial.animals.extend(state.animals.iter().filter(|animal| animal.wear != NEVER));
            trial.likelihood.count(&mut trial.animals, &mut trial.tally);
            for &number in &world.layout.unknown {
                let (site, slot) = (&world.session.sites[number], world.layout.slots[number]);
                let ([with, without], marked) =
                    (self.unknown_chances(site.reading), trial.tally.first(slot));
                let others = (state.tally.first(slot) - with * marked).max(0.0) / without;
                let (row, count) = (site.reading, site.unidentified as f64);
                self.unknown.push(Unknown { row, count, sums: [marked, others] });
            }
        }
    }

    /// The log of all that depends on the chances, given the sums last observed. Adds its gradient
    /// to `slopes`.
    pub fn log_likelihood(&mut self, values: &[f64], slopes: &mut [f64]) -> f64 {
        self.set(values);
        let mut log = 0.0;
        let mut add = |which: usize, row: usize, count: f64, happened: bool| {
            if count > 0.0 {
                let (chance, formula) = (self.chances[which].at(row), &mut self.chances[which]);
                let (chance, sign) = if happened { (chance, 1.0) } else { (1.0 - chance, -1.0) };
                log += count * chance.ln();
                formula.add_slope(row, sign * count / chance);
            }
        };
        for &Samples { row, identified, unidentified } in &self.input.identification {
            add(THETA, row, identified, true);
            add(THETA, row, unidentified, false);
        }
        for &Statuses { row, marked, unmarked } in self.input.marks.iter().flat_map(|m| &m.statuses)
        {
            add(MARK_SEEN, row, marked, true);
            add(UNMARKED, row, unmarked, true);
        }
        let mut product = 1.0_f64;
        for &Unknown { row, count, sums: [marked, others] } in &self.unknown {
            let not = [THETA, MARK_SEEN, UNMARKED].map(|which| 1.0 - self.chances[which].at(row));
            let sum = (not[THETA] * not[MARK_SEEN] * marked + not[UNMARKED] * others).max(1e-30);
            // Most sites have one sample, and one log serves several of those.
            if count == 1.0 && product > 1e-200 && product < 1e200 {
                product *= sum;
            } else {
                log += count * sum.ln();
            }
            let parts = [not[MARK_SEEN] * marked, not[THETA] * marked, others];
            for (chance, part) in self.chances.iter_mut().zip(parts) {
                chance.add_slope(row, -count / sum * part);
            }
        }
        self.chances.iter_mut().for_each(|chance| chance.flush_slopes(slopes));
        log + product.ln()
    }
}
