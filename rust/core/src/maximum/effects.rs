//! Integrates random effects out by Laplace's method, with the gradient of the result.
//!
//! With `J` the joint log density, `ẑ` its mode in the effects and `A = −J_zz`, the integral's log is
//! `J + T` at `ẑ`, where `T = −½ ln det A`. Let the axes `v` have `Σ v vᵀ = A⁻¹`. First differences of
//! the gradient of `J` along them give `A` and `J_θz`. Its second differences sum to twice the
//! gradient of `T`. The mode follows the parameters, so the slope in those is
//! `J_θ + T_θ + J_θz A⁻¹ T_z`.

use nalgebra::{DMatrix, DVector};

use super::newton::Newton;
use super::objective::Objective;
use crate::error::Result;
use crate::toolkit::{Density, Phase};

/// The step of the differences, in conditional sds of the effects.
const AXIS_STEP: f64 = 0.15;
/// `T` is not stationary at the mode, so the mode must be found closely.
const MODE_GAIN: f64 = 1e-7;
const MOST_MODE_STEPS: usize = 60;

/// A density of the parameters proper. Without random effects it is the joint one.
pub struct Integrated<'a> {
    pub joint: Objective<'a>,
    /// The places among the coordinates of the parameters and of the effects.
    fixed: Vec<usize>,
    random: Vec<usize>,
    /// The latest parameters, and the mode of the effects there.
    position: Vec<f64>,
    /// As last measured: the axes, which are upper triangular, and `T`.
    axes: DMatrix<f64>,
    log_volume: f64,
}

/// The joint density as one of the effects alone.
struct OfEffects<'a, 'b> {
    whole: &'b mut Integrated<'a>,
}

/// The joint density at the mode of the effects. It lacks `T`, which is dear and nearly flat.
pub struct AtMode<'a, 'b> {
    whole: &'b mut Integrated<'a>,
}

fn gather(numbers: &[f64], places: &[usize]) -> Vec<f64> {
    places.iter().map(|&place| numbers[place]).collect()
}

fn scatter(numbers: &mut [f64], places: &[usize], entries: &[f64]) {
    places.iter().zip(entries).for_each(|(&place, &entry)| numbers[place] = entry);
}

impl Density for OfEffects<'_, '_> {
    fn steer(&mut self, effects: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let Integrated { joint, random, position, .. } = self.whole;
        let mut position = position.clone();
        scatter(&mut position, random, effects);
        let at = Phase::at(position, joint)?;
        gradient.copy_from_slice(&gather(&at.gradient, random));
        Ok(at.log_density)
    }
}

impl Density for AtMode<'_, '_> {
    fn steer(&mut self, parameters: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let at = Phase::at(self.whole.joint_position(parameters)?, &mut self.whole.joint)?;
        gradient.copy_from_slice(&gather(&at.gradient, &self.whole.fixed));
        Ok(at.log_density)
    }
}

impl<'a> Integrated<'a> {
    pub fn new(joint: Objective<'a>) -> Self {
        let [fixed, random] = joint.unknowns.fixed_and_random();
        let axes = DMatrix::identity(random.len(), random.len());
        Self { joint, fixed, random, position: Vec::new(), axes, log_volume: 0.0 }
    }

    /// Takes the effects of `position` as a guess at their mode, and returns its parameters.
    pub fn start_at(&mut self, position: &[f64]) -> Vec<f64> {
        position.clone_into(&mut self.position);
        gather(position, &self.fixed)
    }

    pub fn roughly(&mut self) -> AtMode<'a, '_> {
        AtMode { whole: self }
    }

    /// All the coordinates: the `parameters`, and the mode of the effects given those.
    pub fn joint_position(&mut self, parameters: &[f64]) -> Result<Vec<f64>> {
        scatter(&mut self.position, &self.fixed, parameters);
        if !self.random.is_empty() {
            let mut newton = Newton { covariance: &self.axes * self.axes.transpose() };
            let guess = gather(&self.position, &self.random);
            let mut density = OfEffects { whole: self };
            let mut at = Phase::at(guess, &mut density)?;
            for _ in 0..MOST_MODE_STEPS {
                if !at.is_finite() || !newton.step(&mut density, &mut at, MODE_GAIN)? {
                    break;
                }
            }
            scatter(&mut self.position, &self.random, &at.position);
        }
        Ok(self.position.clone())
    }

    /// Measures `A` at a `mode`, and returns the slope of the integral's log in every coordinate.
    /// There is none unless the mode is a peak.
    fn differentiate(&mut self, mode: &Phase) -> Result<Option<DVector<f64>>> {
        let here = DVector::from_column_slice(&mode.gradient);
        let (mut changes, mut slope) =
            (DMatrix::zeros(here.len(), self.random.len()), here.clone());
        for (axis, mut change) in self.axes.column_iter().zip(changes.column_iter_mut()) {
            for step in [AXIS_STEP, -AXIS_STEP] {
                let mut position = mode.position.clone();
                self.random.iter().zip(&axis).for_each(|(&place, x)| position[place] += step * x);
                let there = Phase::at(position, &mut self.joint)?;
                if !there.is_finite() {
                    return Ok(None);
                }
                let difference = DVector::from_vec(there.gradient) - &here;
                change.axpy(0.5 / step, &difference, 1.0);
                slope.axpy(0.5 / (step * step), &difference, 1.0);
            }
        }
        // `A` along the old axes, which is near the identity.
        let along = -self.axes.tr_mul(&changes.select_rows(&self.random));
        let Some(factor) = ((along.transpose() + along) / 2.0).cholesky() else { return Ok(None) };
        let shift = factor.solve(&self.axes.tr_mul(&slope.select_rows(&self.random)));
        let Some(axes) = factor.l().solve_lower_triangular(&self.axes.transpose()) else {
            return Ok(None);
        };
        self.axes = axes.transpose();
        self.log_volume = self.axes.diagonal().iter().map(|length| length.ln()).sum();
        Ok(Some(slope + changes * shift))
    }

    /// The values at `parameters`, and what the integral adds to the log likelihood of those.
    pub fn conclude(&mut self, parameters: &[f64]) -> Result<(Vec<f64>, f64)> {
        let is_finite = self.random.is_empty() || Phase::at(parameters.to_vec(), self)?.is_finite();
        scatter(&mut self.position, &self.fixed, parameters);
        let (values, log_density) = self.joint.unknowns.values(&self.position);
        Ok((values, if is_finite { log_density + self.log_volume } else { f64::NEG_INFINITY }))
    }
}

impl Density for Integrated<'_> {
    fn steer(&mut self, parameters: &[f64], gradient: &mut [f64]) -> Result<f64> {
        if self.random.is_empty() {
            return self.joint.steer(parameters, gradient);
        }
        let mode = Phase::at(self.joint_position(parameters)?, &mut self.joint)?;
        let slope = if mode.is_finite() { self.differentiate(&mode)? } else { None };
        let Some(slope) = slope else { return Ok(f64::NEG_INFINITY) };
        gradient.copy_from_slice(&gather(slope.as_slice(), &self.fixed));
        Ok(mode.log_density + self.log_volume)
    }
}
