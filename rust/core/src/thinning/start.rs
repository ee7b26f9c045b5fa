//! First states that lie far apart, so that chains which agree have forgotten them.
//!
//! Each explains every sample, so that no chain begins where the likelihood is flat.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::input::{Classes, Input, places};
use super::likelihood::{Animal, Detection};
use super::population::{Population, World};
use super::state_space::Place;
use super::subset::Subset;
use crate::chain::Rng;
use crate::prior::{Parameter, Parameters, Prior};
use crate::space::{Point, distance_squared};

/// Coordinates start up to this far from their guess: a factor of two in sigma or in a rate.
const DISPERSION: f64 = 0.7;
/// That of a slope is in sds of a wide prior, so it gets this much.
const SLOPE_DISPERSION: f64 = 0.1;
/// The animals that left no sample start at up to this factor from their expected number.
const ABUNDANCE_DISPERSION: f64 = 3.0;
/// That expectation rests on this many animals from the prior.
const PROBES: usize = 100;
/// A sample is explained by an animal within this many sds, and tolerably by one within that.
const NEAR: f64 = 2.0;
const FURTHEST: f64 = 4.0;
const MOST_WIDENINGS: usize = 40;

/// The values and the populations of a chain. `rank` is from 0 for the smallest populations to 1
/// for the largest.
pub fn start<'a>(
    input: &Input,
    worlds: &'a [World<'a>],
    parameters: &Parameters,
    rank: f64,
    rng: &mut Rng,
) -> (Vec<f64>, Vec<Population<'a>>) {
    let mut values = dispersed(parameters, rng);
    let mut sigma = Subset::new(parameters, &[places(&input.sigma).collect()], &values);
    let mut widenings = 0..MOST_WIDENINGS;
    loop {
        let detection = Detection::new(input, &values);
        let mut populations: Vec<_> =
            worlds.iter().map(|world| Population::new(world, &values, &detection)).collect();
        // A limit on N, or a station outside the state space, can leave a sample far from every
        // animal. Sigma then starts wider.
        let furthest = populations.iter_mut().map(|each| each.explain(rng)).fold(0.0, f64::max);
        if furthest <= FURTHEST || widenings.next().is_none() {
            populations.iter_mut().for_each(|each| each.add_the_silent(rank, rng));
            return (values, populations);
        }
        let wider: Vec<_> = sigma.raw.iter().map(|x| x + 0.25).collect();
        sigma.write(&wider, &mut values);
        sigma.raw = wider;
    }
}

fn dispersed(parameters: &Parameters, rng: &mut Rng) -> Vec<f64> {
    let (mut raw, mut values) = (parameters.start(), Vec::new());
    for (block, [own, _]) in parameters.blocks() {
        let is_slope =
            matches!(block, Parameter::Scalar { prior: Prior::Normal { lower: None, .. }, .. });
        let reach = if is_slope { SLOPE_DISPERSION } else { DISPERSION };
        raw[own].iter_mut().for_each(|x| *x += rng.random_range(-reach..reach));
    }
    parameters.constrain(&raw, &mut values);
    values
}

impl Population<'_> {
    /// Adds the identified animals, and latent ones beside samples that have no animal near.
    /// Returns how many sds the furthest unidentified sample is from any animal that fits it.
    fn explain(&mut self, rng: &mut Rng) -> f64 {
        let World { session, layout, .. } = self.world;
        for (number, (history, cluster)) in
            session.histories.iter().zip(&layout.clusters).enumerate()
        {
            let mut animal = self.animal_near(cluster.centre, cluster.count, history.classes, rng);
            animal.history = Some(number as u32);
            self.state.animals.push(self.placed(&animal, animal.place));
        }
        let mut furthest = 0.0_f64;
        for &site in &layout.unidentified {
            let (station, classes) = (session.point(site), session.sites[site].classes);
            if self.gap(station, classes) > NEAR && self.size() < session.room {
                self.state.animals.push(self.animal_near(station, 4.0, classes, rng));
            }
            furthest = furthest.max(self.gap(station, classes));
        }
        furthest
    }

    fn gap(&self, station: Point, classes: Classes) -> f64 {
        let fitting = self.state.animals.iter().filter(|animal| classes >> animal.class & 1 == 1);
        let squares = fitting.map(|animal| {
            distance_squared(animal.place.centre, station)
                / self.state.likelihood.scale(animal).sd.powi(2)
        });
        squares.fold(f64::INFINITY, f64::min).sqrt()
    }

    /// Adds the animals that left no sample, and the auxiliary one, and counts them all.
    fn add_the_silent(&mut self, rank: f64, rng: &mut Rng) {
        let session = self.world.session;
        let silent = self.silent_newcomers(PROBES, rng).count();
        let expected = (self.size() + 1) as f64 * PROBES as f64 / (PROBES + 3 - silent) as f64;
        let expected =
            self.intensity.expected.unwrap_or(expected).min(expected * ABUNDANCE_DISPERSION);
        let count = expected * ABUNDANCE_DISPERSION.powf(2.0 * rank - 1.0);
        let room = session.room.saturating_sub(self.size());
        let silent: Vec<_> = self.silent_newcomers(count as usize, rng).take(room).collect();
        self.state.animals.extend(silent);

        let mut working = session
            .sites
            .iter()
            .filter(|site| site.repeats * site.efforts.iter().sum::<f64>() > 0.0);
        if let Some(site) = working.next().filter(|_| session.seen_power() > 0.0) {
            let station = session.stations[site.station];
            self.state.auxiliaries.seen = Some(self.animal_near(station, 1.0, Classes::MAX, rng));
        }
        self.state.recount();
    }

    /// A latent animal that might have left so many `points` with their mean at `target`.
    fn animal_near(&self, target: Point, points: f64, classes: Classes, rng: &mut Rng) -> Animal {
        let class = self.draw_class(classes, rng);
        let spread = self.state.likelihood.scales[class].sd / points.sqrt();
        let place = (points > 0.0).then(|| self.place_near(target, spread, rng)).flatten();
        Animal::new(place.unwrap_or_else(|| self.newcomer(rng).place), class, None)
    }

    /// A place about `spread` from `target`, or as near to it as a widening search can find.
    fn place_near(&self, target: Point, mut spread: f64, rng: &mut Rng) -> Option<Place> {
        (0..2000).find_map(|_| {
            let handle = target.map(|x| x + spread * rng.sample::<f64, _>(StandardNormal));
            spread *= 1.01;
            self.world.space.place(handle, rng)
        })
    }
}
