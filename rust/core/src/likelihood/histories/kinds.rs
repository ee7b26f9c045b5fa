//! Groups identical histories into kinds, and lists every left kind against every right one.
//!
//! Identical histories are exchangeable, so the work of summing over matchings grows with the
//! numbers of kinds, which level off as a study grows.

use std::cmp::Reverse;
use std::ops::Range;

use super::catalogue::{Builder, Catalogue, Component, Membership, Numbering};
use super::cohorts::Cohorts;
use super::{Design, History};
use crate::matching::Sides;

pub struct Kind {
    /// Its histories.
    pub members: Vec<usize>,
    pub entry: usize,
    pub cohort: usize,
}

/// A row and a column as one animal.
#[derive(Clone, Copy)]
pub struct Pair {
    pub entry: u32,
    /// The occasions that both were seen on, each of which becomes one record of code 3.
    pub overlaps: f32,
}

pub struct Kinds {
    pub sides: Sides,
    pub complete: Vec<Kind>,
    /// The kinds of the side with fewer histories, by cohort and then from the most records to
    /// the fewest, which is the order that gives the steadiest weights. Then those of the other.
    pub rows: Vec<Kind>,
    pub columns: Vec<Kind>,
    /// The rows of each cohort that has any.
    pub runs: Vec<Range<usize>>,
    /// By row and column.
    pairs: Vec<Pair>,
    /// Each history's place among the kinds of its side.
    pub places: Vec<usize>,
    /// The number of records with each code, while nothing is matched.
    pub codes: [f64; 4],
    pub cohorts: Cohorts,
}

/// Enters animals in a catalogue.
struct Clerk<'a> {
    design: &'a Design,
    builder: Builder,
    seen: Vec<usize>,
    cases: Vec<u32>,
}

impl Clerk<'_> {
    /// The entry of the animal that has both histories, which may be the same one.
    fn enter(&mut self, one: &History, other: &History) -> Pair {
        let Self { design, builder, seen, cases } = self;
        seen.clear();
        seen.extend(one.occasions.iter().chain(&other.occasions));
        seen.sort_unstable();
        seen.dedup();
        let component = |&Membership { class, profile }: &Membership| {
            cases.clear();
            let span = design.population.process().reduce(&design.p, profile, seen, cases);
            Component { class, tally: builder.tally(span, cases) }
        };
        let [own, others] = [one, other].map(|history| &design.memberships[history.memberships]);
        let mut mixture = own.iter().filter(|each| others.contains(each)).map(component);
        let entry = if design.first_share.is_some() {
            let mixture = mixture.collect();
            builder.mixtures.number(mixture)
        } else {
            mixture.next().map_or(0, |only| only.tally)
        };
        Pair { entry, overlaps: (one.occasions.len() + other.occasions.len() - seen.len()) as f32 }
    }
}

impl Kinds {
    pub fn new(design: &Design) -> (Self, Catalogue) {
        let Design { histories, sides, .. } = design;
        let (cohorts, cohort_of) = design.cohorts();
        let mut clerk = Clerk { design, builder: Builder::default(), seen: vec![], cases: vec![] };
        let mut places = vec![0; histories.len()];
        let mut kinds_of = |side: Range<usize>| {
            let mut order: Vec<_> = side.collect();
            order.sort_by_key(|&h| (cohort_of[h], Reverse(histories[h].occasions.len())));
            let (mut kinds, mut numbering) = (Vec::new(), Numbering::default());
            for h in order {
                let history = &histories[h];
                places[h] = numbering.number((&history.occasions, history.memberships)) as usize;
                if places[h] == kinds.len() {
                    let entry = clerk.enter(history, history).entry as usize;
                    kinds.push(Kind { members: Vec::new(), entry, cohort: cohort_of[h] });
                }
                kinds[places[h]].members.push(h);
            }
            kinds
        };
        let mut by_size = [sides.lefts(), sides.rights()];
        by_size.sort_by_key(Range::len);
        let (complete, [rows, columns]) = (kinds_of(0..sides.complete), by_size.map(kinds_of));

        let example = |kind: &Kind| &histories[kind.members[0]];
        let mut pairs = Vec::with_capacity(rows.len() * columns.len());
        for row in &rows {
            pairs.extend(columns.iter().map(|column| clerk.enter(example(row), example(column))));
        }
        let runs = rows.chunk_by(|a, b| a.cohort == b.cohort).scan(0, |end, run| {
            *end += run.len();
            Some(*end - run.len()..*end)
        });
        let runs = runs.collect();
        let mut codes = [0.0; 4];
        for &code in histories.iter().flat_map(|history| &history.codes) {
            codes[usize::from(code) - 1] += 1.0;
        }
        let sides = *sides;
        let kinds = Self { sides, complete, rows, columns, runs, pairs, places, codes, cohorts };
        (kinds, clerk.builder.finish())
    }

    pub fn all(&self) -> impl Iterator<Item = &Kind> {
        self.complete.iter().chain(&self.rows).chain(&self.columns)
    }

    /// The numbers of histories among the rows and among the columns.
    pub fn totals(&self) -> [usize; 2] {
        [self.sides.left.min(self.sides.right), self.sides.left.max(self.sides.right)]
    }

    /// One row with each column.
    pub fn pairs(&self, row: usize) -> &[Pair] {
        &self.pairs[row * self.columns.len()..][..self.columns.len()]
    }

    fn is_row(&self, history: usize) -> bool {
        self.sides.lefts().contains(&history) == (self.sides.left <= self.sides.right)
    }

    pub fn of(&self, history: usize) -> &Kind {
        let side = match history < self.sides.complete {
            true => &self.complete,
            false if self.is_row(history) => &self.rows,
            false => &self.columns,
        };
        &side[self.places[history]]
    }

    pub fn join(&self, left: usize, right: usize) -> Pair {
        let (row, column) = if self.is_row(left) { (left, right) } else { (right, left) };
        self.pairs(self.places[row])[self.places[column]]
    }
}
