//! The detection of one variant of a group of animals at the current parameter values.

use super::footprint::{Footprint, Visited, Visits, odds_profile, silence_profile};
use super::profile::Profile;
use super::session::{DetectionFormulas, Encounters, Record, Session};
use super::terms::Variant;
use crate::scr::{Decay, Shape, log_height_of_fixes};
use crate::space::{Point, distance_squared};

/// The stations' effort, with stations that are alike counted once.
pub struct Effort {
    /// Each distinct list of settings with their numbers of occasions.
    pub patterns: Vec<Vec<(usize, f32)>>,
    pub pattern_of_station: Vec<u32>,
}

impl Effort {
    pub fn new(session: &Session) -> Self {
        let mut known = rustc_hash::FxHashMap::default();
        let (mut patterns, mut pattern_of_station) = (Vec::new(), Vec::new());
        for spells in &session.spells {
            let mut occasions = std::collections::BTreeMap::<usize, usize>::new();
            spells
                .iter()
                .for_each(|spell| *occasions.entry(spell.setting).or_default() += spell.length);
            pattern_of_station.push(*known.entry(occasions).or_insert_with_key(|occasions| {
                patterns.push(occasions.iter().map(|(&setting, &n)| (setting, n as f32)).collect());
                patterns.len() as u32 - 1
            }));
        }
        Self { patterns, pattern_of_station }
    }
}

#[derive(Clone, Default)]
struct Assembled {
    stamp: u64,
    log_scale: f64,
    profile: Profile,
}

#[derive(Clone, Default)]
pub struct Detection {
    pub variant: Variant,
    pub decay: Decay,
    /// `−ln q` from the most effective station, for an animal centred on it.
    pub peak_hazard: f64,
    /// `ln q` from a station of each pattern of effort.
    pub silence: Vec<Profile>,
    /// The silence of each setting and the odds of each kind of record, by experience.
    pub profiles: Vec<Profile>,
    /// The log of the constant factor that goes with each profile.
    log_scales: Vec<f64>,
    rates: Vec<f64>,
    visits: Vec<Assembled>,
    /// Identifies the parameter values, to tell fresh cached entries from stale ones.
    pub stamp: u64,
}

impl Detection {
    pub fn set(
        &mut self,
        session: &Session,
        effort: &Effort,
        formulas: &DetectionFormulas,
        variant: Variant,
    ) {
        let (observation, experiences) = (session.observation.model(), session.experiences());
        self.stamp += 1;
        self.variant = variant;
        self.decay = Decay::new(session.decay, formulas.sigma.at(variant.group))
            .widened(variant.sigma_shift);
        self.profiles.resize_with(silence_profile(session, 0, experiences), Profile::default);
        self.log_scales.resize(self.profiles.len(), 0.0);
        session.profiles(variant.group).for_each(|(place, case, setting, flank)| {
            formulas.rates_of(case, variant, &mut self.rates);
            let (at, profile) =
                (session.conditions(setting, &self.rates), &mut self.profiles[place]);
            profile.clear();
            match flank {
                None => observation.channels(&at, &mut |channel| profile.add_silence(channel, 1.0)),
                Some(flank) => {
                    let (channel, share) = observation.source(&at, flank);
                    self.log_scales[place] = (share * profile.add_odds(channel)).ln();
                }
            }
        });
        self.silence.resize_with(effort.patterns.len(), Profile::default);
        self.peak_hazard = 0.0;
        for (silence, pattern) in self.silence.iter_mut().zip(&effort.patterns) {
            silence.clear();
            pattern
                .iter()
                .for_each(|&(setting, occasions)| silence.add(&self.profiles[setting], occasions));
            silence.finish();
            self.peak_hazard = self.peak_hazard.max(-silence.at(1.0));
        }
    }

    /// The part of the log of the product of `g`s that is the same for every centre.
    #[inline]
    pub fn log_g_of_spread(&self, footprint: &Footprint) -> f64 {
        match self.decay.shape {
            Shape::Gaussian => -self.decay.fall(footprint.cluster.spread),
            Shape::Exponential => 0.0,
        }
    }

    /// Readies the profiles of `footprint`'s visits, and returns the log of the factor of its
    /// likelihood that does not depend on the activity centre.
    #[inline]
    pub fn assemble(&mut self, footprint: &Footprint, visits: &Visits) -> f64 {
        if self.visits.len() < visits.list.len() {
            self.visits.resize_with(visits.list.len(), Assembled::default);
        }
        let mut log_scale =
            self.log_g_of_spread(footprint) + log_height_of_fixes(footprint.fixes, self.decay);
        for &Visited { visit: place, .. } in &footprint.stations {
            let visit = &mut self.visits[place as usize];
            if visit.stamp != self.stamp {
                (visit.stamp, visit.log_scale) = (self.stamp, 0.0);
                visit.profile.clear();
                for &(profile, times) in &visits.list[place as usize] {
                    visit.profile.add(&self.profiles[profile as usize], times as f32);
                    visit.log_scale += f64::from(times) * self.log_scales[profile as usize];
                }
                visit.profile.finish();
            }
            log_scale += visit.log_scale;
        }
        log_scale
    }

    /// The profile of a visit that has been assembled.
    #[inline(always)]
    pub fn visit(&self, place: u32) -> &Profile {
        &self.visits[place as usize].profile
    }

    /// The largest log that the constant factors of `encounters` can have, whatever is joined to
    /// them.
    pub fn largest_log_scale(&self, session: &Session, encounters: &Encounters) -> f64 {
        let largest = |record: &Record| {
            let profiles =
                (0..session.experiences()).map(|e| odds_profile(session, record.kind, e));
            profiles.map(|profile| self.log_scales[profile]).fold(f64::NEG_INFINITY, f64::max)
        };
        encounters.records.iter().map(largest).sum::<f64>()
            + log_height_of_fixes(encounters.fixes.map_or(0.0, |fixes| fixes.count), self.decay)
    }

    /// The running sum over stations that falls to `ln q`, the log of the chance that an animal
    /// centred at `centre` is never detected.
    pub fn log_unseen(
        &self,
        session: &Session,
        effort: &Effort,
        centre: Point,
    ) -> impl Iterator<Item = f64> {
        let stations = session.stations.iter().zip(&effort.pattern_of_station);
        let terms = stations.filter_map(move |(&station, &pattern)| {
            let exponent = self.decay.fall(distance_squared(station, centre));
            (exponent < 16.0)
                .then(|| self.silence[pattern as usize].at((-exponent as f32).exp().into()))
        });
        terms.scan(0.0, |sum, term| {
            *sum += term;
            Some(*sum)
        })
    }
}
