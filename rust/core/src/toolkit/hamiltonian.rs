//! Hamiltonian Monte Carlo with trajectories of random length (Neal 2011), and its tuning.
//!
//! Chains change their target between trajectories, by moving a matching or a population, and a
//! well-fitted metric needs only a few steps. A tree of trajectories would spend half of them on
//! finding where to turn, so the duration is learnt in warm-up instead.

use std::f64::consts::FRAC_PI_2;

use rand::RngExt;

use super::adaptation::DualAverage;
use super::metric::Metric;
use super::moments::Centred;
use super::{Density, Phase, accepts, add_scaled, dot, standard_normals};
use crate::chain::Rng;
use crate::error::Result;

const TARGET_ACCEPTANCE: f64 = 0.84;
/// Steps are angles of the orbit of a standard normal.
const STEP_BOUNDS: [f64; 2] = [1e-4, 1.1];
const FIRST_STEP: f64 = 0.3;
const MOST_STEPS: f64 = 96.0;
/// A quarter of an orbit gives an independent draw. A little more makes up for rejections.
const DURATION: f64 = 1.25 * FRAC_PI_2;
/// Trajectories are lengthened by up to this factor for coordinates that the metric underrates.
const MOST_LENGTHENING: f64 = 3.0;
/// One trajectory in this many has short steps, for narrow places.
const SHORT_STEP_SPACING: u32 = 12;
/// They are this share of the usual.
const SHORT_STEP: f64 = 0.4;

#[derive(Clone)]
pub struct Hamiltonian {
    pub metric: Metric,
    pub step: f64,
    pub duration: f64,
}

/// What came of one trajectory.
#[derive(Clone, Copy, Default)]
pub struct Outcome {
    pub accepted: bool,
    /// The chance that it had of being accepted, had the steering density been exact.
    pub acceptance: f64,
}

impl Hamiltonian {
    pub fn new(metric: Metric) -> Self {
        Self { metric, step: FIRST_STEP, duration: DURATION }
    }

    /// Finds the step while a chain runs: pass its length to [`Self::travel`].
    pub fn step_adaptation(&self) -> DualAverage {
        DualAverage::new(TARGET_ACCEPTANCE, self.step, STEP_BOUNDS)
    }

    /// Keeps the geometric mean of the steps that the chains settled on.
    pub fn pool_steps(&mut self, adaptations: impl ExactSizeIterator<Item = DualAverage>) {
        let count = adaptations.len() as f64;
        self.step = (adaptations.map(|each| each.settled().ln()).sum::<f64>() / count).exp();
    }

    /// Fits the metric and the duration to a stage's draws.
    pub fn learn(&mut self, draws: &[Phase], rng: &mut Rng) {
        let Some(metric) = Metric::fit(draws, rng) else { return };
        let expected = metric.variances();
        let positions = Centred::new(expected.len(), draws.iter().map(|draw| &draw.position[..]));
        let found = positions.variances();
        let widest = found.iter().zip(expected).fold(1.0, |top, (a, b)| f64::max(top, a / b));
        // The largest of many sample variances overstates the largest variance.
        let luck = 1.0 + (8.0 * (found.len() as f64).ln() / draws.len() as f64).sqrt();
        self.duration = DURATION * (widest / luck).sqrt().clamp(1.0, MOST_LENGTHENING);
        self.metric = metric;
    }

    /// Follows one trajectory from `at`, and moves there if the Metropolis test passes. `exact`
    /// is the exact log density at `at`, and is kept so.
    ///
    /// A step of angle `h` kicks by `tan(h/2)`, drifts by `sin h` and kicks again. Like the
    /// leapfrog's `h/2` and `h`, that is reversible and keeps volumes, whatever the gradient. It is
    /// also an exact rotation for a standard normal, so steps can be long when the metric fits.
    pub fn travel(
        &self,
        density: &mut impl Density,
        at: &mut Phase,
        exact: &mut f64,
        step: f64,
        rng: &mut Rng,
    ) -> Result<Outcome> {
        let steps = self.duration * rng.random_range(0.75..1.25) / step;
        let steps = (steps + rng.random::<f64>()).clamp(1.0, MOST_STEPS) as usize;
        let shortening = if rng.random_ratio(1, SHORT_STEP_SPACING) { SHORT_STEP } else { 1.0 };
        let angle = step * shortening * rng.random_range(0.9..1.1);
        let (kick, drift) = ((angle / 2.0).tan(), angle.sin());

        let mut momentum = standard_normals(at.position.len(), rng);
        let kinetic = 0.5 * dot(&momentum, &momentum);
        let (mut next, mut force) = (at.clone(), at.gradient.clone());
        self.metric.whiten_gradient(&mut force);
        for _ in 0..steps {
            add_scaled(&mut momentum, kick, &force);
            force.copy_from_slice(&momentum);
            self.metric.colour(&mut force);
            add_scaled(&mut next.position, drift, &force);
            next.log_density = density.steer(&next.position, &mut next.gradient)?;
            if !next.is_finite() {
                return Ok(Outcome::default());
            }
            force.copy_from_slice(&next.gradient);
            self.metric.whiten_gradient(&mut force);
            add_scaled(&mut momentum, kick, &force);
        }
        let cooling = kinetic - 0.5 * dot(&momentum, &momentum);
        let steered = next.log_density - at.log_density + cooling;
        let next_exact = density.exact(next.log_density);
        let accepted = accepts(next_exact - *exact + cooling, rng);
        if accepted {
            (*at, *exact) = (next, next_exact);
        }
        Ok(Outcome {
            accepted,
            acceptance: if steered.is_nan() { 0.0 } else { steered.min(0.0).exp() },
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::chain::{Stream, stream};

    const DIMENSION: usize = 80;

    /// The logs of Gamma(4) variables on scales from 1 to 1/80, all shifted by the first.
    struct Skewed;

    fn log_gamma_variable(x: &[f64], i: usize) -> f64 {
        (x[i] - if i > 0 { x[0] } else { 0.0 }) * (1 + i) as f64
    }

    impl Density for Skewed {
        fn steer(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
            let logs: Vec<_> = (0..DIMENSION).map(|i| log_gamma_variable(x, i)).collect();
            (0..DIMENSION).for_each(|i| gradient[i] = (4.0 - logs[i].exp()) * (1 + i) as f64);
            gradient[0] -= gradient[1..].iter().sum::<f64>();
            Ok(logs.iter().map(|log| 4.0 * log - log.exp()).sum())
        }
    }

    #[test]
    fn learns_and_samples_a_skewed_density_with_a_long_ridge() {
        let mut rng = stream(1, Stream::Chain(0));
        let mut at = Phase::at(vec![0.0; DIMENSION], &mut Skewed).unwrap();
        let metric = Metric::probe(&mut Skewed, &at.position, &mut rng).unwrap();
        let (mut moves, mut exact, mut draws) = (Hamiltonian::new(metric), at.log_density, vec![]);
        for length in [100, 100, 200, 400, 800, 4000] {
            moves.learn(&draws, &mut rng);
            draws.clear();
            let mut step = moves.step_adaptation();
            for _ in 0..length {
                let outcome =
                    moves.travel(&mut Skewed, &mut at, &mut exact, step.length(), &mut rng);
                step.observe(outcome.unwrap().acceptance);
                draws.push(at.clone());
            }
            moves.pool_steps([step].into_iter());
        }
        assert!(moves.duration / moves.step < 12.0, "{} / {}", moves.duration, moves.step);
        for i in 0..DIMENSION {
            let sum: f64 = draws.iter().map(|at| log_gamma_variable(&at.position, i).exp()).sum();
            assert!((sum / 4000.0 - 4.0).abs() < 0.2, "{i}: {}", sum / 4000.0);
        }
    }
}
