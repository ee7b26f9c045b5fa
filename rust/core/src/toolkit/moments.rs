//! What warm-up learns from its draws: their mean, covariance and autocorrelation.

use nalgebra::{DMatrix, DVector};

/// A covariance needs about this many effective draws for each dimension before it is half trusted.
const DRAWS_PER_DIMENSION: f64 = 3.0;

/// Draws with their mean taken off, a column for each.
pub struct Centred {
    pub mean: DVector<f64>,
    pub deviations: DMatrix<f64>,
}

impl Centred {
    /// Uses the first `dimension` entries of each draw.
    pub fn new<'a>(dimension: usize, draws: impl IntoIterator<Item = &'a [f64]>) -> Self {
        let entries: Vec<_> = draws.into_iter().flat_map(|x| &x[..dimension]).copied().collect();
        let mut deviations =
            DMatrix::from_vec(dimension, entries.len() / dimension.max(1), entries);
        let mean = deviations.column_mean();
        deviations.column_iter_mut().for_each(|mut draw| draw -= &mean);
        Self { mean, deviations }
    }

    pub fn variances(&self) -> DVector<f64> {
        self.deviations.map(|x| x * x).column_mean()
    }

    pub fn covariance(&self) -> DMatrix<f64> {
        &self.deviations * self.deviations.transpose() / self.deviations.ncols() as f64
    }

    /// The covariance, shrunk towards `guess` when it rests on few `effective` draws.
    pub fn shrunk_covariance(&self, guess: &DMatrix<f64>, effective: f64) -> DMatrix<f64> {
        let trust = effective / (effective + DRAWS_PER_DIMENSION * self.mean.len() as f64);
        self.covariance() * trust + guess * (1.0 - trust)
    }
}

/// The sd of some numbers; infinite if they are too few to show it.
pub fn spread(numbers: &[f64]) -> f64 {
    match numbers.len() {
        0 | 1 => f64::INFINITY,
        _ => Centred::new(1, numbers.chunks(1)).variances()[0].sqrt(),
    }
}

/// Effective draws per iteration of equally long series, by Geyer's initial positive sequence.
///
/// This steers warm-up. The figures that users see are computed in Python.
pub fn efficiency(series: &[Vec<f64>]) -> f64 {
    let length = series.first().map_or(0, Vec::len);
    let total = (series.len() * length) as f64;
    let mean = series.iter().flatten().sum::<f64>() / total;
    let covariance = |lag: usize| {
        let products = series.iter().flat_map(|x| x.iter().zip(&x[lag..]));
        products.map(|(a, b)| (a - mean) * (b - mean)).sum::<f64>() / total
    };
    let variance = covariance(0);
    if variance <= 1e-24 * mean * mean {
        return 1.0;
    }
    let pairs = (0..length / 2).map(|k| covariance(2 * k) + covariance(2 * k + 1));
    let time = 2.0 * pairs.take_while(|&pair| pair > 0.0).sum::<f64>() / variance - 1.0;
    1.0 / time.max(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::chain::{Stream, stream};
    use rand::RngExt;
    use rand_distr::StandardNormal;

    #[test]
    fn efficiency_of_an_autoregression() {
        let series = (0..4).map(|chain| {
            let mut rng = stream(1, Stream::Chain(chain));
            let next = |x: &f64| Some(0.6 * x + rng.sample::<f64, _>(StandardNormal));
            std::iter::successors(Some(0.0), next).take(20_000).collect()
        });
        assert!((efficiency(&series.collect::<Vec<_>>()) - 0.25).abs() < 0.02);
    }
}
