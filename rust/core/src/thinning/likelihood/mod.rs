//! The likelihood of the counts given every centre, with the samples' identities summed out.
//!
//! It is a product of one factor for each animal and one for each *pile*: a site with
//! unidentified samples. A pile's factor depends on sums over the animals, kept in a [`Tally`].

mod kernel;
mod layout;
mod power_sums;
#[cfg(test)]
mod tests;

use self::kernel::Change;
pub use self::kernel::Tally;
pub use self::layout::Layout;
use super::habitat::Place;
use crate::predictor::Predictor;
use crate::simd::{LANES, Lanes, arch};
use crate::space::{Point, distance_squared};

/// Piles of this many samples have powers so high that subtraction can leave only rounding.
const DELICATE: usize = 8;

#[derive(Clone, Copy)]
pub struct Animal {
    pub place: Place,
    /// `None` if it was never identified.
    pub history: Option<u32>,
    /// Minus the log of the chance that it leaves no sample.
    pub exposure: f64,
    /// The log of its own factor.
    pub own: f64,
}

impl Animal {
    /// The likelihood fills in the rest when the animal is added to a tally.
    pub fn new(place: Place, history: Option<u32>) -> Self {
        Self { place, history, exposure: 0.0, own: 0.0 }
    }
}

/// The likelihood at one set of parameter values.
#[derive(Clone)]
pub struct Likelihood<'a> {
    pub layout: &'a Layout<'a>,
    pub sigma: f64,
    /// `1 / 2σ²`.
    decay: f64,
    /// The negative binomial's size `k`: one over the overdispersion.
    size: Option<f64>,
    /// Each site's mean count at distance zero, over the size if there is one.
    rates: Vec<Lanes>,
    lambda0: Predictor,
    /// The log of the factor that no centre changes.
    constant: f64,
}

impl<'a> Likelihood<'a> {
    pub fn new(layout: &'a Layout<'a>, values: &[f64]) -> Self {
        let rates = vec![Lanes::default(); layout.groups.len()];
        let lambda0 = layout.design.lambda0.clone();
        let mut new =
            Self { layout, sigma: 1.0, decay: 0.5, size: None, rates, lambda0, constant: 0.0 };
        new.set(values);
        new
    }

    pub fn set(&mut self, values: &[f64]) {
        let design = self.layout.design;
        self.sigma = values[design.sigma];
        self.decay = 0.5 / (self.sigma * self.sigma);
        self.size = design.overdispersion.map(|place| 1.0 / values[place]);
        self.lambda0.set(values);
        let per_size = design.overdispersion.map_or(1.0, |place| values[place]);
        if design.lambda0.row_count() == 1 {
            let rate = (self.lambda0.at(0) * per_size) as f32;
            for (rates, group) in self.rates.iter_mut().zip(&self.layout.groups) {
                for lane in 0..LANES {
                    rates.0[lane] = rate * group.effort.0[lane];
                }
            }
        } else {
            for (number, site) in design.sites.iter().enumerate() {
                let means = site.efforts.iter().map(|&(row, effort)| effort * self.lambda0.at(row));
                self.rates[number / LANES].0[number % LANES] =
                    (means.sum::<f64>() * per_size) as f32;
            }
        }
        // A negative binomial pile's own factor already holds the rate.
        let piled = if self.size.is_some() { 0.0 } else { 1.0 };
        let by_row = design.by_lambda0.iter().map(|samples| {
            (samples.identified + piled * samples.unidentified) * self.lambda0.at(samples.row).ln()
        });
        self.constant = by_row.sum();
        if self.size.is_some() {
            let rising = self.layout.visits_above.iter().enumerate();
            self.constant += rising.map(|(r, n)| n * (r as f64 * per_size).ln_1p()).sum::<f64>();
        }
    }

    /// Multiplies every Poisson rate by `factor`, in a survey of so many `samples`.
    pub fn rescale(&mut self, factor: f64, samples: f64, animals: &mut [Animal]) {
        self.constant += samples * factor.ln();
        for rates in &mut self.rates {
            rates.0 = rates.0.map(|rate| rate * factor as f32);
        }
        for animal in animals {
            animal.own -= (factor - 1.0) * animal.exposure;
            animal.exposure *= factor;
        }
    }

    /// Tallies `animals` afresh, and returns the whole log likelihood.
    pub fn count(&self, animals: &mut [Animal], tally: &mut Tally) -> f64 {
        arch().dispatch(Change {
            likelihood: self,
            before: None,
            removed: &[],
            added: animals,
            tally,
        });
        self.total(animals, tally)
    }

    pub fn total(&self, animals: &[Animal], tally: &Tally) -> f64 {
        self.constant + tally.log_piles + animals.iter().map(|animal| animal.own).sum::<f64>()
    }

    /// Makes `after` from `before` and a change of animals. If this returns false, too many
    /// digits were lost and the caller must [`Self::count`] afresh.
    #[inline]
    pub fn change(
        &self,
        before: &Tally,
        removed: &[Animal],
        added: &mut [Animal],
        after: &mut Tally,
    ) -> bool {
        arch().dispatch(Change {
            likelihood: self,
            before: Some(before),
            removed,
            added,
            tally: after,
        });
        let mut delicate = self.layout.deep.iter().take_while(|sums| sums.len() >= DELICATE);
        delicate.all(|sums| after.powers[sums.end - 1] >= 1e-8 * before.powers[sums.end - 1])
    }

    fn closeness(&self, centre: Point, site: usize) -> f64 {
        let squared = distance_squared(centre, self.layout.design.point(site));
        let exponent = squared * self.decay;
        if exponent < 55.0 { (-exponent).exp() } else { 0.0 }
    }

    /// The negative binomial's mean over its size.
    fn odds(&self, centre: Point, site: usize) -> f64 {
        f64::from(self.rates[site / LANES].0[site % LANES]) * self.closeness(centre, site)
    }

    /// The log of the factor of an animal's identified samples. Negative binomial ones also make
    /// it a likelier source of the unidentified samples beside them, which goes into `tally`.
    #[inline(always)]
    fn identified(&self, animal: &Animal, sign: f64, tally: &mut Tally) -> f64 {
        let Some(history) = animal.history else { return 0.0 };
        let (Layout { design, spreads, deep, .. }, centre) = (self.layout, animal.place.centre);
        let spread = &spreads[history as usize];
        let squares = spread.squares + spread.count * distance_squared(centre, spread.mean);
        let mut log = -squares * self.decay;
        for visit in self.size.map_or(&[][..], |_| &design.histories[history as usize]) {
            let (odds, count) = (self.odds(centre, visit.site), visit.count as f64);
            log -= count * odds.ln_1p();
            let p = odds / (1.0 + odds);
            if let Some(sums) = deep.get(visit.site) {
                power_sums::add(&mut tally.powers[sums.clone()], sign * count, p);
            } else if design.sites[visit.site].unidentified > 0 {
                tally.add_to_first(visit.site, (sign * count * p) as f32);
            }
        }
        log
    }

    /// Calls `found` with each pile, each identified animal, and the chance that a given sample
    /// of that pile came from that animal.
    pub fn sources(
        &self,
        animals: &[Animal],
        tally: &Tally,
        mut found: impl FnMut(usize, usize, f64),
    ) {
        let (design, mut h) = (self.layout.design, Vec::new());
        for pile in 0..design.piles() {
            let first = [tally.first(pile)];
            let sums = self.layout.deep.get(pile).map_or(&first[..], |s| &tally.powers[s.clone()]);
            power_sums::coefficients(sums, &mut h);
            for (history, (animal, visits)) in animals.iter().zip(&design.histories).enumerate() {
                let closeness = self.closeness(animal.place.centre, pile);
                if closeness == 0.0 {
                    continue;
                }
                let chance = self.size.map_or(closeness / first[0], |size| {
                    let odds = self.odds(animal.place.centre, pile);
                    let own = visits.iter().find(|visit| visit.site == pile).map_or(0, |v| v.count);
                    power_sums::share(&h, size + own as f64, odds / (1.0 + odds))
                });
                found(pile, history, chance.min(1.0));
            }
        }
    }
}
