//! When warm-up has seen enough, and how many iterations then go into a stored draw.

use super::moments::efficiency;

/// Stored draws are spaced to give this many effective draws for each.
pub const TARGET_EFFICIENCY: f64 = 0.45;

/// How well a stage of warm-up mixed.
#[derive(Clone, Copy, Debug)]
pub struct Mixing {
    /// Effective draws per iteration of the slowest quantity.
    pub efficiency: f64,
    /// Over all chains.
    pub iterations: usize,
}

impl Mixing {
    /// From draws by chain, iteration and quantity.
    pub fn of(draws: &[Vec<Vec<f64>>]) -> Self {
        let quantities = draws.first().and_then(|chain| chain.first()).map_or(0, Vec::len);
        let column = |i: usize| -> Vec<Vec<f64>> {
            draws.iter().map(|chain| chain.iter().map(|draw| draw[i]).collect()).collect()
        };
        Self {
            efficiency: (0..quantities).map(|i| efficiency(&column(i))).fold(1.0, f64::min),
            iterations: draws.iter().map(Vec::len).sum(),
        }
    }

    pub fn effective(&self) -> f64 {
        self.efficiency * self.iterations as f64
    }

    /// The iterations per stored draw that give `target` effective draws for each, up to `most`.
    pub fn spacing(&self, target: f64, most: usize) -> usize {
        ((target / self.efficiency).ceil() as usize).clamp(1, most)
    }
}

/// A stage is good enough if it mixed this fast, or else held this many effective draws.
#[derive(Clone, Copy, Debug)]
pub struct Enough {
    pub efficiency: f64,
    pub effective: f64,
}

impl Enough {
    pub fn is_met_by(&self, mixing: Mixing) -> bool {
        mixing.efficiency > self.efficiency || mixing.effective() > self.effective
    }
}
