//! Steers the length of a move towards a useful acceptance rate during warm-up.

/// Robbins and Monro's rule with a constant gain, which keeps up with a changing proposal.
#[derive(Clone, Copy, Debug)]
pub struct RobbinsMonro {
    pub log_length: f64,
    pub adapting: bool,
    target: f64,
    gain: f64,
    log_bounds: [f64; 2],
}

impl RobbinsMonro {
    /// Starts at a length of one, which stays within `bounds`.
    pub fn new(target: f64, gain: f64, bounds: [f64; 2]) -> Self {
        Self { log_length: 0.0, adapting: true, target, gain, log_bounds: bounds.map(f64::ln) }
    }

    pub fn length(&self) -> f64 {
        self.log_length.exp()
    }

    pub fn observe(&mut self, accepted: bool) {
        if self.adapting {
            let change = self.gain * (f64::from(u8::from(accepted)) - self.target);
            let [low, high] = self.log_bounds;
            self.log_length = (self.log_length + change).clamp(low, high);
        }
    }
}

/// Nesterov's dual averaging (Hoffman and Gelman 2014, section 3.2), which settles within a few
/// dozen moves from a start that is far off.
#[derive(Clone, Copy, Debug)]
pub struct DualAverage {
    target: f64,
    log_start: f64,
    log_bounds: [f64; 2],
    count: f64,
    shortfall: f64,
    log_length: f64,
    log_average: f64,
}

impl DualAverage {
    /// The paper's γ, t₀ and κ. Its γ of 0.05 makes lengths swing, so that their average is short.
    const SHRINKAGE: f64 = 0.25;
    const DELAY: f64 = 10.0;
    const FORGETTING: f64 = 0.75;

    pub fn new(target: f64, start: f64, bounds: [f64; 2]) -> Self {
        let (log_start, log_bounds) = (start.ln(), bounds.map(f64::ln));
        let (log_length, log_average) = (log_start, log_start);
        Self { target, log_start, log_bounds, count: 0.0, shortfall: 0.0, log_length, log_average }
    }

    /// The length to try next.
    pub fn length(&self) -> f64 {
        self.log_length.exp()
    }

    /// The length to keep.
    pub fn settled(&self) -> f64 {
        self.log_average.exp()
    }

    pub fn observe(&mut self, acceptance: f64) {
        self.count += 1.0;
        self.shortfall += (self.target - acceptance - self.shortfall) / (self.count + Self::DELAY);
        let log_length = self.log_start - self.count.sqrt() / Self::SHRINKAGE * self.shortfall;
        self.log_length = log_length.clamp(self.log_bounds[0], self.log_bounds[1]);
        self.log_average +=
            self.count.powf(-Self::FORGETTING) * (self.log_length - self.log_average);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::chain::{Stream, stream};
    use crate::toolkit::accepts;

    #[test]
    fn both_rules_find_the_length_that_is_accepted_as_often_as_asked() {
        // A move of length x is accepted with probability exp(−5x).
        let (mut rng, right) = (stream(1, Stream::Chain(0)), -0.6_f64.ln() / 5.0);
        let mut constant = RobbinsMonro::new(0.6, 0.01, [1e-3, 10.0]);
        let mut dual = DualAverage::new(0.6, 1.0, [1e-3, 10.0]);
        for _ in 0..5000 {
            constant.observe(accepts(-5.0 * constant.length(), &mut rng));
            dual.observe((-5.0 * dual.length()).exp());
        }
        assert!((constant.length() / right - 1.0).abs() < 0.15);
        assert!((dual.settled() / right - 1.0).abs() < 0.05);
    }
}
