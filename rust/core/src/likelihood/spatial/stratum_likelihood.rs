//! One stratum's `m` and `S`: it joins the sessions' likelihoods, and sums out classes and N.
//!
//! Every animal is present in every session, with one class and with a centre for each. So within
//! a group, `m` is the product of the sessions' `m`, and `1 − p*` is that of their `1 − p*`.

use std::hint::black_box;
use std::sync::Arc;

use super::quadrature::PointWeights;
use super::session_likelihood::SessionLikelihood;
use super::shares::ClassShares;
use super::stratum::Stratum;
use super::weighted::Weighted;
use crate::abundance::draw_unseen_classes;
use crate::chain::Rng;
use crate::likelihood::Draw;
use crate::matching::Animal;
use crate::predictor::Predictor;
use crate::prior::log_sum_exp;
use crate::scr::{Classes, Collar, Coverage, SizeLaw};
use crate::space::Space;

const FETCHED_TOGETHER: usize = 32;
const CACHED_ANIMALS: usize = 150;

#[derive(Clone)]
pub struct StratumLikelihood {
    pub(super) stratum: Arc<Stratum>,
    fineness: u32,
    /// The rest is at the current values.
    pub(super) sessions: Vec<SessionLikelihood>,
    pub(super) shares: ClassShares,
    pub(super) size_law: SizeLaw,
    /// Both are present if density varies over a mask.
    pub(super) log_density: Option<Predictor>,
    pub(super) weights: Option<Arc<PointWeights>>,
    /// By group, `p*`: the chance of being detected in any session.
    pub(super) seen: Vec<f64>,
}

impl StratumLikelihood {
    pub fn new(stratum: Stratum) -> Self {
        Self::with_fineness(Arc::new(stratum), 0)
    }

    fn with_fineness(stratum: Arc<Stratum>, fineness: u32) -> Self {
        let likelihood = |session| SessionLikelihood::new(&stratum, session, fineness);
        Self {
            fineness,
            sessions: stratum.sessions.iter().map(likelihood).collect(),
            shares: stratum.shares.clone(),
            size_law: stratum.size_law.clone(),
            log_density: stratum.log_density.clone(),
            weights: None,
            seen: vec![0.0; stratum.shares.group_count()],
            stratum,
        }
    }

    pub(super) fn finer(&self, steps: u32) -> Self {
        Self::with_fineness(Arc::clone(&self.stratum), self.fineness + steps)
    }

    pub(super) fn is_as_given(&self) -> bool {
        matches!(self.stratum.space, Space::Mask(_)) && self.fineness == 0
    }

    pub(super) fn set(&mut self, values: &[f64]) {
        self.shares.formula.set(values);
        self.size_law.set(values);
        if let Some(log_density) = &mut self.log_density {
            log_density.set(values);
            self.weights = Some(Arc::new(PointWeights::new(log_density)));
        }
        self.seen.fill(0.0);
        for session in &mut self.sessions {
            session.set(values, self.weights.clone());
            for (seen, seen_here) in self.seen.iter_mut().zip(&session.seen) {
                *seen += (1.0 - *seen) * seen_here;
            }
        }
    }

    pub(super) fn forget_pairs(&mut self) {
        self.sessions.iter_mut().for_each(SessionLikelihood::forget_pairs);
    }

    /// Calls `visit` for each of `animals`. In a large survey their integrands are not in the
    /// processor's cache, so each few are first read together, and their waits overlap.
    pub(super) fn for_each(
        &mut self,
        animals: &[Animal],
        mut visit: impl FnMut(&mut Self, Animal),
    ) {
        for few in animals.chunks(FETCHED_TOGETHER) {
            if animals.len() > CACHED_ANIMALS {
                for session in &mut self.sessions {
                    for &animal in few {
                        black_box(session.integrand(animal).sample_of_memory());
                    }
                }
            }
            few.iter().for_each(|&animal| visit(self, animal));
        }
    }

    pub(super) fn coverage(&self) -> Coverage {
        let groups = self.seen.iter().enumerate();
        let seen = groups.map(|(group, p)| self.shares.of(Classes::MAX, group) * p).sum();
        Coverage { seen, log_mean_density: self.weights.as_ref().map_or(0.0, |w| w.log_mean) }
    }

    /// `ln m` for an animal that is known to be in `group`.
    #[inline]
    pub(super) fn log_m_in(&mut self, animal: Animal, group: usize) -> f64 {
        self.sessions.iter_mut().map(|session| session.log_m(animal, group)).sum()
    }

    pub(super) fn log_m(&mut self, animal: Animal) -> f64 {
        if self.shares.groups.len() == 1 {
            return self.log_m_in(animal, 0);
        }
        let classes = self.stratum.classes_of(animal);
        log_sum_exp((0..self.seen.len()).filter_map(|group| {
            let share = self.shares.of(classes, group);
            (share > 0.0).then(|| share.ln() + self.log_m_in(animal, group))
        }))
    }

    /// All that does not belong to one animal.
    pub(super) fn log_s(&self, n: usize) -> f64 {
        let of_collars = self.sessions.iter().flat_map(|own| {
            let collars = own.session.stray_collars.iter();
            collars.map(|collar| log_stray_collar(collar, own, &self.shares))
        });
        self.size_law.log_s(n - self.stratum.marked, self.coverage()) + of_collars.sum::<f64>()
    }

    pub(super) fn log_pair_bound(&mut self, left: usize, right: usize) -> f64 {
        if !self.stratum.allows_pair(left, right) {
            return f64::NEG_INFINITY;
        }
        let bound = |group| -> f64 {
            self.sessions.iter_mut().map(|session| session.log_pair_bound(left, right, group)).sum()
        };
        (0..self.seen.len()).map(bound).fold(f64::NEG_INFINITY, f64::max)
    }

    /// The law of an animal's class, if it is one of `allowed` and has this `ln m` in each group.
    pub(super) fn class_law(&self, allowed: Classes, log_m: &[f64]) -> Weighted {
        let log_weight = |(class, &group): (usize, &usize)| {
            (self.shares.formula.at(class) * (allowed >> class & 1) as f64).ln() + log_m[group]
        };
        Weighted::new(self.shares.groups.iter().enumerate().map(log_weight))
    }

    pub(super) fn class_posterior(&mut self, animal: Animal) -> Weighted {
        let allowed = self.stratum.classes_of(animal);
        let mut log_m = vec![0.0; self.seen.len()];
        for group in 0..log_m.len() {
            if log_m.len() > 1 && allowed.count_ones() > 1 && self.shares.of(allowed, group) > 0.0 {
                log_m[group] = self.log_m_in(animal, group);
            }
        }
        self.class_law(allowed, &log_m)
    }

    /// Appends N, and N in each class if there are several.
    pub(super) fn draw(&mut self, animals: &[Animal], rng: &mut Rng, draw: &mut Draw) {
        let (coverage, marked) = (self.coverage(), self.stratum.marked);
        let total = self.size_law.draw(animals.len() - marked, coverage, rng) + marked as f64;
        draw.abundance.push(total);
        if self.shares.groups.len() == 1 {
            return;
        }
        let first = draw.by_class.len();
        let unseen = |(class, &group): (usize, &usize)| {
            self.shares.formula.at(class) * (1.0 - self.seen[group])
        };
        let weights: Vec<_> = self.shares.groups.iter().enumerate().map(unseen).collect();
        draw_unseen_classes(total - animals.len() as f64, &weights, rng, &mut draw.by_class);
        for &animal in animals {
            let allowed = self.stratum.classes_of(animal);
            let known = (allowed.count_ones() == 1).then_some(allowed.trailing_zeros() as usize);
            let class = known.unwrap_or_else(|| self.class_posterior(animal).draw(rng));
            draw.by_class[first + class] += 1.0;
        }
    }
}

/// The log likelihood of a collar that belongs to no history, given the classes that its traits
/// allow.
pub fn log_stray_collar(collar: &Collar, session: &SessionLikelihood, shares: &ClassShares) -> f64 {
    let shares = (0..session.detections.len()).map(|group| shares.of(collar.classes, group));
    let terms = shares.clone().zip(&session.detections);
    let terms = terms.map(|(share, own)| share.ln() + collar.fixes.log_integral(own.decay));
    log_sum_exp(terms) - shares.sum::<f64>().ln()
}
