//! What a station records of an animal on one occasion. Each model is one file.
//!
//! A model describes an occasion by independent [`Channel`]s. Its history's likelihood is then
//! `q(s) · Π odds(record | s)`, with `q` the chance that every channel stayed silent.

mod multi_state;
mod scr;
mod trap_entry;
mod two_flank;

use serde::Deserialize;

/// One way to be recorded, in terms of `g`, which falls from 1 with distance.
#[derive(Clone, Copy, Debug)]
pub enum Channel {
    /// Silent with probability `exp(−rate · g)`.
    Hazard { rate: f64 },
    /// A Poisson number of records with mean `rate · g`.
    Count { rate: f64 },
    /// Silent with probability `(1 − p · g)^tries`.
    Chance { p: f64, tries: f64 },
    /// Silent with probability `1 − keep · (1 − exp(−rate · g))`.
    Thinned { rate: f64, keep: f64 },
}

impl Channel {
    /// The rate or probability that multiplies `g`.
    pub fn strength(self) -> f64 {
        match self {
            Self::Hazard { rate } | Self::Count { rate } | Self::Thinned { rate, .. } => rate,
            Self::Chance { p, .. } => p,
        }
    }

    /// The share of events that leave a record.
    pub fn keep(self) -> f64 {
        if let Self::Thinned { keep, .. } = self { keep } else { 1.0 }
    }
}

/// Whether `g` scales a hazard or a probability.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Curve {
    Hazard,
    HalfNormal,
}

impl Curve {
    /// The channel of a detector with the rate, or probability, `baseline` at distance zero.
    fn channel(self, baseline: f64, effort: f64) -> Channel {
        match self {
            Self::Hazard => Channel::Hazard { rate: baseline * effort },
            Self::HalfNormal => Channel::Chance { p: baseline, tries: effort },
        }
    }
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq, Hash)]
pub enum Flank {
    #[serde(rename = "B")]
    Both,
    #[serde(rename = "L")]
    Left,
    #[serde(rename = "R")]
    Right,
}

/// One station on one occasion, as one animal meets it.
pub struct Conditions<'a> {
    /// The model's detection parameters, in the order that its file gives.
    pub rates: &'a [f64],
    pub curve: Curve,
    /// The time for which the detector worked, and the part of it with two cameras.
    pub effort: f64,
    pub paired: f64,
}

pub trait Observation {
    /// Calls `visit` with every channel that is open.
    fn channels(&self, at: &Conditions, visit: &mut dyn FnMut(Channel));

    /// The channel that gives a record of `flank`, and the share of its records that are such.
    fn source(&self, at: &Conditions, flank: Flank) -> (Channel, f64);

    /// Whether a left and a right record of one animal can share a station and occasion.
    fn flanks_can_coincide(&self) -> bool;
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ObservationKind {
    TwoFlank,
    Binary,
    Count,
    TrapEntry,
    MultiState,
}

impl ObservationKind {
    pub fn model(self) -> &'static dyn Observation {
        match self {
            Self::TwoFlank => &two_flank::TwoFlank,
            Self::Binary => &scr::Scr { counts: false },
            Self::Count => &scr::Scr { counts: true },
            Self::TrapEntry => &trap_entry::TrapEntry,
            Self::MultiState => &multi_state::MultiState,
        }
    }
}
