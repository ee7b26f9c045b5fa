//! Cormack-Jolly-Seber survival (McClintock 2015, eq. 1), summed over the last occasion alive.
//!
//! Given that occasion `d`, the random effects of `p` and `phi` are independent. With `L(d)` its
//! chance, the chance of no detection after occasion `t` is `χ(t) = L(t) + (1 − p(t + 1)) χ(t + 1)`,
//! which includes surviving to `t`. The state of both chances is the occasion of first capture.

use std::sync::Arc;

use serde::Deserialize;

use super::animals::Process;
use super::catalogue::{Numbering, Span};
use super::chance::{Chance, LEAST_CHANCE};

/// The animals of one profile that were first caught on one occasion.
struct Release {
    profile: u32,
    first: usize,
    /// By occasions since the first, the span that ends then.
    spans: Vec<Option<usize>>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Survival {
    /// On each occasion, survival since the one before.
    phi: Chance,
    #[serde(skip)]
    releases: Arc<[Release]>,
    /// For one release, by occasions since the first: the chance of being alive at each node of
    /// `phi`, `L` or the slope in it, and `χ` at each node of `p`.
    #[serde(skip)]
    alive: Vec<f64>,
    #[serde(skip)]
    lifetimes: Vec<f64>,
    #[serde(skip)]
    chi: Vec<f64>,
    /// Working space, by node.
    #[serde(skip)]
    running: [Vec<f64>; 2],
}

fn zeros(numbers: &mut Vec<f64>, length: usize) -> &mut [f64] {
    numbers.clear();
    numbers.resize(length, 0.0);
    numbers
}

impl Release {
    /// The cases of `chance` on the occasions after the first.
    fn cases<'a>(&self, chance: &'a Chance) -> &'a [u32] {
        &chance.cases(self.profile, self.first)[self.first + 1..]
    }
}

impl Survival {
    /// Fills `alive`, `lifetimes` and `chi`.
    fn follow(&mut self, p: &Chance, release: &Release) {
        let Self { phi, alive, lifetimes, chi, .. } = self;
        phi.weights().clone_into(alive);
        lifetimes.clear();
        for &case in release.cases(phi) {
            let mut dies = 0.0;
            for (before, outcomes) in (alive.len() - phi.weights().len()..).zip(phi.at(case)) {
                dies += alive[before] * outcomes.failure;
                alive.push(alive[before] * outcomes.success);
            }
            lifetimes.push(dies);
        }
        let outlives: f64 = alive[alive.len() - phi.weights().len()..].iter().sum();
        lifetimes.push(outlives);
        let nodes = p.weights().len();
        chi.clear();
        chi.resize(lifetimes.len() * nodes, outlives.max(LEAST_CHANCE));
        for (age, &case) in release.cases(p).iter().enumerate().rev() {
            for (at, outcomes) in (age * nodes..).zip(p.at(case)) {
                chi[at] = (lifetimes[age] + outcomes.failure * chi[at + nodes]).max(LEAST_CHANCE);
            }
        }
    }

    /// Counts the misses, and leaves the slope in each `L` in `lifetimes`.
    fn pull_back_misses(&mut self, p: &mut Chance, release: &Release, weights: &[f64]) {
        let nodes = p.weights().len();
        let weight =
            |age: usize, node| release.spans[age].map_or(0.0, |s| weights[s * nodes + node]);
        let [of_chi, seen_later] = self.running.each_mut().map(|numbers| zeros(numbers, nodes));
        for age in 0..release.spans.len() {
            (0..nodes).for_each(|node| seen_later[node] += weight(age, node));
        }
        for age in 0..release.spans.len() {
            for node in 0..nodes {
                of_chi[node] += weight(age, node) / self.chi[age * nodes + node];
                seen_later[node] -= weight(age, node);
            }
            self.lifetimes[age] = of_chi.iter().sum();
            let Some(&case) = release.cases(p).get(age) else { break };
            for (node, (outcomes, counts)) in p.count(case).enumerate() {
                of_chi[node] *= outcomes.failure;
                let alive_unseen = of_chi[node] * self.chi[(age + 1) * nodes + node];
                counts.failures += seen_later[node] + alive_unseen;
            }
        }
    }

    /// Counts deaths and survivals, from the slopes in `lifetimes`.
    fn pull_back_lifetimes(&mut self, release: &Release) {
        let (nodes, last) = (self.phi.weights().len(), self.lifetimes.len() - 1);
        let of_alive = zeros(&mut self.running[0], nodes);
        of_alive.fill(self.lifetimes[last]);
        for age in (0..last).rev() {
            let case = release.cases(&self.phi)[age];
            for (node, (outcomes, counts)) in self.phi.count(case).enumerate() {
                let dies = self.lifetimes[age] * outcomes.failure;
                let lives = of_alive[node] * outcomes.success;
                counts.failures += self.alive[age * nodes + node] * dies;
                counts.successes += self.alive[age * nodes + node] * lives;
                of_alive[node] = dies + lives;
            }
        }
    }
}

impl Process for Survival {
    fn reduce(&self, p: &Chance, profile: u32, seen: &[usize], cases: &mut Vec<u32>) -> Span {
        let (first, last) = (seen[0], seen[seen.len() - 1]);
        cases.extend(seen[1..].iter().map(|&occasion| p.cases(profile, first)[occasion]));
        Span { profile, first, last }
    }

    fn prepare(&mut self, p: &Chance, spans: &[Span]) {
        let (mut releases, mut numbering) = (Vec::new(), Numbering::default());
        for (number, &Span { profile, first, last }) in spans.iter().enumerate() {
            let release = numbering.number((profile, first)) as usize;
            if release == releases.len() {
                releases.push(Release { profile, first, spans: vec![None; p.occasions - first] });
            }
            releases[release].spans[last - first] = Some(number);
        }
        self.releases = releases.into();
    }

    fn score_spans(&mut self, p: &Chance, values: &[f64], logs: &mut [f64]) {
        self.phi.set(values);
        let nodes = p.weights().len();
        for release in self.releases.clone().iter() {
            self.follow(p, release);
            let missed = zeros(&mut self.running[0], nodes);
            for (age, span) in release.spans.iter().enumerate() {
                if let Some(span) = span {
                    for (node, missed) in missed.iter().enumerate() {
                        logs[span * nodes + node] = missed + self.chi[age * nodes + node].ln();
                    }
                }
                let Some(&case) = release.cases(p).get(age) else { break };
                missed.iter_mut().zip(p.at(case)).for_each(|(sum, next)| *sum += next.log_failure);
            }
        }
    }

    fn pull_back_spans(&mut self, p: &mut Chance, weights: &[f64], gradient: &mut [f64]) {
        self.phi.clear_counts();
        for release in self.releases.clone().iter() {
            self.follow(p, release);
            self.pull_back_misses(p, release, weights);
            self.pull_back_lifetimes(release);
        }
        self.phi.flush_counts(gradient);
    }
}
