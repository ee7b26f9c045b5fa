//! The gradient of one stratum's log likelihood.

use super::stratum_likelihood::{StratumLikelihood, log_stray_collar};
use crate::matching::Animal;
use crate::prior::log_sum_exp;
use crate::scr::Classes;

/// One group's part of an animal's `m`.
struct GroupTerm {
    group: usize,
    share: f64,
    log: f64,
}

impl StratumLikelihood {
    /// Notes the slopes of `ln m`, and returns it. `terms` is scratch space.
    fn add_animal_slopes(&mut self, animal: Animal, terms: &mut Vec<GroupTerm>) -> f64 {
        let classes = self.stratum.classes_of(animal);
        terms.clear();
        for group in 0..self.seen.len() {
            let share = self.shares.of(classes, group);
            if share > 0.0 {
                let log_m = self.log_m_in(animal, group);
                let log = if share == 1.0 { log_m } else { share.ln() + log_m };
                terms.push(GroupTerm { group, share, log });
            }
        }
        let log_m = log_sum_exp(terms.iter().map(|term| term.log));
        for &GroupTerm { group, share, log } in &*terms {
            let chance = (log - log_m).exp();
            self.shares.add_slope(classes, group, chance / share);
            for session in &mut self.sessions {
                session.add_animal_slopes(animal, group, chance);
            }
        }
        log_m
    }

    /// Notes the slopes of every [`log_stray_collar`].
    fn add_stray_collar_slopes(&mut self) {
        let Self { stratum, sessions, shares, seen, .. } = self;
        for (session, own) in stratum.sessions.iter().zip(sessions) {
            for collar in &session.stray_collars {
                let log_mean = log_stray_collar(collar, own, shares);
                let allowed: f64 =
                    (0..seen.len()).map(|group| shares.of(collar.classes, group)).sum();
                for group in 0..seen.len() {
                    let decay = own.detections[group].decay;
                    let ratio = (collar.fixes.log_integral(decay) - log_mean).exp();
                    let chance = ratio * shares.of(collar.classes, group) / allowed;
                    if chance > 0.0 {
                        let by_log_sigma =
                            2.0 * (decay.fall(collar.fixes.spread) - collar.fixes.count + 1.0);
                        own.formulas.sigma.add_slope(group, chance * by_log_sigma / decay.sigma);
                    }
                    shares.add_slope(collar.classes, group, (ratio - 1.0) / allowed);
                }
            }
        }
    }

    /// The slope of a group's `p*` in that of one session: the chance that all others miss an
    /// animal.
    fn unseen_elsewhere(&self, session: usize, group: usize) -> f64 {
        let others = self.sessions.iter().enumerate().filter(|&(number, _)| number != session);
        others.map(|(_, other)| 1.0 - other.seen[group]).product()
    }

    /// Adds the slope of the log likelihood in each value to `slopes`, and returns it.
    pub(super) fn add_gradient(&mut self, animals: &[Animal], slopes: &mut [f64]) -> f64 {
        let (mut total, mut terms) = (self.log_s(animals.len()), Vec::new());
        self.for_each(animals, |own, animal| total += own.add_animal_slopes(animal, &mut terms));
        self.add_stray_collar_slopes();

        let (n, coverage) = (animals.len() - self.stratum.marked, self.coverage());
        let by_coverage = self.size_law.add_slopes(n, coverage, slopes);
        let mut by_point = self.weights.as_ref().map(|weights| vec![0.0; weights.shares.len()]);
        for group in 0..self.seen.len() {
            self.shares.add_slope(Classes::MAX, group, by_coverage.seen * self.seen[group]);
            let by_seen = by_coverage.seen * self.shares.of(Classes::MAX, group);
            for session in 0..self.sessions.len() {
                let by_seen = by_seen * self.unseen_elsewhere(session, group);
                self.sessions[session].pull_back(group, by_seen, by_point.as_deref_mut());
            }
        }
        if let (Some(by_point), Some(weights), Some(log_density)) =
            (by_point, &self.weights, &mut self.log_density)
        {
            // The weights are a softmax, whose normaliser is also the mean density.
            let by_total = by_coverage.log_mean_density - by_point.iter().sum::<f64>();
            for (point, (slope, &share)) in by_point.iter().zip(&weights.shares).enumerate() {
                log_density.add_slope(point, slope + by_total * f64::from(share));
            }
        }
        let formulas = self.sessions.iter_mut().flat_map(|session| session.formulas.each());
        for formula in formulas.chain([&mut self.shares.formula]).chain(&mut self.log_density) {
            formula.flush_slopes(slopes);
        }
        total
    }
}
