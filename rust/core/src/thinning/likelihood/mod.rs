//! One session's likelihood given every animal, with the samples' identities summed out.
//!
//! It is a product of one factor for each animal and one for each site with unidentified samples.
//! A site's factor depends on sums over the animals, kept in a [`Tally`]. For Poisson counts it is
//! `(Σ w g)^u`: `u` is the number of those samples, and an animal's weight `w` is its `lambda0`
//! over the first group's, or zero if its class disagrees with them. [`power_sums`] has the
//! negative binomial's.

mod gradient;
mod kernel;
mod layout;
mod nearby;
mod power_sums;
mod sources;
mod tally;
#[cfg(test)]
mod tests;

pub use self::gradient::Slopes;
use self::kernel::{Change, Count, Dispatch, Exposure};
pub use self::layout::Layout;
use self::layout::{lane, lane_mut};
use self::nearby::Blocks;
pub use self::tally::Tally;
use super::input::{Decay, Input, Samples, Visit};
use super::state_space::Place;
use crate::predictor::Predictor;
use crate::simd::{Lanes, arch};
use crate::space::{Point, distance_squared};

/// Sites of this many samples have powers so high that subtraction can leave only rounding.
const DELICATE: usize = 8;
/// An animal's reach ends where `ln g` is minus this, at seven sigmas of a Gaussian. What it does
/// further away is too little to matter, and may or may not be counted.
const REACH: f64 = 25.0;
/// Minus the least `ln g` that the vector exponential gives.
const FAINTEST: f64 = 55.0;

#[derive(Clone, Copy)]
pub struct Animal {
    pub place: Place,
    pub class: usize,
    /// `None` if it is latent.
    pub history: Option<u32>,
    /// Minus the log of the chance that it leaves no sample.
    pub exposure: f64,
    /// The log of its own factor.
    pub own: f64,
}

impl Animal {
    /// The likelihood fills in the rest when the animal is added to a tally.
    pub fn new(place: Place, class: usize, history: Option<u32>) -> Self {
        Self { place, class, history, exposure: 0.0, own: 0.0 }
    }
}

/// The detection parameters of all sessions, at one set of values.
#[derive(Clone)]
pub struct Detection {
    lambda0: Predictor,
    sigma: Predictor,
    /// Its place among the values, and its value.
    overdispersion: Option<(usize, f64)>,
    overdispersion_slope: f64,
}

impl Detection {
    pub fn new(input: &Input, values: &[f64]) -> Self {
        let mut detection = Self {
            lambda0: input.lambda0.clone(),
            sigma: input.sigma.clone(),
            overdispersion: input.overdispersion.map(|place| (place, 1.0)),
            overdispersion_slope: 0.0,
        };
        detection.set(values);
        detection
    }

    pub fn set(&mut self, values: &[f64]) {
        self.lambda0.set(values);
        self.sigma.set(values);
        if let Some((place, value)) = &mut self.overdispersion {
            *value = values[*place];
        }
    }

    /// Adds what [`Likelihood::note_slopes`] has noted to a gradient over the values.
    pub fn flush_slopes(&mut self, gradient: &mut [f64]) {
        self.lambda0.flush_slopes(gradient);
        self.sigma.flush_slopes(gradient);
        if let Some((place, _)) = self.overdispersion {
            gradient[place] += std::mem::take(&mut self.overdispersion_slope);
        }
    }
}

/// How far the animals of one class range.
#[derive(Clone, Copy, Default)]
pub struct Scale {
    pub sigma: f64,
    /// The sd of each coordinate of a sample about its animal's centre.
    pub sd: f64,
    /// `ln g` is minus this times the distance, or times its square if the decay is Gaussian.
    decay: f64,
    reach: f64,
    /// Where the class's rates begin.
    first_rate: usize,
}

/// The likelihood at one set of parameter values.
#[derive(Clone)]
pub struct Likelihood<'a> {
    pub layout: &'a Layout<'a>,
    /// By class.
    pub scales: Vec<Scale>,
    /// The negative binomial's size `k`: one over the overdispersion.
    size: Option<f64>,
    /// By group that `lambda0` tells apart, and block: the mean count at distance zero, over the
    /// size if there is one.
    rates: Vec<Lanes>,
    /// By class and summed block.
    weights: Vec<Lanes>,
    /// By identified animal and group, the log of the part of its factor that depends on its
    /// group and not on its centre. Empty if that is nothing.
    offsets: Vec<f64>,
    /// The log of the factor that no animal changes.
    constant: f64,
}

impl<'a> Likelihood<'a> {
    pub fn new(layout: &'a Layout<'a>, detection: &Detection) -> Self {
        let (input, histories) = (layout.input, &layout.session.histories);
        let has_offsets = input.rate_groups() > 1 || histories.iter().any(|h| h.fixes.count > 0.0);
        let mut new = Self {
            layout,
            scales: vec![Scale::default(); input.groups.len()],
            size: None,
            rates: vec![Lanes::default(); input.rate_groups() * layout.blocks.len()],
            weights: vec![Lanes::default(); input.groups.len() * layout.summed],
            offsets: vec![0.0; usize::from(has_offsets) * histories.len() * input.group_count()],
            constant: 0.0,
        };
        new.set_weights(&detection.lambda0);
        new.set(detection);
        new
    }

    pub fn set(&mut self, detection: &Detection) {
        let Layout { input, session, number, blocks, visits_above, .. } = self.layout;
        let Detection { lambda0, sigma, overdispersion, .. } = detection;
        for (scale, &group) in self.scales.iter_mut().zip(&input.groups) {
            let sigma = sigma.at(number * input.group_count() + group);
            let (sd, decay, reach) = match input.decay {
                Decay::Gaussian => (1.0, 0.5 / (sigma * sigma), (2.0 * REACH).sqrt()),
                Decay::Exponential => (3_f64.sqrt(), 1.0 / sigma, REACH),
            };
            let first_rate = group % input.rate_groups() * blocks.len();
            *scale = Scale { sigma, sd: sd * sigma, decay, reach: reach * sigma, first_rate };
        }
        self.size = overdispersion.map(|(_, value)| 1.0 / value);
        let per_size = overdispersion.map_or(1.0, |(_, value)| value);
        self.set_rates(lambda0, per_size);
        if input.rate_groups() > 1 {
            self.set_weights(lambda0);
        }
        if !self.offsets.is_empty() {
            self.set_offsets(detection);
        }
        let by_row = session.samples.iter();
        self.constant = by_row.map(|of| self.rate_power(of) * lambda0.at(of.row).ln()).sum();
        if self.size.is_some() {
            let rising = visits_above.iter().enumerate();
            self.constant += rising.map(|(r, n)| n * (r as f64 * per_size).ln_1p()).sum::<f64>();
        }
    }

    /// The power of a row's `lambda0` in the constant. A negative binomial site's own factor
    /// already holds the rate of its unidentified samples.
    fn rate_power(&self, samples: &Samples) -> f64 {
        samples.identified + if self.size.is_some() { 0.0 } else { samples.unidentified }
    }

    fn set_rates(&mut self, lambda0: &Predictor, per_size: f64) {
        let Layout { input, session, blocks, slots, .. } = self.layout;
        for (group, rates) in self.rates.chunks_mut(blocks.len().max(1)).enumerate() {
            let at = |row: usize| lambda0.at(group * input.rows + row);
            if input.rows == 1 {
                let rate = (at(0) * per_size) as f32;
                for (rates, block) in rates.iter_mut().zip(blocks) {
                    rates.0 = block.effort.0.map(|effort| rate * effort);
                }
                continue;
            }
            for (site, &slot) in session.sites.iter().zip(slots) {
                let means = site.rows.iter().zip(&site.efforts).map(|(&row, x)| x * at(row));
                *lane_mut(rates, slot) = (means.sum::<f64>() * per_size) as f32;
            }
        }
    }

    /// A group's `lambda0` over the first group's.
    fn relative_rate(&self, lambda0: &Predictor, group: usize, row: usize) -> f64 {
        let input = self.layout.input;
        lambda0.at(group % input.rate_groups() * input.rows + row) / lambda0.at(row)
    }

    fn set_weights(&mut self, lambda0: &Predictor) {
        let Layout { input, session, unidentified, slots, summed, .. } = self.layout;
        for (class, &group) in input.groups.iter().enumerate() {
            for &number in unidentified {
                let site = &session.sites[number];
                if site.classes >> class & 1 == 1 {
                    let weight = self.relative_rate(lambda0, group, site.row) as f32;
                    *lane_mut(&mut self.weights[class * summed..], slots[number]) = weight;
                }
            }
        }
    }

    fn set_offsets(&mut self, Detection { lambda0, sigma, .. }: &Detection) {
        let Layout { input, session, number, .. } = self.layout;
        let groups = input.group_count();
        for group in 0..groups {
            let log_sigma = sigma.at(number * groups + group).ln();
            for (animal, history) in session.histories.iter().enumerate() {
                let mut log = -2.0 * history.fixes.count * log_sigma;
                if group % input.rate_groups() > 0 {
                    for visit in &history.visits {
                        let ratio = self.relative_rate(lambda0, group, visit.row);
                        log += visit.count as f64 * ratio.ln();
                    }
                }
                self.offsets[animal * groups + group] = log;
            }
        }
    }

    /// Multiplies every Poisson rate by `factor`. The animals' exposures are left to the caller.
    pub fn rescale(&mut self, factor: f64, log_factor: f64) {
        let samples = self.layout.session.samples.iter().map(|samples| self.rate_power(samples));
        self.constant += samples.sum::<f64>() * log_factor;
        for rates in &mut self.rates {
            rates.0 = rates.0.map(|rate| rate * factor as f32);
        }
    }

    #[inline(always)]
    pub fn scale(&self, animal: &Animal) -> &Scale {
        &self.scales[animal.class]
    }

    #[inline(always)]
    fn near(&self, animal: &Animal) -> Blocks<'a> {
        self.layout.nearby.within(|| (animal.place.centre, self.scale(animal).reach))
    }

    /// Roughly the nanoseconds that adding one animal takes.
    pub fn cost(&self, animal: &Animal) -> f64 {
        let (near, per_block) = (self.near(animal), if self.size.is_some() { 20 } else { 6 });
        let deep = near.summed.iter().flat_map(|&block| &self.layout.blocks[block as usize].deep);
        let deep: usize = deep.map(|(_, sums)| 8 + sums.len() * (8 + sums.len()) / 4).sum();
        (40 + per_block * (2 * near.summed.len() + near.others.len()) + deep) as f64
    }

    /// Tallies `animals` afresh, and fills in their own factors.
    pub fn count(&self, animals: &mut [Animal], tally: &mut Tally) {
        arch().dispatch(Dispatch(self, Count { animals, tally }));
    }

    /// Minus the log of the chance that an animal leaves no sample.
    pub fn exposure(&self, animal: &Animal) -> f64 {
        arch().dispatch(Dispatch(self, Exposure(animal)))
    }

    pub fn total(&self, animals: &[Animal], tally: &Tally) -> f64 {
        self.constant + tally.log() + animals.iter().map(|animal| animal.own).sum::<f64>()
    }

    /// Writes into `after` the summed blocks that differ from `before` when animals change, and
    /// returns them with the gain in the log of their factors. After `None`, too many digits were
    /// lost and the caller must [`Self::count`] afresh.
    #[inline]
    pub fn change(
        &self,
        before: &Tally,
        removed: &[Animal],
        added: &mut [Animal],
        after: &mut Tally,
    ) -> Option<(&'a [u32], f64)> {
        let near = self.layout.nearby.within(|| {
            let mut animals = removed.iter().chain(&*added);
            let first = animals.next().map(|a| (a.place.centre, self.scale(a).reach));
            animals.fold(first.unwrap_or_default(), |(centre, radius), animal| {
                let gap = distance_squared(centre, animal.place.centre).sqrt();
                (centre, radius.max(gap + self.scale(animal).reach))
            })
        });
        let gain = arch().dispatch(Dispatch(self, Change { before, near, removed, added, after }));
        let is_sound = self.layout.power_count == 0 || {
            let deep = near.summed.iter().flat_map(|&b| &self.layout.blocks[b as usize].deep);
            let mut delicate = deep.filter(|(_, sums)| sums.len() >= DELICATE);
            delicate.all(|(_, at)| after.powers[at.end - 1] >= 1e-8 * before.powers[at.end - 1])
        };
        is_sound.then_some((near.summed, gain))
    }

    /// Minus `ln g` for an animal of `class`.
    #[inline(always)]
    pub fn faintness(&self, class: usize, centre: Point, station: Point) -> f64 {
        let squared = distance_squared(centre, station);
        let is_gaussian = self.layout.input.decay == Decay::Gaussian;
        self.scales[class].decay * if is_gaussian { squared } else { squared.sqrt() }
    }

    fn g(&self, animal: &Animal, site: usize) -> f64 {
        let station = self.layout.session.point(site);
        let faintness = self.faintness(animal.class, animal.place.centre, station);
        if faintness < FAINTEST { (-faintness).exp() } else { 0.0 }
    }

    /// The negative binomial's mean over its size.
    fn odds(&self, animal: &Animal, site: usize) -> f64 {
        lane(&self.rates, self.layout.slots[site]) * self.g(animal, site)
    }

    /// The sum of [`Self::faintness`] over an animal's identified samples and fixes.
    #[inline(always)]
    pub fn total_faintness(&self, animal: &Animal) -> f64 {
        let Some(history) = animal.history else { return 0.0 };
        let (Layout { input, session, spreads, .. }, centre) = (self.layout, animal.place.centre);
        if input.decay == Decay::Gaussian {
            let spread = &spreads[history as usize];
            let squares = spread.squares + spread.count * distance_squared(centre, spread.mean);
            return squares * self.scale(animal).decay;
        }
        let mut sum = 0.0;
        for visit in &session.histories[history as usize].visits {
            let station = session.point(visit.site);
            sum += visit.count as f64 * self.faintness(animal.class, centre, station);
        }
        sum
    }

    /// The log of the Poisson factor of an animal's identified samples, and that of its fixes.
    #[inline(always)]
    fn log_identified(&self, animal: &Animal) -> f64 {
        let input = self.layout.input;
        let offset = animal.history.filter(|_| !self.offsets.is_empty()).map_or(0.0, |history| {
            self.offsets[history as usize * input.group_count() + input.groups[animal.class]]
        });
        offset - self.total_faintness(animal)
    }

    fn visits(&self, animal: &Animal) -> &'a [Visit] {
        let histories = &self.layout.session.histories;
        animal.history.map_or(&[], |history| &histories[history as usize].visits)
    }

    /// Negative binomial samples make their animal a likelier source of the unidentified samples
    /// beside them, which goes into `tally`. Returns the log of what they add to its own factor.
    #[inline(always)]
    fn add_visits(&self, animal: &Animal, sign: f64, tally: &mut Tally) -> f64 {
        let (Layout { session, powers, slots, .. }, mut log) = (self.layout, 0.0);
        for visit in self.visits(animal) {
            let (odds, count) = (self.odds(animal, visit.site), visit.count as f64);
            log -= count * odds.ln_1p();
            let p = odds / (1.0 + odds);
            match session.sites[visit.site].unidentified {
                0 => {}
                1 => tally.add_to_first(slots[visit.site], (sign * count * p) as f32),
                _ => {
                    power_sums::add(&mut tally.powers[powers[visit.site].clone()], sign * count, p)
                }
            }
        }
        log
    }
}
