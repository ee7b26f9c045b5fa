//! The factor for when animals were first caught, which is no product over animals.
//!
//! A likelihood that conditions on first captures favours splitting animals in two, since each
//! half then has one record free of charge. So `Survival` scores them. Within a group, the
//! cohorts' shares have a flat Dirichlet prior. Integrating it out for `n` animals and `T` cohorts
//! leaves `(T − 1)! / (n + T − 1)! · Π size!`.
//!
//! Cohorts are numbered in the order of time. A pair belongs to the earlier of its histories'
//! cohorts, so joining them is a *loss* to the later one.

use std::ops::Range;

struct Group {
    cohorts: Range<usize>,
    /// `T`, which counts the empty cohorts too.
    occasions: usize,
}

/// The default has no factor, and one cohort.
#[derive(Default)]
pub struct Cohorts {
    /// With nothing matched.
    sizes: Vec<usize>,
    groups: Vec<Group>,
    log_factorials: Vec<f64>,
}

/// A smooth stand-in for `ln x!`, up to a constant, and its slope (Burnside's formula).
fn burnside(x: f64) -> (f64, f64) {
    let log = (x + 0.5).ln();
    ((x + 0.5) * log - x, log)
}

impl Cohorts {
    /// From each history's group and first occasion, and each group's number of sampled occasions.
    /// Also returns each history's cohort.
    pub fn new(firsts: &[(usize, usize)], occasions: &[usize]) -> (Self, Vec<usize>) {
        let mut keys = firsts.to_vec();
        keys.sort_unstable();
        let sizes = keys.chunk_by(PartialEq::eq).map(<[_]>::len).collect();
        keys.dedup();
        let start = |group: usize| keys.partition_point(|key| key.0 < group);
        let groups = occasions.iter().enumerate();
        let groups =
            groups.map(|(g, &occasions)| Group { cohorts: start(g)..start(g + 1), occasions });
        let most = firsts.len() + occasions.iter().max().unwrap_or(&0);
        let log_factorials = (0..=most).map(|n| libm::lgamma(n as f64 + 1.0)).collect();
        let of = firsts.iter().map(|first| keys.partition_point(|key| key < first)).collect();
        (Self { sizes, groups: groups.collect(), log_factorials }, of)
    }

    pub fn count(&self) -> usize {
        self.sizes.len().max(1)
    }

    /// The log of the factor after each cohort's `loss`.
    pub fn log_factor(&self, loss: impl Fn(usize) -> u32) -> f64 {
        let of_group = |group: &Group| {
            let (mut animals, mut log) = (0, self.log_factorials[group.occasions - 1]);
            for cohort in group.cohorts.clone() {
                let size = self.sizes[cohort] - loss(cohort) as usize;
                animals += size;
                log += self.log_factorials[size];
            }
            log - self.log_factorials[animals + group.occasions - 1]
        };
        self.groups.iter().map(of_group).sum()
    }

    /// A smooth stand-in for [`Self::log_factor`]. Fills `gains` with its slope in each loss.
    pub fn smooth_log_factor(&self, losses: &[f64], gains: &mut [f64]) -> f64 {
        let size = |cohort: usize| (self.sizes[cohort] as f64 - losses[cohort]).max(0.0);
        let mut total = 0.0;
        for group in &self.groups {
            let animals: f64 = group.cohorts.clone().map(size).sum();
            let (log_whole, of_whole) = burnside(animals + group.occasions as f64 - 1.0);
            total -= log_whole;
            for cohort in group.cohorts.clone() {
                let (log, slope) = burnside(size(cohort));
                total += log;
                gains[cohort] = of_whole - slope;
            }
        }
        total
    }
}
