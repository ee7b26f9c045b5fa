//! Hamiltonian moves of a subset of the parameters, given the animals.

use super::subset::Subset;
use crate::chain::Rng;
use crate::error::Result;
use crate::toolkit::adaptation::DualAverage;
use crate::toolkit::hamiltonian::Hamiltonian;
use crate::toolkit::metric::Metric;
use crate::toolkit::{Density, Phase};

/// The metric is fitted to about this many trajectories, over all chains.
const TRAJECTORIES: usize = 600;
/// A trajectory's ends are about this many sds apart.
const SPAN: f64 = 1.55;

/// The posterior of a subset. `likelihood` takes all the values, and adds its slopes in them.
pub struct SubsetDensity<'c, L> {
    pub subset: &'c mut Subset,
    pub values: &'c mut [f64],
    pub slopes: Vec<f64>,
    pub likelihood: L,
}

impl<L: FnMut(&[f64], &mut [f64]) -> f64> Density for SubsetDensity<'_, L> {
    fn steer(&mut self, position: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let log_prior = self.subset.write(position, self.values);
        if !log_prior.is_finite() {
            return Ok(f64::NEG_INFINITY);
        }
        self.slopes.clear();
        self.slopes.resize(self.values.len(), 0.0);
        let log_likelihood = (self.likelihood)(self.values, &mut self.slopes);
        self.subset.pull_back(position, &self.slopes, gradient);
        Ok(log_prior + log_likelihood)
    }
}

#[derive(Default)]
pub struct GradientMoves {
    /// Made at the first move.
    hamiltonian: Option<Hamiltonian>,
    /// Until warm-up ends.
    adaptation: Option<DualAverage>,
    /// How the position and the gradient changed along recent trajectories. Unlike the draws
    /// themselves, these show the shape of the posterior *given* the animals, which is the target.
    changes: Vec<Phase>,
}

impl GradientMoves {
    /// Follows one trajectory. If that is accepted, `values` holds its end, which was also the
    /// last that `likelihood` saw.
    pub fn travel(
        &mut self,
        subset: &mut Subset,
        values: &mut [f64],
        likelihood: impl FnMut(&[f64], &mut [f64]) -> f64,
        rng: &mut Rng,
    ) -> Result<bool> {
        let start = subset.raw.clone();
        let target = &mut SubsetDensity { subset, values, slopes: Vec::new(), likelihood };
        let hamiltonian = match &mut self.hamiltonian {
            Some(hamiltonian) => hamiltonian,
            none => {
                let first = none.insert(Hamiltonian::new(Metric::probe(target, &start, rng)?));
                self.adaptation = Some(first.step_adaptation());
                first
            }
        };
        let mut at = Phase::at(start, target)?;
        let (before, mut exact) = (self.adaptation.map(|_| at.clone()), at.log_density);
        let step = self.adaptation.map_or(hamiltonian.step, |rule| rule.length());
        let outcome = hamiltonian.travel(target, &mut at, &mut exact, step, rng)?;
        if let Some(rule) = &mut self.adaptation {
            rule.observe(outcome.acceptance);
        }
        if !outcome.accepted {
            return Ok(false);
        }
        if let Some(mut change) = before {
            for (from, to) in
                [(&mut change.position, &at.position), (&mut change.gradient, &at.gradient)]
            {
                from.iter_mut().zip(to).for_each(|(from, to)| *from = (to - *from) / SPAN);
            }
            if self.changes.len() == 2 * TRAJECTORIES {
                self.changes.drain(..TRAJECTORIES);
            }
            self.changes.push(change);
        }
        target.subset.log_prior = target.subset.write(&at.position, target.values);
        target.subset.raw = at.position;
        Ok(true)
    }

    /// How many gradients a move takes.
    pub fn gradients(&self) -> f64 {
        1.0 + self.hamiltonian.as_ref().map_or(0.0, |moves| moves.duration / moves.step)
    }

    /// Gives all the chains the same step. Unless that `is_last`, they also get a metric from what
    /// they have seen, and go on adapting.
    pub fn pool(mut chains: Vec<&mut Self>, is_last: bool, rng: &mut Rng) {
        let Some(mut pooled) = chains.first().and_then(|first| first.hamiltonian.clone()) else {
            return;
        };
        let rules: Vec<_> = chains.iter().filter_map(|chain| chain.adaptation).collect();
        pooled.pool_steps(rules.into_iter());
        let each = TRAJECTORIES.div_ceil(chains.len());
        let latest =
            |chain: &mut &mut Self| std::mem::take(&mut chain.changes).into_iter().rev().take(each);
        let changes: Vec<_> = chains.iter_mut().flat_map(latest).collect();
        if !is_last {
            pooled.learn(&changes, rng);
        }
        for chain in chains {
            chain.adaptation = (!is_last).then(|| pooled.step_adaptation());
            chain.hamiltonian = Some(pooled.clone());
        }
    }
}
