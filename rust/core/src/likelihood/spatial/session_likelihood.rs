//! One session's `m` and `p*`, with their slopes, for animals whose group is known.
//!
//! It knows nothing of the shares of classes, of N, or of other sessions.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::detection::{Detection, Effort};
use super::footprint::{Footprint, Visits};
use super::integrator::{Integral, Integrand, Integrator};
use super::quadrature::PointWeights;
use super::session::{DetectionFormulas, Session};
use super::slopes::DetectionSlopes;
use super::stratum::Stratum;
use crate::matching::Animal;
use crate::scr::Shape;
use crate::space::distance_squared;

/// A group with less of an animal's posterior than this adds nothing to the gradient.
const NEGLIGIBLE_CHANCE: f64 = 1e-6;

/// The integrand of every history, and of the pairs that have been tried.
#[derive(Clone)]
pub struct Integrands {
    visits: Visits,
    lone: Vec<Integrand>,
    pairs: FxHashMap<(usize, usize), Integrand>,
}

impl Integrands {
    fn new(session: &Session) -> Self {
        let mut visits = Visits::default();
        let lone = (0..session.encounters.len())
            .map(|history| {
                Integrand::new(session, Footprint::new(session, &[history], &mut visits))
            })
            .collect();
        Self { visits, lone, pairs: FxHashMap::default() }
    }

    #[inline]
    pub fn of(&mut self, session: &Session, animal: Animal) -> (&mut Integrand, &Visits) {
        let integrand = match animal {
            Animal::Lone(history) => &mut self.lone[history],
            Animal::Pair(left, right) => self.pairs.entry((left, right)).or_insert_with(|| {
                Integrand::new(session, Footprint::new(session, &[left, right], &mut self.visits))
            }),
        };
        (integrand, &self.visits)
    }
}

/// What bounds the `m` of any pair in one group.
#[derive(Clone)]
struct PairBounds {
    /// By history, the largest log that its constant factors can have.
    log_scales: Vec<f64>,
    /// The bound on the Gaussian of two records.
    log_bump: f64,
}

#[derive(Clone)]
pub struct SessionLikelihood {
    pub session: Arc<Session>,
    pub effort: Arc<Effort>,
    pub formulas: DetectionFormulas,
    pub integrator: Integrator,
    pub integrands: Integrands,
    /// The rest is by group, at the current values.
    pub detections: Vec<Detection>,
    /// `p*`.
    pub seen: Vec<f64>,
    /// The integral behind the latest [`Self::log_m`], if it needed one.
    pub latest: Vec<Option<Integral>>,
    /// Empty until they are needed.
    bounds: Vec<PairBounds>,
    /// While a gradient is being taken: the slopes in the detection, and in `p*`.
    slopes: Vec<DetectionSlopes>,
    by_seen: Vec<f64>,
}

impl SessionLikelihood {
    pub fn new(stratum: &Stratum, session: &Arc<Session>, fineness: u32) -> Self {
        let (effort, integrands) = (Effort::new(session), Integrands::new(session));
        let groups = stratum.shares.group_count();
        Self {
            session: Arc::clone(session),
            formulas: session.formulas.clone(),
            integrator: Integrator::new(stratum, session, &effort, &integrands.lone, fineness),
            effort: Arc::new(effort),
            integrands,
            detections: vec![Detection::default(); groups],
            seen: vec![0.0; groups],
            latest: vec![None; groups],
            bounds: Vec::new(),
            slopes: vec![DetectionSlopes::default(); groups],
            by_seen: vec![0.0; groups],
        }
    }

    /// Moves to new parameter values, which give a mask's points these `weights`.
    pub fn set(&mut self, values: &[f64], weights: Option<Arc<PointWeights>>) {
        self.formulas.each().for_each(|formula| formula.set(values));
        for (group, detection) in self.detections.iter_mut().enumerate() {
            detection.set(&self.session, &self.effort, &self.formulas, group);
        }
        self.integrator.set(&self.detections, weights);
        for (group, detection) in self.detections.iter().enumerate() {
            self.seen[group] = self.integrator.seen(group, detection);
        }
        self.bounds.clear();
    }

    pub fn forget_pairs(&mut self) {
        if self.integrands.pairs.len() > 5 * self.integrands.lone.len().max(1000) {
            self.integrands.pairs = FxHashMap::default();
        }
    }

    /// Drops one quadrature, with every animal's window on it.
    pub fn forget_rung(&mut self, rung: usize) {
        self.integrator.forget(rung);
        let Integrands { lone, pairs, .. } = &mut self.integrands;
        lone.iter_mut().chain(pairs.values_mut()).for_each(|each| each.forget_window(rung));
    }

    #[inline]
    pub fn integrand(&mut self, animal: Animal) -> &Integrand {
        self.integrands.of(&self.session, animal).0
    }

    /// `ln m` of an animal that the session has nothing of: `ln(1 − p*)`.
    pub fn log_unseen(&self, group: usize) -> f64 {
        (-self.seen[group]).ln_1p()
    }

    /// `ln m` for an animal that is known to be in `group`.
    #[inline]
    pub fn log_m(&mut self, animal: Animal, group: usize) -> f64 {
        let (integrand, visits) = self.integrands.of(&self.session, animal);
        if integrand.footprint.cluster.count == 0.0 {
            self.latest[group] = None;
            return self.log_unseen(group);
        }
        let log_scale = self.detections[group].assemble(&integrand.footprint, visits);
        let integral = self.integrator.integrate(group, &self.detections[group], integrand);
        self.latest[group] = Some(integral);
        log_scale + integral.log_mean
    }

    #[cold]
    fn find_pair_bounds(&mut self) {
        for detection in &self.detections {
            let encounters = self.session.encounters.iter();
            let log_scales = encounters.map(|own| detection.largest_log_scale(&self.session, own));
            let log_bump = self.integrator.log_bump_bound(detection.decay.sigma.powi(2) / 2.0);
            self.bounds.push(PairBounds { log_scales: log_scales.collect(), log_bump });
        }
    }

    /// A cheap upper bound on [`Self::log_m`] of a pair.
    #[inline]
    pub fn log_pair_bound(&mut self, left: usize, right: usize, group: usize) -> f64 {
        if self.bounds.is_empty() {
            self.find_pair_bounds();
        }
        let [one, other] =
            [left, right].map(|history| self.integrands.lone[history].footprint.cluster);
        let (bounds, decay) = (&self.bounds[group], self.detections[group].decay);
        let log_g = match decay.shape {
            Shape::Gaussian if one.count + other.count < 2.0 => 0.0,
            Shape::Gaussian => bounds.log_bump - decay.fall(one.merge(other).spread),
            // By Jensen's and the triangle inequality.
            Shape::Exponential => {
                -one.count.min(other.count) * decay.fall(distance_squared(one.centre, other.centre))
            }
        };
        bounds.log_scales[left] + bounds.log_scales[right] + log_g
    }

    /// Notes `chance` times the slopes of the latest [`Self::log_m`] of `group`, which was
    /// `animal`'s.
    #[inline]
    pub fn add_animal_slopes(&mut self, animal: Animal, group: usize, chance: f64) {
        match self.latest[group] {
            None => self.by_seen[group] -= chance / (1.0 - self.seen[group]),
            Some(integral) if chance > NEGLIGIBLE_CHANCE => {
                let (detection, slopes) = (&self.detections[group], &mut self.slopes[group]);
                let integrand = self.integrands.of(&self.session, animal).0;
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

    /// Adds a further slope `by_seen` in the `p*` of `group`. Then hands all that was noted of the
    /// group to the formulas, and its slopes in the log weights of a mask's points to `by_point`.
    pub fn pull_back(&mut self, group: usize, by_seen: f64, by_point: Option<&mut [f64]>) {
        let by_seen = std::mem::take(&mut self.by_seen[group]) + by_seen;
        let (detection, slopes) = (&self.detections[group], &mut self.slopes[group]);
        slopes.make_room_for_silence(detection);
        self.integrator.add_silence_slopes(group, detection, by_seen, &mut slopes.nodes, by_point);
        let parts = (&*self.effort, &self.integrands.visits);
        slopes.flush(&self.session, parts, detection, &mut self.formulas, group);
    }
}
