//! The gradient of one stratum's log likelihood.

use super::StratumLikelihood;
use super::variants::Maker;
use crate::matching::Animal;
use crate::prior::log_sum_exp;
use crate::scr::Classes;

/// One variant's part of an animal's `m`.
struct GroupTerm {
    group: usize,
    maker: Maker,
    slot: usize,
    share: f64,
    log: f64,
}

impl StratumLikelihood {
    /// Notes `weight` times the slopes of `ln m`. Returns `ln m`, and `weight` times the chance
    /// that the animal is a ghost. `terms` is scratch space.
    fn add_animal_slopes(
        &mut self,
        animal: Animal,
        weight: f64,
        terms: &mut Vec<GroupTerm>,
    ) -> (f64, f64) {
        let classes = self.stratum.classes_of(animal);
        terms.clear();
        for group in 0..self.seen.len() {
            let share = self.shares.of(classes, group);
            for &maker in if share > 0.0 { self.makers(animal) } else { &[] } {
                self.log_m_of(animal, (group, maker), |term| {
                    let log = if share == 1.0 { term.log } else { share.ln() + term.log };
                    terms.push(GroupTerm { group, maker, slot: term.slot, share, log });
                });
            }
        }
        let (log_m, mut of_ghost) = (log_sum_exp(terms.iter().map(|term| term.log)), 0.0);
        for &GroupTerm { group, maker, slot, share, log } in &*terms {
            let chance = weight * (log - log_m).exp();
            self.shares.add_slope(classes, group, chance / share);
            for session in &mut self.sessions {
                session.add_animal_slopes(animal, slot, chance);
            }
            if maker == Maker::Ghost {
                of_ghost += chance;
            }
        }
        (log_m, of_ghost)
    }

    /// The slope of a variant's `p*` in that of one session: the chance that all others miss an
    /// animal.
    fn unseen_elsewhere(&mut self, session: usize, slot: usize) -> f64 {
        let others = self.sessions.iter_mut().enumerate().filter(|&(number, _)| number != session);
        others.map(|(_, other)| 1.0 - other.seen(slot)).product()
    }

    /// Notes that the log likelihood has `slope` in `p* + ω R`.
    fn add_seen_slopes(&mut self, slope: f64) {
        for group in 0..self.seen.len() {
            self.shares.add_slope(
                Classes::MAX,
                group,
                slope * (self.seen[group] + self.ghosts[group]),
            );
        }
        for place in 0..self.seen_terms.len() {
            let (group, term) = self.seen_terms[place];
            let by_seen = slope * self.shares.of(Classes::MAX, group) * term.log_weight.exp();
            for session in 0..self.sessions.len() {
                let by_seen = by_seen * self.unseen_elsewhere(session, term.slot);
                self.sessions[session].add_seen_slope(term.slot, by_seen);
            }
        }
    }

    /// Adds the slope of the log likelihood in each value to `slopes`, and returns it.
    pub(super) fn add_gradient(&mut self, animals: &[Animal], slopes: &mut [f64]) -> f64 {
        let (mut total, mut ghosts, mut terms) = (self.log_s(animals.len()), 0.0, Vec::new());
        self.for_each(animals, |own, animal| {
            let (log_m, of_ghost) = own.add_animal_slopes(animal, 1.0, &mut terms);
            total += log_m;
            ghosts += of_ghost;
        });
        self.finish_gradient(animals.len() as f64, ghosts, slopes);
        total
    }

    /// Adds the mean of that slope over matchings, in which each of `animals` has this chance.
    pub(super) fn add_mean_gradient(&mut self, animals: &[(Animal, f64)], slopes: &mut [f64]) {
        let (mut ghosts, mut terms) = (0.0, Vec::new());
        for &(animal, chance) in animals {
            ghosts += self.add_animal_slopes(animal, chance, &mut terms).1;
        }
        self.finish_gradient(animals.iter().map(|(_, chance)| chance).sum(), ghosts, slopes);
    }

    /// Adds the slopes that were noted of so many `animals`, of which so many are `ghosts`, and
    /// those of `ln S`.
    fn finish_gradient(&mut self, animals: f64, ghosts: f64, slopes: &mut [f64]) {
        let (mut by_rate_sd, mut by_sigma_sd) = (0.0, self.add_stray_collar_slopes());
        let (n, coverage) = (animals - self.stratum.marked as f64, self.coverage());
        let by_coverage = self.size_law.add_slopes(n, coverage, slopes);
        let mut by_point = self.weights.as_ref().map(|weights| vec![0.0; weights.shares.len()]);
        self.add_seen_slopes(by_coverage.seen);
        for (slot, variant) in self.variants.open.iter().enumerate() {
            for session in &mut self.sessions {
                let by_effects = session.pull_back(slot, by_point.as_deref_mut());
                by_rate_sd += by_effects.rate * variant.z[0];
                by_sigma_sd += by_effects.sigma * variant.z[1];
            }
        }
        let (places, share) = (&self.stratum.terms, self.variants.sizes.ghost_share);
        let by_log_odds = ghosts + by_coverage.seen * self.mean_of(&self.ghosts);
        for (place, slope) in [
            (places.rate_sd, by_rate_sd),
            (places.sigma_sd, by_sigma_sd),
            (places.ghost_share, by_log_odds / (share * (1.0 - share))),
        ] {
            if let Some(place) = place {
                slopes[place] += slope;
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
    }
}
