//! The chance of the occasions on which each animal of a catalogue was seen, and its gradient.
//!
//! An animal's class, its random effects and the time of its death are summed out.

use std::sync::Arc;

use dyn_clone::{DynClone, clone_trait_object};

use super::catalogue::{Catalogue, Component, Span, Tally};
use super::chance::Chance;
use crate::prior::log_sum_exp;

/// Stands for a log chance of minus infinity, which would turn differences into NaN.
pub const IMPOSSIBLE: f64 = -1e6;
/// Nodes whose log term is this far below the largest add nothing to an integral.
const NEGLIGIBLE_DEPTH: f64 = 30.0;

/// How animals come to be there for detection, whose chance is `p`.
pub trait Process: DynClone + Send + Sync {
    /// The span of an animal seen on these rising occasions. Appends the cases of its detections.
    fn reduce(&self, p: &Chance, profile: u32, seen: &[usize], cases: &mut Vec<u32>) -> Span;

    fn prepare(&mut self, p: &Chance, spans: &[Span]);

    /// Fills `logs`, by span and node of `p`, with the log chance of the span without detections.
    fn score_spans(&mut self, p: &Chance, values: &[f64], logs: &mut [f64]);

    /// Passes the slopes in those logs on: to the counts of `p`, and the rest to `gradient`.
    fn pull_back_spans(&mut self, p: &mut Chance, weights: &[f64], gradient: &mut [f64]);

    /// `p*`, the chance of being detected at all, if the model has animals that are not.
    fn ever_seen(&self, _p: &Chance, _class: usize) -> Option<f64> {
        None
    }

    fn pull_back_ever_seen(&self, _p: &mut Chance, _class: usize, _slope: f64) {}
}

clone_trait_object!(Process);

/// A number for each part of a catalogue.
#[derive(Clone, Default)]
struct Layers {
    /// By span and node.
    spans: Vec<f64>,
    chains: Vec<f64>,
    tallies: Vec<f64>,
    mixtures: Vec<f64>,
}

impl Layers {
    fn reset(&mut self, catalogue: &Catalogue, nodes: usize) {
        for (layer, length) in [
            (&mut self.spans, catalogue.spans.len() * nodes),
            (&mut self.chains, catalogue.hits.len() + 1),
            (&mut self.tallies, catalogue.tallies.len()),
            (&mut self.mixtures, catalogue.mixtures.len()),
        ] {
            layer.clear();
            layer.resize(length, 0.0);
        }
    }

    fn entries(&mut self) -> &mut [f64] {
        if self.mixtures.is_empty() { &mut self.tallies } else { &mut self.mixtures }
    }
}

#[derive(Clone)]
pub struct AnimalChances {
    catalogue: Arc<Catalogue>,
    process: Box<dyn Process>,
    p: Chance,
    /// The place of the first class's share among the values, if there are several classes.
    first_share: Option<usize>,
    pub shares: Vec<f64>,
    log_shares: Vec<f64>,
    /// `p*` by class. It is empty if the model has no animals that are never seen.
    pub ever_seen: Vec<f64>,
    logs: Layers,
    /// The slopes in `logs`, which are expected numbers of animals.
    weights: Layers,
    /// By node: the logs of the quadrature's weights, and working space.
    log_weights: Vec<f64>,
    terms: Vec<f64>,
}

impl AnimalChances {
    pub fn new(
        catalogue: Arc<Catalogue>,
        mut process: Box<dyn Process>,
        p: Chance,
        classes: usize,
        first_share: Option<usize>,
    ) -> Self {
        process.prepare(&p, &catalogue.spans);
        Self {
            catalogue,
            process,
            p,
            first_share,
            shares: vec![1.0; classes],
            log_shares: vec![0.0; classes],
            ever_seen: Vec::new(),
            logs: Layers::default(),
            weights: Layers::default(),
            log_weights: Vec::new(),
            terms: Vec::new(),
        }
    }

    /// Works out the shares and `p*`.
    pub fn set(&mut self, values: &[f64]) {
        self.p.set(values);
        let classes = 0..self.shares.len();
        if let Some(first) = self.first_share {
            for class in classes.clone() {
                self.shares[class] = values[first + class];
                self.log_shares[class] = values[first + class].ln();
            }
        }
        self.ever_seen.clear();
        self.ever_seen.extend(classes.filter_map(|class| self.process.ever_seen(&self.p, class)));
    }

    /// `p*` over all classes.
    pub fn seen(&self) -> f64 {
        let each = self.ever_seen.iter().zip(&self.shares).map(|(seen, share)| seen * share);
        if self.ever_seen.is_empty() { 1.0 } else { each.sum() }
    }

    /// Works out the log chance of every entry, after [`Self::set`].
    pub fn score(&mut self, values: &[f64]) {
        let catalogue = self.catalogue.clone();
        self.logs.reset(&catalogue, self.p.weights().len());
        self.process.score_spans(&self.p, values, &mut self.logs.spans);
        if self.p.weights().len() == 1 {
            let Layers { spans, chains, tallies, .. } = &mut self.logs;
            for (chain, hit) in (1..).zip(&catalogue.hits) {
                let log_odds = f64::from(hit.count) * self.p.at(hit.case)[0].log_odds;
                chains[chain] = chains[hit.earlier as usize] + log_odds;
            }
            for (log, tally) in tallies.iter_mut().zip(&catalogue.tallies) {
                *log = spans[tally.span as usize] + chains[tally.chain as usize];
            }
        } else {
            self.log_weights.clear();
            self.log_weights.extend(self.p.weights().iter().map(|weight| weight.ln()));
            for (number, &tally) in catalogue.tallies.iter().enumerate() {
                let log_scale = self.integrand(tally);
                self.logs.tallies[number] = log_scale + self.terms.iter().sum::<f64>().ln();
            }
        }
        for (number, mixture) in catalogue.mixtures.iter().enumerate() {
            let log = log_sum_exp(mixture.iter().map(|&component| self.log_joint(component)));
            self.logs.mixtures[number] = log.max(IMPOSSIBLE);
        }
    }

    /// Fills `terms` with each node's weight times the chance there of `tally`, scaled so as not
    /// to underflow. Returns the log of the scale.
    fn integrand(&mut self, tally: Tally) -> f64 {
        let span = &self.logs.spans[tally.span as usize * self.log_weights.len()..];
        self.terms.clear();
        self.terms.extend(self.log_weights.iter().zip(span).map(|(weight, span)| weight + span));
        for hit in self.catalogue.chain(tally.chain) {
            for (term, outcomes) in self.terms.iter_mut().zip(self.p.at(hit.case)) {
                *term += f64::from(hit.count) * outcomes.log_odds;
            }
        }
        let top =
            self.terms.iter().fold(f64::MIN, |top, &term| if term > top { term } else { top });
        for term in &mut self.terms {
            *term = if *term > top - NEGLIGIBLE_DEPTH { (*term - top).exp() } else { 0.0 };
        }
        top
    }

    fn log_joint(&self, component: Component) -> f64 {
        self.log_shares[component.class as usize] + self.logs.tallies[component.tally as usize]
    }

    /// The log chance of each entry.
    pub fn logs(&self) -> &[f64] {
        if self.logs.mixtures.is_empty() { &self.logs.tallies } else { &self.logs.mixtures }
    }

    /// Each class that an entry allows, with its probability. There must be several classes.
    pub fn classes(&self, entry: usize) -> impl Iterator<Item = (Component, f64)> {
        let log_total = self.logs.mixtures[entry];
        let mixture = self.catalogue.mixtures[entry].iter();
        mixture.map(move |&component| (component, (self.log_joint(component) - log_total).exp()))
    }

    /// Begins a gradient. Returns the expected number of animals of each entry, to be filled in.
    pub fn clear_weights(&mut self) -> &mut [f64] {
        self.weights.reset(&self.catalogue, self.p.weights().len());
        self.weights.entries()
    }

    /// Adds the gradient of `Σ weight · log chance + of_seen · p*`.
    pub fn pull_back(&mut self, of_seen: f64, gradient: &mut [f64]) {
        let (catalogue, mut weights) = (self.catalogue.clone(), std::mem::take(&mut self.weights));
        self.p.clear_counts();
        for (class, share) in self.shares.iter().enumerate() {
            self.process.pull_back_ever_seen(&mut self.p, class, of_seen * share);
        }
        if let Some(first) = self.first_share {
            let of_shares = &mut gradient[first..];
            of_shares.iter_mut().zip(&self.ever_seen).for_each(|(x, seen)| *x += of_seen * seen);
            for (entry, weight) in weights.mixtures.iter().enumerate() {
                for (Component { class, tally }, chance) in self.classes(entry) {
                    weights.tallies[tally as usize] += weight * chance;
                    of_shares[class as usize] += weight * chance / self.shares[class as usize];
                }
            }
        }
        let nodes = self.p.weights().len();
        if nodes == 1 {
            for (tally, weight) in catalogue.tallies.iter().zip(&weights.tallies) {
                weights.spans[tally.span as usize] += weight;
                weights.chains[tally.chain as usize] += weight;
            }
            for (number, hit) in catalogue.hits.iter().enumerate().rev() {
                let weight = weights.chains[number + 1];
                weights.chains[hit.earlier as usize] += weight;
                self.p.count_hits(hit.case, f64::from(hit.count), &[weight]);
            }
        } else {
            for (&tally, weight) in catalogue.tallies.iter().zip(&weights.tallies) {
                self.integrand(tally);
                let scale = weight / self.terms.iter().sum::<f64>();
                let span = &mut weights.spans[tally.span as usize * nodes..];
                span.iter_mut().zip(&self.terms).for_each(|(sum, term)| *sum += scale * term);
                for hit in catalogue.chain(tally.chain) {
                    self.p.count_hits(hit.case, scale * f64::from(hit.count), &self.terms);
                }
            }
        }
        self.process.pull_back_spans(&mut self.p, &weights.spans, gradient);
        self.p.flush_counts(gradient);
        self.weights = weights;
    }
}
