//! Spatial capture-recapture likelihoods, with activity centres and traits integrated out.
//!
//! `f(history | s) = q(s) · Π odds(record | s) · Π density(fix | s)`, `m` is the mean of `f` over
//! the state space, and `p* = 1 − mean(q)`.

mod budget;
mod centres;
mod detection;
mod footprint;
mod gradient;
mod integrator;
mod kernel;
mod ladder;
mod observation;
mod profile;
mod quadrature;
mod slopes;
mod stratified;
mod stratum;
#[cfg(test)]
mod tests;
mod weighted;

use std::hint::black_box;
use std::sync::Arc;

pub use centres::{Centres, KeptMatching, draw_centres};
use detection::{Detection, Effort};
use footprint::{Footprint, Visits};
use integrator::{Integral, Integrand, Integrator};
use rustc_hash::FxHashMap;
use slopes::DetectionSlopes;
pub use stratified::Stratified;
use stratum::Predictors;
pub use stratum::Stratum;
use weighted::Weighted;

use crate::abundance::draw_unseen_classes;
use crate::chain::Rng;
use crate::likelihood::Draw;
use crate::matching::Animal;
use crate::prior::log_sum_exp;
use crate::scr::{Collar, Coverage, Shape, SizeLaw};
use crate::space::{Space, distance_squared};

const FETCHED_TOGETHER: usize = 32;
const CACHED_ANIMALS: usize = 150;

/// The integrand of every history, and of the pairs that have been tried.
#[derive(Clone)]
struct Integrands {
    visits: Visits,
    lone: Vec<Integrand>,
    pairs: FxHashMap<(usize, usize), Integrand>,
}

impl Integrands {
    fn new(stratum: &Stratum) -> Self {
        let mut visits = Visits::default();
        let lone = (0..stratum.histories.len())
            .map(|history| {
                Integrand::new(stratum, Footprint::new(stratum, &[history], &mut visits))
            })
            .collect();
        Self { visits, lone, pairs: FxHashMap::default() }
    }

    #[inline]
    fn of(&mut self, stratum: &Stratum, animal: Animal) -> (&mut Integrand, &Visits) {
        let integrand = match animal {
            Animal::Lone(history) => &mut self.lone[history],
            Animal::Pair(left, right) => self.pairs.entry((left, right)).or_insert_with(|| {
                Integrand::new(stratum, Footprint::new(stratum, &[left, right], &mut self.visits))
            }),
        };
        (integrand, &self.visits)
    }
}

/// The likelihood of one stratum.
#[derive(Clone)]
pub struct Spatial {
    stratum: Arc<Stratum>,
    effort: Arc<Effort>,
    predictors: Predictors,
    population: SizeLaw,
    integrator: Integrator,
    integrands: Integrands,
    /// The rest is by group, at the current values.
    detections: Vec<Detection>,
    slopes: Vec<DetectionSlopes>,
    seen: Vec<f64>,
    /// For pair bounds: each history's largest log scale, and the bound on a pair's Gaussian.
    bounds: Vec<(Vec<f64>, f64)>,
}

impl Spatial {
    pub fn new(stratum: Stratum) -> Self {
        Self::with_fineness(Arc::new(stratum), 0)
    }

    fn with_fineness(stratum: Arc<Stratum>, fineness: u32) -> Self {
        let (effort, integrands) = (Effort::new(&stratum), Integrands::new(&stratum));
        Self {
            predictors: stratum.predictors.clone(),
            population: stratum.population.clone(),
            integrator: Integrator::new(&stratum, &effort, &integrands.lone, fineness),
            integrands,
            detections: vec![Detection::default(); stratum.group_count()],
            slopes: vec![DetectionSlopes::default(); stratum.group_count()],
            seen: vec![0.0; stratum.group_count()],
            bounds: Vec::new(),
            effort: Arc::new(effort),
            stratum,
        }
    }

    fn finer(&self, steps: u32) -> Self {
        Self::with_fineness(Arc::clone(&self.stratum), self.integrator.fineness() + steps)
    }

    fn is_as_given(&self) -> bool {
        matches!(self.stratum.space, Space::Mask(_)) && self.integrator.fineness() == 0
    }

    fn set(&mut self, values: &[f64]) {
        self.predictors.each().for_each(|predictor| predictor.set(values));
        self.population.set(values);
        for (group, detection) in self.detections.iter_mut().enumerate() {
            detection.set(&self.stratum, &self.effort, &self.predictors, group);
        }
        self.integrator.set(&self.detections, self.predictors.log_density.as_ref());
        for (group, detection) in self.detections.iter().enumerate() {
            self.seen[group] = self.integrator.seen(group, detection);
        }
        self.bounds.clear();
    }

    fn forget_pairs(&mut self) {
        if self.integrands.pairs.len() > 5 * self.integrands.lone.len().max(1000) {
            self.integrands.pairs = FxHashMap::default();
        }
    }

    /// Calls `visit` for each of `animals`. In a large survey their integrands are not in the
    /// processor's cache, so each few are first read together, and their waits overlap.
    fn for_each(&mut self, animals: &[Animal], mut visit: impl FnMut(&mut Self, Animal)) {
        for few in animals.chunks(FETCHED_TOGETHER) {
            for &animal in if animals.len() > CACHED_ANIMALS { few } else { &[] } {
                black_box(self.integrands.of(&self.stratum, animal).0.sample_of_memory());
            }
            few.iter().for_each(|&animal| visit(self, animal));
        }
    }

    /// The classes that the traits of `animal` allow, as bits.
    fn classes(&self, animal: Animal) -> u64 {
        let of = |history: usize| self.stratum.histories[history].classes;
        match animal {
            Animal::Lone(history) => of(history),
            Animal::Pair(left, right) => of(left) & of(right),
        }
    }

    /// The share of the population that is in `group` and in one of `classes`.
    fn share(&self, classes: u64, group: usize) -> f64 {
        let members = self.stratum.groups.iter().enumerate();
        let members = members.filter(|&(class, &of)| of == group && classes >> class & 1 == 1);
        members.map(|(class, _)| self.predictors.shares.at(class)).sum()
    }

    fn coverage(&self) -> Coverage {
        let seen = self.seen.iter().enumerate().map(|(group, p)| self.share(u64::MAX, group) * p);
        let log_mean_density = self.integrator.point_weights().map_or(0.0, |w| w.log_mean);
        Coverage { seen: seen.sum(), log_mean_density }
    }

    /// `ln m` for an animal that is known to be in `group`, with the integral behind it. A marked
    /// animal with no records and no fixes has none of its own: its `m` is `1 − p*`.
    #[inline]
    fn integrate(&mut self, animal: Animal, group: usize) -> (f64, Option<Integral>) {
        let (integrand, visits) = self.integrands.of(&self.stratum, animal);
        if integrand.footprint.cluster.count == 0.0 {
            return ((-self.seen[group]).ln_1p(), None);
        }
        let log_scale = self.detections[group].assemble(&integrand.footprint, visits);
        let integral = self.integrator.integrate(group, &self.detections[group], integrand);
        (log_scale + integral.log_mean, Some(integral))
    }

    fn log_m(&mut self, animal: Animal) -> f64 {
        if self.stratum.groups.len() == 1 {
            return self.integrate(animal, 0).0;
        }
        let classes = self.classes(animal);
        log_sum_exp((0..self.seen.len()).filter_map(|group| {
            let share = self.share(classes, group);
            (share > 0.0).then(|| share.ln() + self.integrate(animal, group).0)
        }))
    }

    /// The log likelihood of a collar that belongs to no history, given the classes that its
    /// traits allow; and their share of the population.
    fn log_stray_collar(&self, collar: &Collar) -> (f64, f64) {
        let shares = (0..self.seen.len()).map(|group| self.share(collar.classes, group));
        let terms = shares.clone().zip(&self.detections);
        let terms = terms.map(|(share, own)| share.ln() + collar.fixes.log_integral(own.decay));
        let allowed: f64 = shares.sum();
        (log_sum_exp(terms) - allowed.ln(), allowed)
    }

    fn log_stray_collars(&self) -> f64 {
        self.stratum.stray_collars.iter().map(|collar| self.log_stray_collar(collar).0).sum()
    }

    /// All that does not belong to one animal.
    fn log_s(&self, n: usize) -> f64 {
        self.population.log_s(n - self.stratum.marked, self.coverage()) + self.log_stray_collars()
    }

    fn can_be_one_animal(&self, left: usize, right: usize) -> bool {
        let [lefts, rights] = [left, right].map(|history| &self.stratum.histories[history]);
        let coincide = || {
            let visit = |record: &stratum::Record| (record.station, record.occasion);
            lefts.records.iter().any(|a| rights.records.iter().any(|b| visit(a) == visit(b)))
        };
        // An animal wears one collar.
        self.classes(Animal::Pair(left, right)) != 0
            && (lefts.fixes.is_none() || rights.fixes.is_none())
            && (self.stratum.observation.model().flanks_can_coincide() || !coincide())
    }

    fn log_pair_bound(&mut self, left: usize, right: usize) -> f64 {
        if !self.can_be_one_animal(left, right) {
            return f64::NEG_INFINITY;
        }
        for detection in &self.detections[self.bounds.len()..] {
            let histories = self.stratum.histories.iter();
            let scales =
                histories.map(|history| detection.largest_log_scale(&self.stratum, history));
            let bump = self.integrator.log_bump_bound(detection.decay.sigma.powi(2) / 2.0);
            self.bounds.push((scales.collect(), bump));
        }
        let [one, other] =
            [left, right].map(|history| self.integrands.lone[history].footprint.cluster);
        let bounds = self.bounds.iter().zip(&self.detections).map(|((scales, bump), detection)| {
            let decay = detection.decay;
            let log_g = match decay.shape {
                Shape::Gaussian => bump - decay.fall(one.merge(other).spread),
                // By Jensen's and the triangle inequality.
                Shape::Exponential => {
                    -one.count.min(other.count)
                        * decay.fall(distance_squared(one.centre, other.centre))
                }
            };
            scales[left] + scales[right] + log_g
        });
        bounds.fold(f64::NEG_INFINITY, f64::max)
    }

    fn class_posterior(&mut self, animal: Animal) -> Weighted {
        let allowed = self.classes(animal);
        let mut log_m = vec![0.0; self.seen.len()];
        for group in 0..log_m.len() {
            if log_m.len() > 1 && allowed.count_ones() > 1 && self.share(allowed, group) > 0.0 {
                log_m[group] = self.integrate(animal, group).0;
            }
        }
        let log_weight = |(class, &group): (usize, &usize)| {
            (self.predictors.shares.at(class) * (allowed >> class & 1) as f64).ln() + log_m[group]
        };
        Weighted::new(self.stratum.groups.iter().enumerate().map(log_weight))
    }

    /// Appends N, and N in each class if there are several.
    fn draw(&mut self, animals: &[Animal], rng: &mut Rng, draw: &mut Draw) {
        let (coverage, marked) = (self.coverage(), self.stratum.marked);
        let total = self.population.draw(animals.len() - marked, coverage, rng) + marked as f64;
        draw.abundance.push(total);
        if self.stratum.groups.len() == 1 {
            return;
        }
        let first = draw.by_class.len();
        let unseen = |(class, &group): (usize, &usize)| {
            self.predictors.shares.at(class) * (1.0 - self.seen[group])
        };
        let weights: Vec<_> = self.stratum.groups.iter().enumerate().map(unseen).collect();
        draw_unseen_classes(total - animals.len() as f64, &weights, rng, &mut draw.by_class);
        for &animal in animals {
            let allowed = self.classes(animal);
            let known = (allowed.count_ones() == 1).then_some(allowed.trailing_zeros() as usize);
            draw.by_class
                [first + known.unwrap_or_else(|| self.class_posterior(animal).draw(rng))] += 1.0;
        }
    }
}
