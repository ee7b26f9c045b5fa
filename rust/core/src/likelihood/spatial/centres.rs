//! Draws every animal's activity centre after a fit, from the same integrands.

use std::sync::Arc;

use rand::RngExt;
use rayon::prelude::*;
use serde::Deserialize;

use super::Spatial;
use super::weighted::Weighted;
use crate::chain::{Control, Purpose, Rng, Settings, stream};
use crate::error::Result;
use crate::matching::Animal;
use crate::space::{Point, Space};

/// One posterior draw.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct State {
    pub values: Vec<f64>,
    pub partners: Vec<i32>,
    pub abundance: usize,
}

/// One animal of one drawn population.
pub struct Centre {
    /// The state's place in the list, and which of its repeats this is.
    pub state: usize,
    pub repeat: usize,
    /// `None` for an animal that was neither detected nor marked.
    pub animal: Option<Animal>,
    pub class: usize,
    pub position: Point,
}

/// States are handled in runs of this many, each on its own copy of the model.
const RUN: usize = 50;

/// Draws `repeats` whole populations for each of `states`.
pub fn draw_centres(
    model: &Spatial,
    states: &[State],
    repeats: usize,
    settings: &Settings,
    control: &Control,
) -> Result<Vec<Centre>> {
    // A centre is spread evenly over its cell, so cells must be small beside its sd.
    let model = model.finer(3);
    let run = |(number, states): (usize, &[State])| {
        let (mut model, mut centres) = (model.clone(), Vec::new());
        let mut rng = stream(settings.seed, Purpose::Afterwards, number);
        for (index, state) in (number * RUN..).zip(states) {
            model.set(&state.values);
            let habitat = model.habitat();
            let animals = Animal::all(model.sides(), state.partners.iter().copied());
            let unseen = std::iter::repeat_n(None, state.abundance.saturating_sub(animals.len()));
            for animal in animals.into_iter().map(Some).chain(unseen) {
                let drawn = match animal {
                    Some(animal) if model.has_records(animal) => {
                        model.locate(animal, repeats, &mut rng)
                    }
                    _ => {
                        let classes = animal.map_or(u64::MAX, |animal| model.classes(animal));
                        let locate =
                            |_| model.locate_unseen(classes, habitat.as_ref(), &mut rng, control);
                        (0..repeats).map(locate).collect::<Result<_>>()?
                    }
                };
                for (repeat, (class, position)) in drawn.into_iter().enumerate() {
                    centres.push(Centre { state: index, repeat, animal, class, position });
                }
                control.check()?;
            }
        }
        Ok(centres)
    };
    let runs = settings
        .install(|| states.par_chunks(RUN).enumerate().map(run).collect::<Result<Vec<_>>>())?;
    Ok(runs.into_iter().flatten().collect())
}

impl Spatial {
    fn has_records(&self, animal: Animal) -> bool {
        !matches!(animal, Animal::Lone(history) if self.design.histories[history].records.is_empty())
    }

    /// The distribution of centres over a mask's points, unless it is even.
    fn habitat(&self) -> Option<Weighted> {
        let log_density = self.predictors.log_density.as_ref()?;
        Some(Weighted::new((0..log_density.index.len()).map(|point| log_density.at(point))))
    }

    /// `count` draws of a detected animal's class and centre.
    fn locate(&mut self, animal: Animal, count: usize, rng: &mut Rng) -> Vec<(usize, Point)> {
        let classes = self.class_posterior(animal);
        let mut drawn: Vec<_> = (0..count).map(|_| (classes.draw(rng), [0.0; 2])).collect();
        let design = Arc::clone(&self.design);
        for group in 0..design.group_count() {
            let mut members =
                drawn.iter_mut().filter(|draw| design.groups[draw.0] == group).peekable();
            if members.peek().is_none() {
                continue;
            }
            let (integrator, detection, placed, _) = self.workbench(animal, group);
            let (nodes, cell) = integrator.centre_posterior(group, detection, placed);
            let weights = Weighted::new(nodes.iter().map(|node| f64::from(node.1)));
            for (_, position) in members {
                *position = nodes[weights.draw(rng)].0;
                if let Space::Region(region) = &design.space {
                    let node = *position;
                    let mut tries =
                        (0..1000).map(|_| node.map(|x| x + cell * (rng.random::<f64>() - 0.5)));
                    *position = tries.find(|&point| region.contains(point)).unwrap_or(node);
                }
            }
        }
        drawn
    }

    /// Proposes animals from the whole population until one goes undetected.
    fn locate_unseen(
        &self,
        classes: u64,
        habitat: Option<&Weighted>,
        rng: &mut Rng,
        control: &Control,
    ) -> Result<(usize, Point)> {
        let log_share =
            |class: usize| (self.predictors.shares.at(class) * (classes >> class & 1) as f64).ln();
        let shares = Weighted::new((0..self.design.groups.len()).map(log_share));
        loop {
            control.check()?;
            let class = shares.draw(rng);
            let position = match (&self.design.space, habitat) {
                (Space::Region(region), _) => region.sample(rng),
                (Space::Mask(mask), Some(habitat)) => mask.points[habitat.draw(rng)],
                (Space::Mask(mask), None) => mask.points[rng.random_range(0..mask.points.len())],
            };
            let detection = &self.detections[self.design.groups[class]];
            if rng.random::<f64>() < detection.unseen(&self.design, &self.exposure, position) {
                return Ok((class, position));
            }
        }
    }
}
