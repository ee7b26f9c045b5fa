//! Cormack-Jolly-Seber survival (McClintock's eq. 1), with the first capture scored too.
//!
//! When identities are uncertain so is the number of first captures, and a likelihood that
//! conditions on them favours splitting animals in two. Each history therefore also has the
//! chance of its first record's marks and of its cohort, and `S = n!`. The cohorts' shares have a
//! flat Dirichlet prior and are integrated out.

use std::sync::Arc;

use libm::lgamma;
use serde::Deserialize;

use super::Process;
use super::catalogue::Tally;
use super::chance::Chance;
use super::cohorts::Cohorts;
use crate::abundance::Abundance;

#[derive(Clone, Deserialize)]
pub struct Survival {
    /// The state of both is the cohort. `phi` on an occasion is survival from the one before.
    p: Chance,
    phi: Chance,
    /// The prior on the number of animals that are ever captured.
    abundance: Abundance,
    #[serde(skip)]
    cohorts: Option<Arc<Cohorts>>,
    /// By cohort, the chance that each occasion is an animal's last alive; empty until needed.
    #[serde(skip)]
    lifetimes: Vec<Vec<f64>>,
    #[serde(skip)]
    terms: Vec<f64>,
}

impl Survival {
    fn fill_lifetimes(&mut self, cohort: usize) {
        let (lifetimes, alive) = (&mut self.lifetimes[cohort], &mut self.terms);
        self.phi.weights().clone_into(alive);
        for &row in &self.phi.rows[cohort][cohort + 1..] {
            let [dies, lives] = [false, true].map(|success| self.phi.at_nodes(row, success));
            lifetimes.push(alive.iter().zip(dies).map(|(alive, dies)| alive * dies).sum());
            alive.iter_mut().zip(lives).for_each(|(alive, lives)| *alive *= lives);
        }
        lifetimes.push(alive.iter().sum());
    }
}

impl Process for Survival {
    fn prepare(&mut self, firsts: Vec<usize>) {
        self.cohorts = Some(Arc::new(Cohorts::new(firsts)));
        self.lifetimes = vec![Vec::new(); self.p.occasions()];
    }

    fn tally(&self, seen: &[usize]) -> Tally {
        let (first, last) = (seen[0], seen[seen.len() - 1]);
        let outcome =
            |occasion: usize| (self.p.rows[first][occasion], seen.binary_search(&occasion).is_ok());
        Tally::new((first, last), (first + 1..=last).map(outcome))
    }

    fn set(&mut self, values: &[f64]) {
        self.p.set_with_logs(values);
        self.phi.set(values);
        self.lifetimes.iter_mut().for_each(Vec::clear);
    }

    /// Sums over the last occasion alive. Given that, the two random effects are independent.
    fn log_chance(&mut self, tally: &Tally) -> f64 {
        let (first, last) = tally.span;
        if self.lifetimes[first].is_empty() {
            self.fill_lifetimes(first);
        }
        let lifetimes = &self.lifetimes[first][last - first..];
        let later = self.p.rows[first][last + 1..].iter().zip(&lifetimes[1..]);
        let log_share = self.cohorts.as_ref().map_or(0.0, |cohorts| cohorts.log_share(first));
        if let Some(log_records) = self.p.log_product(tally) {
            let (mut missed, mut total) = (1.0, lifetimes[0]);
            for (&row, lifetime) in later {
                missed *= self.p.at_nodes(row, false)[0];
                total += missed * lifetime;
            }
            return log_share + log_records + total.ln();
        }
        let log_scale = self.p.log_products(tally, &mut self.terms);
        let mut total = lifetimes[0] * self.terms.iter().sum::<f64>();
        for (&row, lifetime) in later {
            let misses = self.p.at_nodes(row, false);
            self.terms.iter_mut().zip(misses).for_each(|(term, miss)| *term *= miss);
            total += lifetime * self.terms.iter().sum::<f64>();
        }
        log_share + log_scale + total.ln()
    }

    fn log_s(&self, n: usize) -> f64 {
        let occasions = self.p.occasions() as f64;
        self.abundance.log_s(n, 1.0) + lgamma(occasions) - lgamma(n as f64 + occasions)
    }

    fn cohorts(&self) -> Option<&Arc<Cohorts>> {
        self.cohorts.as_ref()
    }
}
