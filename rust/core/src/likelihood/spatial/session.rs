//! One session of a stratum: its stations and effort, what they recorded, and how they detect.

use serde::Deserialize;

use super::footprint::silence_profile;
use super::observation::{Conditions, Curve, Flank, ObservationKind};

use super::terms::{EncounterRate, Variant};
use crate::predictor::Predictor;
use crate::scr::{Cluster, Collar, Shape};
use crate::space::Point;

/// What a station-occasion can be like. Those that are alike share one setting.
#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Setting {
    pub effort: f64,
    pub paired: f64,
    /// The row of covariates.
    pub row: usize,
}

/// Consecutive occasions on which a station worked in one setting.
#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Spell {
    pub setting: usize,
    pub start: usize,
    pub length: usize,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Record {
    pub station: usize,
    pub occasion: usize,
    /// Its place in [`Session::record_kinds`].
    pub kind: usize,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RecordKind {
    pub setting: usize,
    pub flank: Flank,
}

/// What an animal has been through by some occasion, as it stands at one station.
#[derive(Clone, Copy, PartialEq)]
pub enum Experience {
    Naive = 0,
    CaughtElsewhere = 1,
    CaughtHere = 2,
}

/// What one session has of one history, which may be nothing.
pub struct Encounters {
    pub records: Vec<Record>,
    pub fixes: Option<Cluster>,
}

#[derive(Clone)]
pub struct DetectionFormulas {
    /// Each is indexed by group, then experience, then covariate row.
    pub rates: Vec<Predictor>,
    /// For the first of them.
    pub encounter_rates: Vec<EncounterRate>,
    /// By group.
    pub sigma: Predictor,
}

impl DetectionFormulas {
    pub fn each(&mut self) -> impl Iterator<Item = &mut Predictor> {
        self.rates.iter_mut().chain([&mut self.sigma])
    }

    /// Replaces `rates` with those of one case, as `variant` has them.
    #[inline]
    pub fn rates_of(&self, case: usize, variant: Variant, rates: &mut Vec<f64>) {
        rates.clear();
        rates.extend(self.rates.iter().map(|rate| rate.at(case)));
        for (rate, own) in rates.iter_mut().zip(&self.encounter_rates) {
            *rate = own.shifted(*rate, variant);
        }
    }

    /// Notes a `slope` in one rate of a case, which a variant has as `shifted`. Returns the slope
    /// in the animal's effect.
    #[inline]
    pub fn add_rate_slope(&mut self, number: usize, case: usize, shifted: f64, slope: f64) -> f64 {
        let predictor = &mut self.rates[number];
        let Some(EncounterRate { link, varies }) = self.encounter_rates.get(number) else {
            predictor.add_slope(case, slope);
            return 0.0;
        };
        let (rate, by_link) = (predictor.at(case), slope * link.inverse_slope(shifted));
        predictor.add_slope(
            case,
            if shifted == rate { slope } else { by_link / link.inverse_slope(rate) },
        );
        if *varies { by_link } else { 0.0 }
    }
}

pub struct Session {
    pub stations: Vec<Point>,
    pub settings: Vec<Setting>,
    /// For each station.
    pub spells: Vec<Vec<Spell>>,
    /// The distinct pairs of setting and flank among the records.
    pub record_kinds: Vec<RecordKind>,
    /// For every history of the stratum.
    pub encounters: Vec<Encounters>,
    pub stray_collars: Vec<Collar>,
    pub observation: ObservationKind,
    pub curve: Curve,
    pub decay: Shape,
    /// Whether detection changes after a first capture anywhere, and after one at the station.
    pub global_response: bool,
    pub local_response: bool,
    /// The number of covariate rows.
    pub rows: usize,
    pub formulas: DetectionFormulas,
}

impl Session {
    /// Whether one animal could have left what the session has of two histories.
    pub fn allows_pair(&self, left: usize, right: usize) -> bool {
        let [lefts, rights] = [left, right].map(|history| &self.encounters[history]);
        let coincide = || {
            let visit = |record: &Record| (record.station, record.occasion);
            lefts.records.iter().any(|a| rights.records.iter().any(|b| visit(a) == visit(b)))
        };
        // An animal wears one collar.
        (lefts.fixes.is_none() || rights.fixes.is_none())
            && (self.observation.model().flanks_can_coincide() || !coincide())
    }

    /// The profiles of one group: of each setting's silence and each kind of record's odds, for
    /// every experience. Each comes as its place, its case of the rates, its setting and its flank.
    pub fn profiles(
        &self,
        group: usize,
    ) -> impl Iterator<Item = (usize, usize, Setting, Option<Flank>)> {
        (0..self.experiences()).flat_map(move |experience| {
            let first_case = (group * self.experiences() + experience) * self.rows;
            let silences = self.settings.iter().map(|&setting| (setting, None));
            let records = self
                .record_kinds
                .iter()
                .map(|kind| (self.settings[kind.setting], Some(kind.flank)));
            (silence_profile(self, 0, experience)..).zip(silences.chain(records)).map(
                move |(place, (setting, flank))| (place, first_case + setting.row, setting, flank),
            )
        })
    }

    pub fn conditions<'a>(&self, setting: Setting, rates: &'a [f64]) -> Conditions<'a> {
        Conditions { rates, curve: self.curve, effort: setting.effort, paired: setting.paired }
    }

    /// How many kinds of [`Experience`] the model tells apart.
    pub fn experiences(&self) -> usize {
        if self.global_response || self.local_response { 3 } else { 1 }
    }
}
