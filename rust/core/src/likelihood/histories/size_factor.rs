//! `ln S` by the number of pairs, and a smooth curve through it for the mean field.

use crate::abundance::Abundance;

/// What each pair gains, on the curve, while the maximum of N demands more of them.
const COMPULSION: f64 = 30.0;

#[derive(Clone)]
pub struct SizeFactor {
    pub abundance: Abundance,
    histories: usize,
    /// `p*`.
    pub seen: f64,
    /// `Λ p*`, if N is Poisson about Λ and has no prior. The slopes in `p*` are then those of the
    /// reciprocal prior.
    expected: Option<f64>,
    /// By the number of animals; NaN until it is needed.
    logs: Vec<f64>,
}

/// The curve at one number of pairs.
pub struct Tangent {
    pub log: f64,
    pub slope: f64,
    pub curvature: f64,
}

impl SizeFactor {
    pub fn new(abundance: Abundance, histories: usize) -> Self {
        Self {
            abundance,
            histories,
            seen: 1.0,
            expected: None,
            logs: vec![f64::NAN; histories + 2],
        }
    }

    pub fn set(&mut self, seen: f64) {
        if seen != self.seen {
            self.seen = seen;
            self.logs.fill(f64::NAN);
        }
    }

    pub fn expect(&mut self, detected: f64) {
        self.expected = Some(detected);
        self.logs.fill(f64::NAN);
    }

    /// `ln S` for `n` animals.
    pub fn log(&mut self, n: usize) -> f64 {
        if self.logs[n].is_nan() {
            self.logs[n] = match self.expected {
                Some(detected) => n as f64 * (detected / self.seen).ln() - detected,
                None => self.abundance.log_s(n, self.seen),
            };
        }
        self.logs[n]
    }

    /// The curve is a quadratic B-spline. These are its three numbers of animals near `pairs`, from
    /// the largest, with their weights; and how far `pairs` lies beyond the middle one.
    fn knots(&self, pairs: f64) -> ([(usize, f64); 3], f64) {
        let (middle, t) = (self.histories - pairs.round() as usize, pairs - pairs.round());
        let weights = [0.5 * (0.5 - t).powi(2), 0.75 - t * t, 0.5 * (0.5 + t).powi(2)];
        ([0, 1, 2].map(|i| ((middle + 1 - i).max(1), weights[i])), t)
    }

    pub fn tangent(&mut self, pairs: f64) -> Tangent {
        let (knots, t) = self.knots(pairs);
        let [fewer, middle, more] = knots.map(|(n, _)| {
            let allowed = n.min(self.abundance.max.unwrap_or(n));
            self.log(allowed) - COMPULSION * (n - allowed) as f64
        });
        let curvature = fewer - 2.0 * middle + more;
        let log = fewer * knots[0].1 + middle * knots[1].1 + more * knots[2].1;
        Tangent { log, slope: 0.5 * (more - fewer) + t * curvature, curvature }
    }

    /// The slope of the curve in `p*`.
    pub fn slope_in_seen(&self, pairs: f64) -> f64 {
        let each = self.knots(pairs).0;
        each.iter().map(|&(n, weight)| weight * self.abundance.log_s_slope(n, self.seen)).sum()
    }
}
