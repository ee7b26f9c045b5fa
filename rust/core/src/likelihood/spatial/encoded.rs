//! A stratum as Python encodes it: one population and its one session, in one flat object.

use std::sync::Arc;

use serde::Deserialize;

use super::observation::{Curve, ObservationKind};
use super::session::{DetectionFormulas, Encounters, Record, RecordKind, Session, Setting, Spell};
use super::shares::ClassShares;
use super::stratum::Stratum;
use super::terms::{EncounterRate, TermPlaces};
use crate::matching::Sides;
use crate::predictor::Predictor;
use crate::scr::{Classes, Cluster, Collar, Shape, SizeLaw};
use crate::space::{Point, Space};

/// [`Stratum`] and [`Session`] say what the fields mean.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct EncodedStratum {
    space: Space,
    population: SizeLaw,
    groups: Vec<usize>,
    sides: Sides,
    marked: usize,
    histories: Vec<EncodedHistory>,
    predictors: EncodedFormulas,
    stations: Vec<Point>,
    settings: Vec<Setting>,
    spells: Vec<Vec<Spell>>,
    record_kinds: Vec<RecordKind>,
    stray_collars: Vec<Collar>,
    observation: ObservationKind,
    curve: Curve,
    decay: Shape,
    global_response: bool,
    local_response: bool,
    rows: usize,
    #[serde(default)]
    encounter_rates: Vec<EncounterRate>,
    #[serde(default)]
    terms: TermPlaces,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct EncodedHistory {
    records: Vec<Record>,
    classes: Classes,
    fixes: Option<Cluster>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct EncodedFormulas {
    rates: Vec<Predictor>,
    sigma: Predictor,
    shares: Predictor,
    log_density: Option<Predictor>,
}

impl From<EncodedStratum> for Stratum {
    fn from(encoded: EncodedStratum) -> Self {
        let EncodedFormulas { rates, sigma, shares, log_density } = encoded.predictors;
        let split =
            |EncodedHistory { records, classes, fixes }| (classes, Encounters { records, fixes });
        let (classes, encounters) = encoded.histories.into_iter().map(split).unzip();
        let session = Session {
            stations: encoded.stations,
            settings: encoded.settings,
            spells: encoded.spells,
            record_kinds: encoded.record_kinds,
            encounters,
            stray_collars: encoded.stray_collars,
            observation: encoded.observation,
            curve: encoded.curve,
            decay: encoded.decay,
            global_response: encoded.global_response,
            local_response: encoded.local_response,
            rows: encoded.rows,
            formulas: DetectionFormulas { rates, encounter_rates: encoded.encounter_rates, sigma },
        };
        Self {
            space: encoded.space,
            log_density,
            size_law: encoded.population,
            shares: ClassShares { groups: encoded.groups, formula: shares },
            sides: encoded.sides,
            marked: encoded.marked,
            terms: encoded.terms,
            classes,
            sessions: vec![Arc::new(session)],
        }
    }
}
