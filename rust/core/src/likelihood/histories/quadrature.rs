//! Nodes and weights for the mean over a normal random effect of a product of probabilities.
//!
//! Gauss-Hermite nodes spread with the effect's sd, and at a large sd they step over the narrow
//! range in which the probabilities pass from 0 to 1. This is instead the trapezoid rule, with a
//! step that resolves both that range and the normal density. Beyond the range the product is
//! constant, so the end nodes carry the whole of the tails.

use std::f64::consts::{PI, SQRT_2};

use libm::erfc;

use super::chance::ChanceLink;

/// The step, in sds of the narrowest possible integrand.
const STEP: f64 = 1.15;
const MOST_NODES: f64 = 4096.0;

#[derive(Clone, Default)]
pub struct EffectQuadrature {
    pub nodes: Vec<f64>,
    pub weights: Vec<f64>,
}

impl EffectQuadrature {
    /// For a product of at most `factors` probabilities whose linear predictors lie in `range`.
    pub fn set(&mut self, sd: f64, link: ChanceLink, factors: f64, range: (f64, f64)) {
        self.nodes.clear();
        self.weights.clear();
        if sd < 1e-9 {
            self.nodes.push(0.0);
            return self.weights.push(1.0);
        }
        // Past `flat`, a probability is negligible beside the least that a history can have.
        let depth = 13.0 + (factors * (1.0 + sd)).ln();
        let (curvature, flat) = match link {
            ChanceLink::Logit => (0.25, depth),
            ChanceLink::Probit => (0.8, (2.0 * depth).sqrt()),
        };
        // An unusual history can draw its effect some way into the tail.
        let reach = sd * (5.5 + (sd * factors).min(3.0));
        let (below, above) =
            (reach.min(flat + range.1.max(0.0)), reach.min(flat - range.0.min(0.0)));
        let step = STEP / (sd.powi(-2) + curvature * (factors + 4.0)).sqrt();
        let step = step.max((below + above) / MOST_NODES);
        let (first, last) = (-(below / step).ceil() as i32, (above / step).ceil() as i32);

        let width = step / sd;
        let density = |x: f64| (-0.5 * x * x).exp() / (2.0 * PI).sqrt();
        self.nodes.extend((first..=last).map(|node| f64::from(node) * step));
        self.weights.extend((first..=last).map(|node| width * density(f64::from(node) * width)));
        // The weights of all the nodes past an end, by the Euler-Maclaurin formula.
        let tail = |end: i32| {
            let x = (f64::from(end) + 0.5) * width;
            (0.5 * erfc(x / SQRT_2) - width * width / 24.0 * x * density(x)).max(0.0)
        };
        self.weights[0] += tail(-first);
        self.weights[(last - first) as usize] += tail(last);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The midpoint rule on a very fine grid, with the tails taken as constant.
    fn reference(sd: f64, integrand: impl Fn(f64) -> f64) -> f64 {
        let edge = (12.0 * sd).min(60.0);
        let step = edge / 20_000.0;
        let inside = (-20_000..20_000).map(|i| {
            let z = (f64::from(i) + 0.5) * step;
            integrand(z) * (-0.5 * (z / sd).powi(2)).exp() * step / (sd * (2.0 * PI).sqrt())
        });
        let tail = 0.5 * erfc(edge / (sd * SQRT_2));
        inside.sum::<f64>() + tail * (integrand(-edge) + integrand(edge))
    }

    #[test]
    fn is_accurate_from_tiny_to_huge_variances() {
        let mut quadrature = EffectQuadrature::default();
        for link in [ChanceLink::Logit, ChanceLink::Probit] {
            for sd in [0.01, 0.3, 1.0, 2.5, 6.0, 25.0, 400.0, 1e5] {
                for (occasions, seen, linear) in [
                    (2, 1, 0.0),
                    (8, 0, -1.5),
                    (8, 1, -3.0),
                    (8, 4, -1.0),
                    (8, 8, -0.5),
                    (8, 7, 2.0),
                    (150, 1, -2.5),
                    (150, 70, -0.2),
                ] {
                    let history = |z: f64| {
                        let [miss, hit] = link.chances(linear + z);
                        hit.powi(seen) * miss.powi(occasions - seen)
                    };
                    quadrature.set(sd, link, f64::from(occasions), (linear, linear));
                    let each = quadrature.nodes.iter().zip(&quadrature.weights);
                    let found: f64 = each.map(|(&z, weight)| weight * history(z)).sum();
                    let error = found / reference(sd, history) - 1.0;
                    assert!(error.abs() < 1e-5, "{link:?} {sd} {seen}/{occasions}: {error}");
                }
            }
        }
    }
}
