//! A survey and a random thinning model, as Python encodes them.

use serde::Deserialize;

use crate::likelihood::spatial::{Cluster, Collar, Population as Law, Shape};
use crate::predictor::Predictor;
use crate::space::{Point, Space};

/// A set of classes, as bits.
pub type Classes = u64;

/// Occasions of one station that the likelihood can treat together.
///
/// Poisson counts need one site for each station, and one more with no effort for each further
/// kind of unidentified sample there. Negative binomial counts need one for each occasion with
/// unidentified samples, and one for each set of like occasions without.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Site {
    pub station: usize,
    /// Rows of `lambda0` and the effort at each. Their products sum to the mean count at
    /// distance zero.
    pub rows: Vec<usize>,
    pub efforts: Vec<f64>,
    /// How many such counts there are: none for a record that was kept on an off day.
    pub repeats: f64,
    pub unidentified: usize,
    /// The classes that agree with the traits read on those samples.
    pub classes: Classes,
    /// Their row of `lambda0`, which is the same for all of them if `lambda0` depends on class.
    pub row: usize,
}

/// Identified samples of one animal. For negative binomial counts they are of one occasion.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Visit {
    pub site: usize,
    pub row: usize,
    pub count: usize,
}

/// What is known of an identified animal.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct History {
    pub visits: Vec<Visit>,
    pub classes: Classes,
    /// Its collar's.
    #[serde(default)]
    pub fixes: Cluster,
}

/// The samples that share one row of a formula.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Samples {
    pub row: usize,
    pub identified: f64,
    pub unidentified: f64,
}

/// One closed population, and how it was surveyed.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Session {
    pub stations: Vec<Point>,
    pub space: Space,
    pub sites: Vec<Site>,
    pub histories: Vec<History>,
    /// By row of `lambda0`.
    pub samples: Vec<Samples>,
    /// How many identified animals were marked beforehand, and so are outside the prior on N.
    pub marked: usize,
    /// The law of N, whose own maximum is ignored.
    pub population: Law,
    /// The most animals that there may be, with the marked ones.
    pub room: usize,
    pub stray_collars: Vec<Collar>,
    /// The log of the relative density at each point of a mask.
    pub log_density: Option<Predictor>,
}

impl Session {
    pub fn point(&self, site: usize) -> Point {
        self.stations[self.sites[site].station]
    }

    pub fn unidentified(&self) -> usize {
        self.sites.iter().map(|site| site.unidentified).sum()
    }

    /// The posterior has the further factor `p*` to this power, which is at least 0 and below 1.
    pub fn seen_power(&self) -> f64 {
        if let Law::Free { seen_power, .. } = self.population { seen_power } else { 0.0 }
    }

    /// The formula for the log of the mean of N, if N is Poisson.
    pub fn log_mean(&self) -> Option<&Predictor> {
        if let Law::Poisson { log_mean, .. } = &self.population { Some(log_mean) } else { None }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Input {
    pub sessions: Vec<Session>,
    pub decay: Shape,
    /// For each class. The classes of a group have the same `lambda0` and `sigma`.
    pub groups: Vec<usize>,
    /// By group and row, or by row alone if it does not depend on class.
    pub lambda0: Predictor,
    pub rows: usize,
    /// By session and group.
    pub sigma: Predictor,
    pub theta: Predictor,
    /// By row of `theta`.
    pub identification: Vec<Samples>,
    /// Places among the values. Counts with no overdispersion are Poisson, and only they may have
    /// several classes, whose shares follow the first's.
    pub overdispersion: Option<usize>,
    pub shares: Option<usize>,
}

impl Input {
    pub fn group_count(&self) -> usize {
        self.sigma.index.len() / self.sessions.len()
    }

    /// How many groups `lambda0` tells apart: one, or all.
    pub fn rate_groups(&self) -> usize {
        self.lambda0.index.len() / self.rows
    }

    /// The log likelihood of which samples were identified, which is all that depends on `theta`.
    /// Adds its gradient to `slopes`.
    pub fn log_identification(&self, theta: &mut Predictor, slopes: &mut [f64]) -> f64 {
        let mut log = 0.0;
        for &Samples { row, identified, unidentified } in &self.identification {
            let chance = theta.at(row);
            for (count, chance, sign) in
                [(identified, chance, 1.0), (unidentified, 1.0 - chance, -1.0)]
            {
                if count > 0.0 {
                    log += count * chance.ln();
                    theta.add_slope(row, sign * count / chance);
                }
            }
        }
        theta.flush_slopes(slopes);
        log
    }
}

/// The places among the values that a formula reads, with repeats.
pub fn places(predictor: &Predictor) -> impl Iterator<Item = usize> {
    (0..predictor.row_count()).flat_map(|row| predictor.row(row)).map(|(place, _)| place)
}
