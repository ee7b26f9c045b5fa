//! The one factor of a likelihood that is no product over animals: the sizes of their cohorts.
//!
//! If each animal falls in a cohort, and the cohorts' shares have a flat Dirichlet prior, then
//! integrating the shares out leaves `Π size!`. A model puts [`Cohorts::log_share`] in each `m`,
//! so that a pair's odds are about right on their own, and the rest is scored here.

use crate::matching::Animal;

/// A joined pair belongs to the lower-numbered of its two histories' cohorts.
pub struct Cohorts {
    of: Vec<usize>,
    unmatched_sizes: Vec<usize>,
    log_shares: Vec<f64>,
    log_factorials: Vec<f64>,
}

impl Cohorts {
    /// `of` gives the cohort of each history.
    pub fn new(of: Vec<usize>) -> Self {
        let mut sizes = vec![0; of.iter().max().map_or(0, |last| last + 1)];
        of.iter().for_each(|&cohort| sizes[cohort] += 1);
        let log_share = |&size: &usize| (size.max(1) as f64 / of.len() as f64).ln();
        Self {
            log_shares: sizes.iter().map(log_share).collect(),
            log_factorials: (0..=of.len()).map(|n| libm::lgamma(n as f64 + 1.0)).collect(),
            unmatched_sizes: sizes,
            of,
        }
    }

    /// The log of a fixed guess at the share of `cohort`.
    pub fn log_share(&self, cohort: usize) -> f64 {
        self.log_shares[cohort]
    }

    /// The cohort that loses an animal when these histories are joined.
    #[inline]
    pub fn later(&self, left: usize, right: usize) -> usize {
        self.of[left].max(self.of[right])
    }

    pub fn sizes(&self, animals: &[Animal]) -> Vec<usize> {
        let mut sizes = self.unmatched_sizes.clone();
        for animal in animals {
            if let Animal::Pair(left, right) = *animal {
                sizes[self.later(left, right)] -= 1;
            }
        }
        sizes
    }

    pub fn log_weight(&self, sizes: &[usize]) -> f64 {
        let each = sizes.iter().zip(&self.log_shares);
        each.map(|(&size, log_share)| self.log_factorials[size] - size as f64 * log_share).sum()
    }

    /// What the last of `size` animals in `cohort` adds to the log weight.
    #[inline]
    pub fn log_gain(&self, cohort: usize, size: usize) -> f64 {
        self.log_factorials[size] - self.log_factorials[size - 1] - self.log_shares[cohort]
    }
}
