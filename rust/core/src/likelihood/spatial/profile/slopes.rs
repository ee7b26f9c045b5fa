//! The slopes of a weighted sum of a profile over nodes, in whatever the profile is made of.
//!
//! The slope in the coefficient of `g^k` is the weighted sum of `g^k`. Each separate term depends
//! on `g` only through its product with a rate or probability, so its slope in the log of that is
//! also its slope in `ln g`.

use super::{
    DEGREE, Form, LOG_CHANCE_PER_HAZARD, LOG_COMPLEMENT, Profile, SERIES_CHANCE, SERIES_RATE, Term,
};
use crate::likelihood::spatial::observation::Channel;
use crate::simd::{Lanes, Simd, V};

/// In its higher powers `g` is taken to be at least this, so that none is subnormal.
const SMALLEST_BASE: f32 = 1.0 / 2048.0;

/// [`ProfileSlopes`] before their lanes are added up.
#[derive(Clone, Default)]
pub struct LaneSums {
    powers: [Lanes; DEGREE],
    terms: Vec<[Lanes; 2]>,
}

#[derive(Clone, Default)]
pub struct ProfileSlopes {
    /// In the coefficients of the series.
    powers: [f32; DEGREE],
    /// For one of each term: in the log of its rate or probability, and in the log of `keep`.
    terms: Vec<(Term, [f32; 2])>,
}

impl Form {
    #[inline(always)]
    fn degree(self) -> usize {
        match self {
            Self::Linear => 1,
            Self::Quartic => 4,
            Self::Full => DEGREE,
        }
    }
}

impl Term {
    #[inline(always)]
    fn slopes<S: Simd, const N: usize>(self, g: V<S, N>) -> [V<S, N>; 2] {
        let (zero, one) = (g.fill(0.0), g.fill(1.0));
        match self {
            Self::Complement { p } => [g * p / (g * p - 1.0), zero],
            Self::Hit { rate } => [one / (g * rate).chance_per_hazard() - g * rate - 1.0, zero],
            Self::Tries { p, tries } => {
                let ratio = (g * p).hazard_per_chance();
                let hazard = ratio * g * (p * tries);
                [(one / hazard.chance_per_hazard() - hazard) / (ratio * (one - g * p)) - 1.0, zero]
            }
            Self::Thinned { rate, keep } => {
                let chance = (g * rate).chance_per_hazard() * g * rate;
                let by_chance = g.fill(keep) / (chance * keep - 1.0);
                [by_chance * g * rate * (one - chance), by_chance * chance]
            }
        }
    }
}

impl Profile {
    /// Adds the slopes of `weight` times the profile to `sums`, and returns its slope in `ln g`.
    #[inline(always)]
    pub fn differentiate<S: Simd, const N: usize>(
        &self,
        g: V<S, N>,
        weight: V<S, N>,
        sums: &mut LaneSums,
    ) -> V<S, N> {
        let mut power = weight * g;
        power.fold_into(&mut sums.powers[0]);
        let mut by_log_g = power * self.series[0];
        if self.form == Form::Linear {
            return by_log_g;
        }
        let base = g.max(g.fill(SMALLEST_BASE));
        for k in 1..self.form.degree() {
            power = power * base;
            power.fold_into(&mut sums.powers[k]);
            by_log_g = power.mul_add(g.fill((k + 1) as f32 * self.series[k]), by_log_g);
        }
        for (&(term, times), sums) in self.terms.iter().zip(&mut sums.terms) {
            let [by_strength, by_keep] = term.slopes(g);
            (by_strength * weight).fold_into(&mut sums[0]);
            (by_keep * weight).fold_into(&mut sums[1]);
            by_log_g = by_strength.mul_add(weight * times, by_log_g);
        }
        by_log_g
    }
}

fn take_sum(lanes: &mut Lanes) -> f32 {
    let x = std::mem::take(lanes).0;
    let fours: [f32; 4] = std::array::from_fn(|i| (x[i] + x[i + 4]) + (x[i + 8] + x[i + 12]));
    (fours[0] + fours[2]) + (fours[1] + fours[3])
}

impl LaneSums {
    pub fn make_room(&mut self, profile: &Profile) {
        self.terms.resize(profile.terms.len(), Default::default());
    }

    /// Replaces `slopes` with what was added up for `profile`, and returns to zero.
    pub fn drain_into(&mut self, slopes: &mut ProfileSlopes, profile: &Profile) {
        slopes.reset(profile);
        for k in 0..profile.form.degree() {
            slopes.powers[k] = take_sum(&mut self.powers[k]);
        }
        for ((_, slopes), sums) in slopes.terms.iter_mut().zip(&mut self.terms) {
            *slopes = sums.each_mut().map(take_sum);
        }
    }
}

impl ProfileSlopes {
    /// Zero slopes for `profile`.
    pub fn reset(&mut self, profile: &Profile) {
        self.powers = [0.0; DEGREE];
        self.terms.clear();
        self.terms.extend(profile.terms.iter().map(|&(term, _)| (term, [0.0; 2])));
    }

    fn of_term(&self, term: Term) -> [f32; 2] {
        self.terms.iter().find(|known| known.0 == term).map_or([0.0; 2], |known| known.1)
    }

    /// The reverse of [`Profile::add`]: this profile was added to another so many `times`.
    #[inline]
    pub fn add_from_whole(&mut self, whole: &Self, times: f32) {
        for k in 0..DEGREE {
            self.powers[k] += times * whole.powers[k];
        }
        for (term, slopes) in &mut self.terms {
            let [strength, keep] = whole.of_term(*term);
            *slopes = [slopes[0] + times * strength, slopes[1] + times * keep];
        }
    }

    /// The slope in `ln scale` of a series in `scale · g`.
    fn of_series(&self, series: &[f64; DEGREE], scale: f64) -> f64 {
        let term = |k: usize| (k + 1) as f64 * series[k] * f64::from(self.powers[k]);
        (0..DEGREE).rev().fold(0.0, |sum, k| (sum + term(k)) * scale)
    }

    fn of_hit(&self, rate: f64) -> f64 {
        if rate <= SERIES_RATE {
            self.of_series(&LOG_CHANCE_PER_HAZARD, rate)
        } else {
            self.of_term(Term::Hit { rate: rate as f32 })[0].into()
        }
    }

    /// The reverse of [`Profile::add_silence`]: the slopes in the logs of the channel's strength
    /// and of its `keep`.
    pub fn of_silence(&self, channel: Channel) -> [f64; 2] {
        match channel {
            Channel::Hazard { rate } | Channel::Count { rate } => {
                [-rate * f64::from(self.powers[0]), 0.0]
            }
            Channel::Chance { p, tries } if p <= SERIES_CHANCE => {
                [tries * self.of_series(&LOG_COMPLEMENT, p), 0.0]
            }
            Channel::Chance { p, tries } => {
                self.of_term(Term::Complement { p: p as f32 }).map(|x| tries * f64::from(x))
            }
            Channel::Thinned { rate, keep } => {
                self.of_term(Term::Thinned { rate: rate as f32, keep: keep as f32 }).map(f64::from)
            }
        }
    }

    /// The reverse of [`Profile::add_odds`], likewise, leaving out the scale.
    pub fn of_odds(&self, channel: Channel) -> [f64; 2] {
        let of_record = match channel {
            Channel::Count { .. } => return [0.0; 2],
            Channel::Hazard { rate } | Channel::Thinned { rate, .. } => self.of_hit(rate),
            Channel::Chance { p, tries } => {
                self.of_term(Term::Tries { p: p as f32, tries: tries as f32 })[0].into()
            }
        };
        let [strength, keep] = self.of_silence(channel);
        [of_record - strength, -keep]
    }
}
