//! What is climbed: the approximate log likelihood with its random effects' density, and a tilt.

use super::Marginal;
use super::coordinates::Unknowns;
use crate::chain::{Control, Rng};
use crate::error::Result;
use crate::toolkit::{Density, add_scaled, dot};

/// A tilt holds only nearby, so it comes with this curvature. Otherwise it could lead on for ever
/// where the likelihood is flat.
const TETHER: f64 = 0.1;

/// How the true slope differs from the approximation's at one position.
struct Tilt {
    position: Vec<f64>,
    slopes: Vec<f64>,
}

pub struct Objective<'a> {
    model: &'a mut dyn Marginal,
    pub unknowns: &'a Unknowns,
    control: &'a Control,
    tilt: Option<Tilt>,
}

impl<'a> Objective<'a> {
    pub fn new(model: &'a mut dyn Marginal, unknowns: &'a Unknowns, control: &'a Control) -> Self {
        Self { model, unknowns, control, tilt: None }
    }

    /// Gives the objective the true slope at `position`. Says whether it lacked that.
    pub fn tilt_at(&mut self, position: &[f64], rng: &mut Rng) -> Result<bool> {
        let values = self.unknowns.values(position).0;
        let (mut rough, mut sampled) = (vec![0.0; values.len()], vec![0.0; values.len()]);
        self.model.approximate(&values, &mut rough, self.control)?;
        if self.model.is_exact() {
            return Ok(false);
        }
        self.model.sample_slopes(&mut sampled, rng, self.control)?;
        let mut slopes = self.unknowns.gradient(position, &values, &sampled);
        add_scaled(&mut slopes, -1.0, &self.unknowns.gradient(position, &values, &rough));
        self.tilt = Some(Tilt { position: position.to_vec(), slopes });
        Ok(true)
    }
}

impl Density for Objective<'_> {
    fn steer(&mut self, position: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self.control.check()?;
        let (values, mut log) = self.unknowns.values(position);
        if !values.iter().all(|value| value.is_finite()) {
            return Ok(f64::NEG_INFINITY);
        }
        let mut slopes = vec![0.0; values.len()];
        log += self.model.approximate(&values, &mut slopes, self.control)?;
        gradient.copy_from_slice(&self.unknowns.gradient(position, &values, &slopes));
        if let Some(tilt) = &self.tilt {
            let mut shift = position.to_vec();
            add_scaled(&mut shift, -1.0, &tilt.position);
            log += dot(&tilt.slopes, &shift);
            add_scaled(gradient, 1.0, &tilt.slopes);
            for &place in &self.unknowns.fixed_and_random()[0] {
                log -= 0.5 * TETHER * shift[place].powi(2);
                gradient[place] -= TETHER * shift[place];
            }
        }
        Ok(if log.is_finite() { log } else { f64::NEG_INFINITY })
    }
}
