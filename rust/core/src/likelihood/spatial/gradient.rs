//! The gradient of one stratum's log likelihood.

use super::Spatial;
use super::integrator::Integral;
use crate::matching::Animal;
use crate::prior::log_sum_exp;

/// A group with less of an animal's posterior than this adds nothing to the gradient.
const NEGLIGIBLE_CHANCE: f64 = 1e-6;

impl Spatial {
    /// Notes that the log likelihood has `slope` in the share of `group` among `classes`.
    fn add_share_slope(&mut self, classes: u64, group: usize, slope: f64) {
        for (class, &of) in self.stratum.groups.iter().enumerate() {
            if of == group && classes >> class & 1 == 1 {
                self.predictors.shares.add_slope(class, slope);
            }
        }
    }

    /// Adds the slopes of `ln m`, apart from those in each group's `p*`, which go to `by_seen`.
    /// Returns `ln m`. `terms` is scratch space.
    fn add_animal_slopes(
        &mut self,
        animal: Animal,
        by_seen: &mut [f64],
        terms: &mut Vec<(usize, f64, f64, Option<Integral>)>,
    ) -> f64 {
        let classes = self.classes(animal);
        terms.clear();
        for group in 0..self.seen.len() {
            let share = self.share(classes, group);
            if share > 0.0 {
                let (log_m, integral) = self.integrate(animal, group);
                terms.push((
                    group,
                    share,
                    if share == 1.0 { log_m } else { share.ln() + log_m },
                    integral,
                ));
            }
        }
        let log_m = log_sum_exp(terms.iter().map(|term| term.2));
        for &(group, share, log_term, integral) in &*terms {
            let chance = (log_term - log_m).exp();
            self.add_share_slope(classes, group, chance / share);
            match integral {
                None => by_seen[group] -= chance / (1.0 - self.seen[group]),
                Some(integral) if chance > NEGLIGIBLE_CHANCE => {
                    let (detection, slopes) = (&self.detections[group], &mut self.slopes[group]);
                    let integrand = self.integrands.of(&self.stratum, animal).0;
                    slopes.add_animal(detection, &integrand.footprint, chance);
                    self.integrator.add_animal_slopes(
                        detection,
                        integrand,
                        integral,
                        chance,
                        &mut slopes.nodes,
                    );
                }
                Some(_) => {}
            }
        }
        log_m
    }

    /// The slopes of [`Self::log_stray_collars`].
    fn add_stray_collar_slopes(&mut self) {
        for collar in &std::sync::Arc::clone(&self.stratum).stray_collars {
            let (log_mean, allowed) = self.log_stray_collar(collar);
            for group in 0..self.seen.len() {
                let decay = self.detections[group].decay;
                let ratio = (collar.fixes.log_integral(decay) - log_mean).exp();
                let chance = ratio * self.share(collar.classes, group) / allowed;
                if chance > 0.0 {
                    let by_log_sigma =
                        2.0 * (decay.fall(collar.fixes.spread) - collar.fixes.count + 1.0);
                    self.predictors.sigma.add_slope(group, chance * by_log_sigma / decay.sigma);
                }
                self.add_share_slope(collar.classes, group, (ratio - 1.0) / allowed);
            }
        }
    }

    /// Adds the slope of the log likelihood in each value to `slopes`, and returns it.
    pub fn add_gradient(&mut self, animals: &[Animal], slopes: &mut [f64]) -> f64 {
        let (mut by_seen, mut terms) = (vec![0.0; self.seen.len()], Vec::new());
        let mut total = self.log_s(animals.len());
        self.for_each(animals, |own, animal| {
            total += own.add_animal_slopes(animal, &mut by_seen, &mut terms);
        });
        self.add_stray_collar_slopes();
        let (n, coverage) = (animals.len() - self.stratum.marked, self.coverage());
        let by_coverage = self.population.add_slopes(n, coverage, slopes);

        let mut by_point = self.integrator.point_weights().map(|w| vec![0.0; w.shares.len()]);
        for (group, by_seen) in by_seen.into_iter().enumerate() {
            self.add_share_slope(u64::MAX, group, by_coverage.seen * self.seen[group]);
            let by_seen = by_seen + by_coverage.seen * self.share(u64::MAX, group);
            let (detection, own) = (&self.detections[group], &mut self.slopes[group]);
            own.make_room_for_silence(detection);
            self.integrator.add_silence_slopes(
                group,
                detection,
                by_seen,
                &mut own.nodes,
                by_point.as_deref_mut(),
            );
            let parts = (&*self.effort, &self.integrands.visits);
            own.flush(&self.stratum, parts, detection, &mut self.predictors, group);
        }
        if let (Some(by_point), Some(weights), Some(log_density)) =
            (by_point, self.integrator.point_weights(), &mut self.predictors.log_density)
        {
            // The weights are a softmax, whose normaliser is also the mean density.
            let by_total = by_coverage.log_mean_density - by_point.iter().sum::<f64>();
            for (point, (slope, &share)) in by_point.iter().zip(&weights.shares).enumerate() {
                log_density.add_slope(point, slope + by_total * f64::from(share));
            }
        }
        self.predictors.each().for_each(|predictor| predictor.flush_slopes(slopes));
        total
    }
}
