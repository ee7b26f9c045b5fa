//! One closed population's survey and model, as Python encodes them.

use serde::Deserialize;

use super::footprint::silence_profile;
use super::observation::{Conditions, Curve, Flank, ObservationKind};
use crate::matching::Sides;
use crate::predictor::Predictor;
use crate::scr::{Cluster, Collar, Shape, SizeLaw};
use crate::space::{Point, Space};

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
    /// Its place in [`Stratum::record_kinds`].
    pub kind: usize,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct History {
    pub records: Vec<Record>,
    /// Bit `c` is set if the known traits allow class `c`.
    pub classes: u64,
    pub fixes: Option<Cluster>,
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

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stratum {
    pub stations: Vec<Point>,
    pub space: Space,
    pub settings: Vec<Setting>,
    /// For each station.
    pub spells: Vec<Vec<Spell>>,
    /// The distinct pairs of setting and flank among the records.
    pub record_kinds: Vec<RecordKind>,
    pub histories: Vec<History>,
    pub sides: Sides,
    /// How many complete histories belong to animals marked beforehand.
    pub marked: usize,
    pub stray_collars: Vec<Collar>,

    pub observation: ObservationKind,
    pub curve: Curve,
    pub decay: Shape,
    pub population: SizeLaw,
    /// Whether detection changes after a first capture anywhere, and after one at the station.
    pub global_response: bool,
    pub local_response: bool,
    /// For each class of animal, the group of classes that is detected alike.
    pub groups: Vec<usize>,
    /// The number of covariate rows.
    pub rows: usize,
    pub predictors: Predictors,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Predictors {
    /// Each is indexed by group, then experience, then covariate row.
    pub rates: Vec<Predictor>,
    /// By group.
    pub sigma: Predictor,
    /// By class.
    pub shares: Predictor,
    /// The log of the relative density at each point of a mask.
    pub log_density: Option<Predictor>,
}

impl Predictors {
    pub fn each(&mut self) -> impl Iterator<Item = &mut Predictor> {
        self.rates
            .iter_mut()
            .chain([&mut self.sigma, &mut self.shares])
            .chain(&mut self.log_density)
    }
}

impl Stratum {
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

    pub fn group_count(&self) -> usize {
        self.groups.iter().max().map_or(1, |last| last + 1)
    }

    /// How many kinds of [`Experience`] the model tells apart.
    pub fn experiences(&self) -> usize {
        if self.global_response || self.local_response { 3 } else { 1 }
    }
}
