//! A stratum: one population, with one matching and one N, and the sessions that surveyed it.

use std::sync::Arc;

use serde::Deserialize;

use super::encoded::EncodedStratum;
use super::session::Session;
use super::shares::ClassShares;
use super::terms::TermPlaces;
use crate::matching::{Animal, Sides};
use crate::predictor::Predictor;
use crate::scr::{Classes, SizeLaw};
use crate::space::Space;

#[derive(Deserialize)]
#[serde(from = "EncodedStratum")]
pub struct Stratum {
    pub space: Space,
    /// The log of the relative density at each point of a mask.
    pub log_density: Option<Predictor>,
    pub size_law: SizeLaw,
    pub shares: ClassShares,
    /// Of its histories, which span its sessions.
    pub sides: Sides,
    /// How many complete histories belong to animals marked beforehand.
    pub marked: usize,
    /// For each history, the classes that its known traits allow.
    pub classes: Vec<Classes>,
    pub terms: TermPlaces,
    pub sessions: Vec<Arc<Session>>,
}

impl Stratum {
    /// The classes that the traits of `animal` allow.
    pub fn classes_of(&self, animal: Animal) -> Classes {
        match animal {
            Animal::Lone(history) => self.classes[history],
            Animal::Pair(left, right) => self.classes[left] & self.classes[right],
        }
    }

    pub fn allows_pair(&self, left: usize, right: usize) -> bool {
        self.classes_of(Animal::Pair(left, right)) != 0
            && self.sessions.iter().all(|session| session.allows_pair(left, right))
    }
}
