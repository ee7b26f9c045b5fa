//! Reduces animals to the few sums that their likelihoods depend on, and shares the equal ones.
//!
//! Given its class and its random effect, an animal's log chance is that of being missed on every
//! occasion of its [`Span`], plus the log odds of detection on each occasion when it was seen.
//! Those odds form a chain of [`Hit`]s, and chains that begin alike share their beginning. So
//! scoring an animal takes a few additions, however long its history is.

use std::hash::Hash;

use rustc_hash::FxHashMap;
use serde::Deserialize;

/// A class that an animal may belong to, and the profile of its chances if it does.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Membership {
    pub class: u32,
    pub profile: u32,
}

/// A profile with the first and last occasions seen, or 0 for one that makes no difference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Span {
    pub profile: u32,
    pub first: usize,
    pub last: usize,
}

/// The detections in one case of `p`, after those of an earlier chain. Chain 0 is empty, and
/// chain `i + 1` ends in hit `i`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Hit {
    pub earlier: u32,
    pub case: u32,
    pub count: u32,
}

/// An animal of known class.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Tally {
    pub span: u32,
    pub chain: u32,
}

/// An animal's tally if it is of one class.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Component {
    pub class: u32,
    pub tally: u32,
}

/// An animal's *entry* is its place among the mixtures, or among the tallies if there is one class.
pub struct Catalogue {
    pub spans: Vec<Span>,
    pub hits: Vec<Hit>,
    pub tallies: Vec<Tally>,
    pub mixtures: Vec<Vec<Component>>,
}

impl Catalogue {
    /// The hits of a chain, from its last.
    pub fn chain(&self, chain: u32) -> impl Iterator<Item = Hit> {
        let last_of = |chain: u32| chain.checked_sub(1).map(|hit| self.hits[hit as usize]);
        std::iter::successors(last_of(chain), move |hit| last_of(hit.earlier))
    }
}

/// Numbers distinct items in the order in which they first come.
pub struct Numbering<T> {
    pub items: Vec<T>,
    numbers: FxHashMap<T, u32>,
}

impl<T> Default for Numbering<T> {
    fn default() -> Self {
        Self { items: Vec::new(), numbers: FxHashMap::default() }
    }
}

impl<T: Clone + Eq + Hash> Numbering<T> {
    pub fn number(&mut self, item: T) -> u32 {
        *self.numbers.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            self.items.len() as u32 - 1
        })
    }
}

/// Each distinct case with how often it occurs. Sorts `cases`.
pub fn count_cases(cases: &mut [u32]) -> impl Iterator<Item = (u32, u32)> {
    cases.sort_unstable();
    cases.chunk_by(u32::eq).map(|run| (run[0], run.len() as u32))
}

#[derive(Default)]
pub struct Builder {
    spans: Numbering<Span>,
    hits: Numbering<Hit>,
    tallies: Numbering<Tally>,
    pub mixtures: Numbering<Vec<Component>>,
}

impl Builder {
    /// The number of the tally with this span and a detection in each of `cases`.
    pub fn tally(&mut self, span: Span, cases: &mut [u32]) -> u32 {
        let chain = count_cases(cases)
            .fold(0, |earlier, (case, count)| 1 + self.hits.number(Hit { earlier, case, count }));
        self.tallies.number(Tally { span: self.spans.number(span), chain })
    }

    pub fn finish(self) -> Catalogue {
        Catalogue {
            spans: self.spans.items,
            hits: self.hits.items,
            tallies: self.tallies.items,
            mixtures: self.mixtures.items,
        }
    }
}
