//! Spatial capture-recapture likelihoods, with activity centres and traits integrated out.
//!
//! `f(history | s) = q(s) · Π odds(record | s)`, `m` is the mean of `f` over the state space,
//! and `p* = 1 − mean(q)`.

mod centres;
mod design;
mod detection;
mod footprint;
mod grid;
mod integrator;
mod kernel;
mod observation;
mod profile;
mod stratified;
#[cfg(test)]
mod tests;
mod weighted;

use std::sync::Arc;

pub use centres::{Centre, State, draw_centres};
pub use design::Design;
use design::Predictors;
use detection::{Detection, Exposure};
use footprint::{Footprint, Visits};
use integrator::{Integrator, Placed};
use rand::RngExt;
use rand_distr::Binomial;
use rustc_hash::FxHashMap;
pub use stratified::Stratified;
use weighted::Weighted;

use crate::chain::Rng;
use crate::likelihood::Draw;
use crate::matching::{Animal, Sides};
use crate::prior::log_sum_exp;
use crate::space::Space;

#[derive(Clone)]
pub struct Spatial {
    design: Arc<Design>,
    exposure: Arc<Exposure>,
    predictors: Predictors,
    integrator: Integrator,
    visits: Visits,
    lone: Vec<Placed>,
    pairs: FxHashMap<(usize, usize), Placed>,
    /// The rest is by group, at the current values.
    detections: Vec<Detection>,
    seen: Vec<f64>,
    /// For pair bounds: each history's largest log scale, and the bound on a pair's Gaussian.
    bounds: Vec<(Vec<f64>, f64)>,
}

impl Spatial {
    pub fn new(design: Design) -> Self {
        let exposure = Exposure::new(&design);
        let mut visits = Visits::default();
        let place = |history| Placed::new(Footprint::new(&design, &[history], &mut visits));
        Self {
            predictors: design.predictors.clone(),
            integrator: Integrator::new(&design, &exposure, 0),
            lone: (0..design.histories.len()).map(place).collect(),
            visits,
            pairs: FxHashMap::default(),
            detections: vec![Detection::default(); design.group_count()],
            seen: vec![0.0; design.group_count()],
            bounds: Vec::new(),
            exposure: Arc::new(exposure),
            design: Arc::new(design),
        }
    }

    fn forget_windows(&mut self) {
        self.lone.iter_mut().for_each(Placed::forget_windows);
        self.pairs.clear();
    }

    fn finer(&self, steps: u32) -> Self {
        let fineness = self.integrator.fineness() + steps;
        let mut model = self.clone();
        model.integrator = Integrator::new(&self.design, &self.exposure, fineness);
        model.forget_windows();
        model
    }

    /// The classes that the traits of `animal` allow, as bits.
    fn classes(&self, animal: Animal) -> u64 {
        let of = |history: usize| self.design.histories[history].classes;
        match animal {
            Animal::Lone(history) => of(history),
            Animal::Pair(left, right) => of(left) & of(right),
        }
    }

    /// The share of the population that is in `group` and in one of `classes`.
    fn share(&self, classes: u64, group: usize) -> f64 {
        let members = self.design.groups.iter().enumerate();
        let members = members.filter(|&(class, &of)| of == group && classes >> class & 1 == 1);
        members.map(|(class, _)| self.predictors.shares.at(class)).sum()
    }

    /// The chance that an animal of unknown class is detected.
    fn overall_seen(&self) -> f64 {
        self.seen.iter().enumerate().map(|(group, seen)| self.share(u64::MAX, group) * seen).sum()
    }

    /// What integrating `animal` as a member of `group` takes, with the log of the factor of its
    /// likelihood that needs no integral.
    #[inline]
    fn workbench(
        &mut self,
        animal: Animal,
        group: usize,
    ) -> (&mut Integrator, &Detection, &mut Placed, f64) {
        let placed = match animal {
            Animal::Lone(history) => &mut self.lone[history],
            Animal::Pair(left, right) => (self.pairs.entry((left, right))).or_insert_with(|| {
                Placed::new(Footprint::new(&self.design, &[left, right], &mut self.visits))
            }),
        };
        let log_scale = self.detections[group].assemble(&placed.footprint, &self.visits);
        (&mut self.integrator, &self.detections[group], placed, log_scale)
    }

    /// `ln m` for an animal that is known to be in `group`.
    fn log_m_in_group(&mut self, animal: Animal, group: usize) -> f64 {
        let (integrator, detection, placed, log_scale) = self.workbench(animal, group);
        if placed.footprint.stations.is_empty() {
            return (-self.seen[group]).ln_1p();
        }
        log_scale + integrator.log_mean(group, detection, placed)
    }

    fn class_posterior(&mut self, animal: Animal) -> Weighted {
        let allowed = self.classes(animal);
        let mut log_m = vec![0.0; self.seen.len()];
        for group in 0..log_m.len() {
            if log_m.len() > 1 && allowed.count_ones() > 1 && self.share(allowed, group) > 0.0 {
                log_m[group] = self.log_m_in_group(animal, group);
            }
        }
        let log_weight = |(class, &group): (usize, &usize)| {
            (self.predictors.shares.at(class) * (allowed >> class & 1) as f64).ln() + log_m[group]
        };
        Weighted::new(self.design.groups.iter().enumerate().map(log_weight))
    }

    fn can_be_one_animal(&self, left: usize, right: usize) -> bool {
        let [lefts, rights] = [left, right].map(|history| &self.design.histories[history].records);
        let coincide = || {
            lefts
                .iter()
                .any(|a| rights.iter().any(|b| (a.station, a.occasion) == (b.station, b.occasion)))
        };
        self.classes(Animal::Pair(left, right)) != 0
            && (self.design.observation.model().flanks_can_coincide() || !coincide())
    }

    fn sides(&self) -> Sides {
        self.design.sides
    }

    fn set(&mut self, values: &[f64]) {
        let Predictors { rates, sigma, shares, log_density } = &mut self.predictors;
        rates.iter_mut().chain([sigma, shares]).chain(log_density).for_each(|p| p.set(values));
        for (group, detection) in self.detections.iter_mut().enumerate() {
            detection.set(&self.design, &self.exposure, &self.predictors, group);
        }
        if self.integrator.shed_memory() {
            self.forget_windows();
        }
        self.integrator.set(&self.detections, self.predictors.log_density.as_ref());
        for (group, detection) in self.detections.iter().enumerate() {
            self.seen[group] = self.integrator.seen(group, detection);
        }
        self.bounds.clear();
    }

    fn log_m(&mut self, animal: Animal) -> f64 {
        if self.design.groups.len() == 1 {
            return self.log_m_in_group(animal, 0);
        }
        let classes = self.classes(animal);
        log_sum_exp((0..self.seen.len()).filter_map(|group| {
            let share = self.share(classes, group);
            (share > 0.0).then(|| share.ln() + self.log_m_in_group(animal, group))
        }))
    }

    fn log_s(&mut self, n: usize) -> f64 {
        self.design.abundance.log_s(n - self.design.marked, self.overall_seen())
    }

    fn log_pair_bound(&mut self, left: usize, right: usize) -> f64 {
        if !self.can_be_one_animal(left, right) {
            return f64::NEG_INFINITY;
        }
        for detection in &self.detections[self.bounds.len()..] {
            let scales = self.design.histories.iter().map(|history| {
                history
                    .records
                    .iter()
                    .map(|r| detection.largest_log_scale(&self.design, r.kind))
                    .sum()
            });
            let bump = self.integrator.log_bump_bound(detection.sigma.powi(2) / 2.0);
            self.bounds.push((scales.collect(), bump));
        }
        let spread =
            self.lone[left].footprint.cluster.merge(self.lone[right].footprint.cluster).spread;
        let bounds = self.bounds.iter().zip(&self.detections).map(|((scales, bump), detection)| {
            scales[left] + scales[right] + bump - spread * detection.decay()
        });
        bounds.fold(f64::NEG_INFINITY, f64::max)
    }

    fn draw(&mut self, animals: &[Animal], rng: &mut Rng, draw: &mut Draw) {
        let (seen, marked) = (self.overall_seen(), self.design.marked);
        let total = self.design.abundance.draw(animals.len() - marked, seen, rng) + marked as f64;
        draw.abundance.push(total);
        let row = &mut draw.by_class;
        if self.design.groups.len() == 1 {
            return;
        }
        let first = row.len();
        let (mut unseen, mut remaining) = (total - animals.len() as f64, 1.0 - seen);
        for (class, &group) in self.design.groups.iter().enumerate() {
            let weight = self.predictors.shares.at(class) * (1.0 - self.seen[group]);
            let is_last = class + 1 == self.design.groups.len();
            let binomial =
                Binomial::new(unseen as u64, weight / remaining).ok().filter(|_| !is_last);
            let count = binomial.map_or(unseen, |binomial| rng.sample(binomial) as f64);
            row.push(count);
            (unseen, remaining) = (unseen - count, remaining - weight);
        }
        for &animal in animals {
            let allowed = self.classes(animal);
            let known = (allowed.count_ones() == 1).then_some(allowed.trailing_zeros() as usize);
            row[first + known.unwrap_or_else(|| self.class_posterior(animal).draw(rng))] += 1.0;
        }
    }

    fn may_refine(&self) -> bool {
        matches!(self.design.space, Space::Region(_))
    }

    fn forget_pairs(&mut self) {
        if self.pairs.len() > 5 * self.lone.len().max(1000) {
            self.pairs = FxHashMap::default();
        }
    }
}
