//! Decides whether a surrogate may stand in for the integrals, and audits a run in which it did.
//!
//! A large study has a narrow posterior, on which the polynomials can be as accurate as the
//! integrals that they are fitted to. The exact test is then most of the cost, and rejects next to
//! nothing. It is dropped if the two errors together stay within the integrals' usual tolerance.

use super::{INTEGRAL_TOLERANCE, Round, WarmUp};
use crate::error::Result;
use crate::sampler::kernel::{Kernel, Moves};
use crate::sampler::posterior::State;
use crate::sampler::surrogate::Surrogate;

/// With fewer histories the exact test costs little, so it is always made.
const FEWEST_HISTORIES: usize = 500;
/// A surrogate with more rejections cannot be accurate enough.
const LEAST_ACCEPTANCE: f64 = 0.97;
/// The integrals and the surrogate may each have this error.
const TOLERANCE: f64 = INTEGRAL_TOLERANCE / 2.0;
/// Warm-up looks at this many states, and asks for this share of the tolerance, so that audits
/// seldom fail.
const VETTED_STATES: usize = 100;
const MARGIN: f64 = 0.75;

impl WarmUp<'_> {
    /// Trusts the surrogate of `kernel`, if `round` shows that it is accurate enough.
    pub(super) fn vet(&mut self, kernel: &mut Kernel, round: &Round) -> Result<()> {
        let model = self.walkers[0].posterior.likelihood.matchings();
        let is_large = model.is_some_and(|model| model.strata().sides.total() >= FEWEST_HISTORIES);
        let is_regular = kernel.jumps.is_none() && round.acceptance() >= LEAST_ACCEPTANCE;
        let Moves::Metropolis { proposal, surrogate: Some(surrogate), .. } = &mut kernel.moves
        else {
            return Ok(());
        };
        if !is_large || !is_regular || self.wary {
            return Ok(());
        }
        let (graph, states) = (&kernel.graph, round.spaced_states(VETTED_STATES));
        let mut is_stale = self.report.refinements > 0;
        loop {
            if is_stale
                && let Some(refitted) =
                    Surrogate::fit(&mut self.walkers, graph, proposal, &mut self.rng)?
            {
                *surrogate = refitted;
            }
            let error = surrogate.error(&mut self.walkers, graph, proposal, &states)?;
            surrogate.trusted = error <= MARGIN * TOLERANCE;
            self.report.surrogate_error = surrogate.trusted.then_some(error);
            // Finer integrals would slow every exact test, so they wait until none is needed.
            is_stale = surrogate.trusted
                && self.report.integral_error > TOLERANCE
                && self.refine(round, TOLERANCE)? > 0;
            if !is_stale {
                return Ok(());
            }
        }
    }

    /// Whether a run is sound, as judged at some of its `states`. If not, its surrogate is trusted
    /// no longer, and the run must be repeated.
    pub fn audit(&mut self, kernel: &mut Kernel, states: &[State]) -> Result<bool> {
        let Moves::Metropolis { proposal, surrogate: Some(surrogate), .. } = &mut kernel.moves
        else {
            return Ok(true);
        };
        if !surrogate.trusted {
            return Ok(true);
        }
        let error = surrogate.error(&mut self.walkers, &kernel.graph, proposal, states)?;
        surrogate.trusted = error <= TOLERANCE;
        self.report.surrogate_error = surrogate.trusted.then_some(error);
        if !surrogate.trusted {
            self.wary = true;
            self.report.reruns += 1;
            self.walkers.iter_mut().try_for_each(|walker| walker.adopt(&kernel.graph))?;
        }
        Ok(surrogate.trusted)
    }
}

#[cfg(test)]
mod tests {
    use super::FEWEST_HISTORIES;
    use crate::chain::{Control, Rng, Settings};
    use crate::likelihood::{Draw, Likelihood, MatchingModel};
    use crate::matching::{Animal, Sides, Strata};
    use crate::predictor::Link;
    use crate::prior::{Parameter, Parameters, Prior};
    use crate::sampler::sample;

    /// Shifts a standard normal prior by `shift`, which it hides until warm-up is over.
    #[derive(Clone)]
    struct Sly {
        strata: Strata,
        shift: f64,
        sampling: bool,
        value: f64,
    }

    impl MatchingModel for Sly {
        fn strata(&self) -> &Strata {
            &self.strata
        }
        fn set(&mut self, values: &[f64]) {
            self.value = values[0];
        }
        fn log_m(&mut self, _: Animal) -> f64 {
            0.0
        }
        fn log_s(&mut self, _: usize, _: usize) -> f64 {
            if self.sampling { self.shift * self.value } else { 0.0 }
        }
        fn log_pair_bound(&mut self, _: usize, _: usize) -> f64 {
            f64::NEG_INFINITY
        }
        fn add_gradient(&mut self, _: &[Animal], _: &mut [f64]) -> f64 {
            0.0
        }
        fn draw(&mut self, _: &[Animal], _: &mut Rng, _: &mut Draw) {
            self.sampling = true;
        }
        fn finer(&self, _: u32) -> Box<dyn MatchingModel> {
            Box::new(self.clone())
        }
        fn may_refine(&self) -> bool {
            false
        }
        fn forget_pairs(&mut self) {}
        fn log_animals(&mut self, _: &[Animal]) -> f64 {
            0.0
        }
    }

    #[test]
    fn a_run_whose_surrogate_proves_wrong_is_repeated_with_exact_tests() {
        let prior = Prior::Normal { mean: 0.0, sd: 1.0, lower: None, upper: None, knee: None };
        let parameters =
            Parameters(vec![Parameter::Scalar { prior, link: Link::Identity, start: 0.0 }]);
        let settings = Settings { chains: 4, draws: 5000, seed: 1, threads: 1, check: false };
        let strata = Strata::new(vec![Sides { complete: FEWEST_HISTORIES, left: 0, right: 0 }]);
        for (shift, reruns) in [(0.0, 0), (0.2, 1)] {
            let model = Sly { strata: strata.clone(), shift, sampling: false, value: 0.0 };
            let likelihood = Likelihood::OfMatchings(Box::new(model));
            let output = sample(likelihood, &parameters, &settings, &Control::default()).unwrap();
            assert_eq!(output.report.reruns, reruns);
            assert_eq!(output.report.surrogate_error.is_some(), reruns == 0);
            assert!((output.values.mean().unwrap() - shift).abs() < 0.03, "{shift}");
        }
    }
}
