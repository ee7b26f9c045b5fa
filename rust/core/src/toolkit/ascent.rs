//! Climbs a density by limited-memory BFGS (Nocedal 1980), at a few gradients whatever its dimension.

use super::{Density, Phase, add_scaled, dot};
use crate::error::Result;

const MEMORY: usize = 8;
/// No coordinate moves further than this in one step.
const TRUST: f64 = 1.0;
const MOST_HALVINGS: usize = 6;

/// A density with no slope in the `held` coordinates, which a fresh climb then leaves alone.
pub struct Pinned<'a, D> {
    pub density: D,
    pub held: &'a [usize],
}

impl<D: Density> Density for Pinned<'_, D> {
    fn steer(&mut self, position: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let log_density = self.density.steer(position, gradient)?;
        self.held.iter().for_each(|&place| gradient[place] = 0.0);
        Ok(log_density)
    }
}

/// What the steps so far have shown of the curvature: each step, with the fall of the gradient.
#[derive(Default)]
pub struct Ascent(Vec<[Vec<f64>; 2]>);

impl Ascent {
    /// The quasi-Newton step, by the two-loop recursion.
    fn direction(&self, gradient: &[f64]) -> Vec<f64> {
        let (mut direction, mut weights) = (gradient.to_vec(), Vec::new());
        for [step, fall] in self.0.iter().rev() {
            let weight = dot(step, &direction) / dot(step, fall);
            add_scaled(&mut direction, -weight, fall);
            weights.push(weight);
        }
        let scale = self.0.last().map_or(1.0, |[step, fall]| dot(step, fall) / dot(fall, fall));
        direction.iter_mut().for_each(|x| *x *= scale);
        for ([step, fall], weight) in self.0.iter().zip(weights.into_iter().rev()) {
            let correction = weight - dot(fall, &direction) / dot(step, fall);
            add_scaled(&mut direction, correction, step);
        }
        direction
    }

    /// Takes one step uphill if it can find one, and returns the gain in log density.
    pub fn climb(&mut self, density: &mut impl Density, at: &mut Phase) -> Result<f64> {
        let direction = self.direction(&at.gradient);
        let mut length = TRUST / direction.iter().fold(TRUST, |top, x| top.max(x.abs()));
        for _ in 0..MOST_HALVINGS {
            let mut position = at.position.clone();
            add_scaled(&mut position, length, &direction);
            let next = Phase::at(position, density)?;
            let gain = next.log_density - at.log_density;
            if next.is_finite() && gain > 0.0 {
                let step: Vec<_> = direction.iter().map(|x| x * length).collect();
                let mut fall = std::mem::replace(at, next).gradient;
                add_scaled(&mut fall, -1.0, &at.gradient);
                if dot(&step, &fall) > 1e-6 * dot(&step, &step) {
                    self.0.drain(..usize::from(self.0.len() == MEMORY));
                    self.0.push([step, fall]);
                }
                return Ok(gain);
            }
            length *= 0.3;
        }
        self.0.clear();
        Ok(0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Rosenbrock;

    impl Density for Rosenbrock {
        fn steer(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
            let off = x[1] - x[0] * x[0];
            gradient.copy_from_slice(&[2.0 * (1.0 - x[0]) + 40.0 * off * x[0], -20.0 * off]);
            Ok(-(1.0 - x[0]).powi(2) - 10.0 * off * off)
        }
    }

    #[test]
    fn follows_a_curved_ridge_to_its_top() {
        let (mut ascent, mut at) =
            (Ascent::default(), Phase::at(vec![-2.0, 3.0], &mut Rosenbrock).unwrap());
        for _ in 0..60 {
            ascent.climb(&mut Rosenbrock, &mut at).unwrap();
        }
        assert!(at.position.iter().all(|x| (x - 1.0).abs() < 1e-4), "{:?}", at.position);
    }
}
