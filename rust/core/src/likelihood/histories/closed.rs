//! A closed population: every animal can be detected on every occasion (McClintock 2015, eq. 2).
//!
//! The states of `p` are: not yet captured, and captured before.

use std::sync::Arc;

use serde::Deserialize;

use super::animals::Process;
use super::catalogue::{Span, count_cases};
use super::chance::Chance;

/// How many occasions each case of `p` applies on.
type Exposure = Vec<(u32, u32)>;

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Closed {
    #[serde(skip)]
    by_span: Arc<[Exposure]>,
    /// Those of animals that are never detected. Each class has one profile, with its own number.
    #[serde(skip)]
    by_class: Arc<[Exposure]>,
}

/// The log chance at `node` of being missed throughout.
fn log_missed(p: &Chance, exposure: &Exposure, node: usize) -> f64 {
    exposure.iter().map(|&(case, count)| f64::from(count) * p.at(case)[node].log_failure).sum()
}

fn count_misses(p: &mut Chance, exposure: &Exposure, weights: &[f64]) {
    for &(case, count) in exposure {
        for ((_, counts), weight) in p.count(case).zip(weights) {
            counts.failures += f64::from(count) * weight;
        }
    }
}

impl Process for Closed {
    fn reduce(&self, p: &Chance, profile: u32, seen: &[usize], cases: &mut Vec<u32>) -> Span {
        let case = |&occasion: &usize| p.cases(profile, usize::from(occasion > seen[0]))[occasion];
        cases.extend(seen.iter().map(case));
        Span { profile, first: if p.states > 1 { seen[0] } else { 0 }, last: 0 }
    }

    fn prepare(&mut self, p: &Chance, spans: &[Span]) {
        let exposure = |profile: u32, first: usize| {
            let mut cases =
                [&p.cases(profile, 0)[..=first], &p.cases(profile, 1)[first + 1..]].concat();
            count_cases(&mut cases).collect()
        };
        self.by_span = spans.iter().map(|span| exposure(span.profile, span.first)).collect();
        self.by_class = (0..p.profiles()).map(|own| exposure(own, p.occasions - 1)).collect();
    }

    fn score_spans(&mut self, p: &Chance, _values: &[f64], logs: &mut [f64]) {
        for (exposure, logs) in self.by_span.iter().zip(logs.chunks_exact_mut(p.weights().len())) {
            logs.iter_mut()
                .enumerate()
                .for_each(|(node, log)| *log = log_missed(p, exposure, node));
        }
    }

    fn pull_back_spans(&mut self, p: &mut Chance, weights: &[f64], _gradient: &mut [f64]) {
        for (exposure, weights) in self.by_span.iter().zip(weights.chunks_exact(p.weights().len()))
        {
            count_misses(p, exposure, weights);
        }
    }

    fn ever_seen(&self, p: &Chance, class: usize) -> Option<f64> {
        let seen = |node| -log_missed(p, &self.by_class[class], node).exp_m1();
        Some(p.weights().iter().enumerate().map(|(node, weight)| weight * seen(node)).sum())
    }

    fn pull_back_ever_seen(&self, p: &mut Chance, class: usize, slope: f64) {
        let exposure = &self.by_class[class];
        let of_log = |(node, weight)| -slope * weight * log_missed(p, exposure, node).exp();
        let weights: Vec<f64> = p.weights().iter().enumerate().map(of_log).collect();
        count_misses(p, exposure, &weights);
    }
}
