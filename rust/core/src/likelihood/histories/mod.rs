//! Likelihoods of encounter histories without places, with one or two mark types.
//!
//! Given a matching, the likelihood is `S(n) · cohorts' factor · Π m(animal)`. An animal's `m` is
//! the chance of the occasions on which it was seen ([`animals`]) times that of the marks which
//! its records showed ([`marks`]). [`Histories`] scores one matching, or sums over all ([`summed`]).

mod animals;
mod catalogue;
mod chance;
mod closed;
mod cohorts;
mod kinds;
mod marginal;
mod marks;
mod mean_field;
mod particles;
mod quadrature;
mod sinkhorn;
mod size_factor;
mod summed;
mod survival;
mod table;
mod target;
#[cfg(test)]
mod tests;

use animals::Process;
use catalogue::Membership;
use chance::Chance;
use closed::Closed;
use cohorts::Cohorts;
pub use marginal::SummedHistories;
use marks::Marks;
use serde::Deserialize;
use survival::Survival;
pub use target::Histories;

use crate::abundance::Abundance;
use crate::matching::Sides;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct History {
    /// Rising, from 0, each with a code from 1 to 4.
    occasions: Vec<usize>,
    codes: Vec<u8>,
    /// Its place in [`Design::memberships`].
    memberships: usize,
    /// Histories of different groups are never one animal, and have their own cohorts.
    group: usize,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Dynamics {
    Closed(Closed),
    Survival(Box<Survival>),
}

impl Dynamics {
    fn process(&self) -> &(dyn Process + 'static) {
        match self {
            Self::Closed(closed) => closed,
            Self::Survival(survival) => survival.as_ref(),
        }
    }
}

/// A model and its data, as Python describes them.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Design {
    histories: Vec<History>,
    sides: Sides,
    /// Each list of the classes that a history may belong to.
    memberships: Vec<Vec<Membership>>,
    classes: usize,
    /// The place of the first class's share among the values, if there are several classes.
    first_share: Option<usize>,
    /// By group.
    sampled_occasions: Vec<usize>,
    marks: Marks,
    p: Chance,
    population: Dynamics,
    /// The prior on N, or in an open population on the number of animals that are ever caught.
    abundance: Abundance,
}

impl Design {
    /// The cohorts, and that of each history.
    fn cohorts(&self) -> (Cohorts, Vec<usize>) {
        let firsts: Vec<_> = self.histories.iter().map(|h| (h.group, h.occasions[0])).collect();
        match self.population {
            Dynamics::Closed(_) => (Cohorts::default(), vec![0; firsts.len()]),
            Dynamics::Survival(_) => Cohorts::new(&firsts, &self.sampled_occasions),
        }
    }
}
