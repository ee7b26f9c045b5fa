//! The likelihood of histories as the sampler and the comparison of models see it.

use std::sync::Arc;

use rand::RngExt;

use super::Design;
use super::animals::AnimalChances;
use super::kinds::Kinds;
use super::marks::Marks;
use super::size_factor::SizeFactor;
use super::summed::{Joined, Summed};
use crate::abundance::draw_unseen_classes;
use crate::chain::Rng;
use crate::compare::Joint;
use crate::likelihood::{Draw, Target};
use crate::matching::{Animal, Sides};
use crate::toolkit::pick;

/// How much has been worked out at the current values. Each stage needs those before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Stage {
    Chances,
    Animals,
    MeanField,
}

#[derive(Clone)]
pub struct Histories {
    pub(super) kinds: Arc<Kinds>,
    marks: Marks,
    animals: AnimalChances,
    pub(super) size: SizeFactor,
    /// Present if there are both left and right histories.
    pub(super) summed: Option<Summed>,
    values: Vec<f64>,
    stage: Stage,
}

impl Histories {
    pub fn new(design: Design) -> Self {
        let (kinds, catalogue) = Kinds::new(&design);
        let kinds = Arc::new(kinds);
        let process = dyn_clone::clone_box(design.population.process());
        let Design { marks, p, classes, first_share, abundance, .. } = design;
        Self {
            marks,
            animals: AnimalChances::new(Arc::new(catalogue), process, p, classes, first_share),
            size: SizeFactor::new(abundance, kinds.sides.total()),
            summed: (!kinds.rows.is_empty()).then(|| Summed::new(kinds.clone())),
            kinds,
            values: Vec::new(),
            stage: Stage::Chances,
        }
    }

    fn reach(&mut self, stage: Stage) {
        let needs = |step: Stage| self.stage < step && step <= stage;
        let (needs_animals, needs_field) = (needs(Stage::Animals), needs(Stage::MeanField));
        if needs_animals {
            self.animals.score(&self.values);
        }
        if let Some(summed) = self.summed.as_mut().filter(|_| needs_field) {
            summed.field.fit(self.animals.logs(), self.marks.log_overlap(), &mut self.size);
        }
        if stage > self.stage {
            self.stage = stage;
        }
    }

    /// `Σ ln m` with nothing matched.
    pub(super) fn log_unmatched(&self) -> f64 {
        let logs = self.animals.logs();
        let each = self.kinds.all().map(|kind| kind.members.len() as f64 * logs[kind.entry]);
        each.sum::<f64>() + self.marks.log_chance(self.kinds.codes)
    }

    /// The log likelihood, with the mean field's approximation to any sum over matchings.
    pub(super) fn approximate(&mut self) -> f64 {
        self.reach(Stage::MeanField);
        self.log_unmatched()
            + match &self.summed {
                Some(summed) => summed.field.free_energy(&mut self.size),
                None => self.size.log(self.kinds.sides.total()),
            }
    }

    /// Adds the mean of the gradient over matchings, and returns their mean number of animals.
    /// `join` moves the expected number of each pair from its halves' weights to its own.
    pub(super) fn pull_back(
        &mut self,
        join: impl FnOnce(&mut Summed, &mut [f64], &mut SizeFactor) -> Joined,
        slopes: &mut [f64],
    ) -> f64 {
        let (weights, histories) = (self.animals.clear_weights(), self.kinds.sides.total());
        self.kinds.all().for_each(|kind| weights[kind.entry] += kind.members.len() as f64);
        let (joined, of_seen) = match &mut self.summed {
            Some(summed) => {
                let joined = join(summed, weights, &mut self.size);
                (joined, self.size.slope_in_seen(joined.pairs))
            }
            None => (Joined::default(), self.size.abundance.log_s_slope(histories, self.size.seen)),
        };
        self.animals.pull_back(of_seen, slopes);
        self.marks.pull_back(self.kinds.codes, joined.overlaps, &self.values, slopes);
        histories as f64 - joined.pairs
    }

    fn entry(&self, animal: Animal) -> usize {
        match animal {
            Animal::Lone(history) => self.kinds.of(history).entry,
            Animal::Pair(left, right) => self.kinds.join(left, right).entry as usize,
        }
    }

    /// The animals of each class: those of the matching, and `unseen` more.
    fn draw_classes(&mut self, unseen: f64, rng: &mut Rng, draw: &mut Draw) {
        self.reach(Stage::Animals);
        let AnimalChances { shares, ever_seen, .. } = &self.animals;
        let missed = ever_seen.iter().zip(shares).map(|(seen, share)| share * (1.0 - seen));
        draw_unseen_classes(unseen, &missed.collect::<Vec<_>>(), rng, &mut draw.by_class);
        draw.by_class.resize(shares.len(), 0.0);
        for animal in Animal::all(self.kinds.sides, draw.partners.iter().copied()) {
            let classes = || self.animals.classes(self.entry(animal));
            let picked = pick(classes().map(|(_, chance)| chance), rng.random());
            if let Some((component, _)) = classes().nth(picked) {
                draw.by_class[component.class as usize] += 1.0;
            }
        }
    }
}

impl Target for Histories {
    fn sides(&self) -> Sides {
        self.kinds.sides
    }

    fn twins(&self) -> Vec<usize> {
        (0..self.kinds.sides.total()).map(|history| self.kinds.of(history).members[0]).collect()
    }

    fn set(&mut self, values: &[f64]) {
        values.clone_into(&mut self.values);
        self.marks.set(values);
        self.animals.set(values);
        self.size.set(self.animals.seen());
        self.stage = Stage::Chances;
    }

    fn log_likelihood(&mut self) -> f64 {
        if let Some(held) = self.summed.as_ref().and_then(|summed| summed.recall(&self.values)) {
            return held;
        }
        self.reach(Stage::MeanField);
        let log_unmatched = self.log_unmatched();
        match self.summed.as_mut().filter(|summed| summed.is_settled()) {
            Some(summed) => summed.estimate(&self.values, log_unmatched, &mut self.size),
            None => self.approximate(),
        }
    }

    fn add_gradient(&mut self, slopes: &mut [f64]) -> f64 {
        let log_likelihood = self.approximate();
        self.pull_back(|summed, weights, _| summed.join_by_field(weights), slopes);
        log_likelihood
    }

    fn draw(&mut self, rng: &mut Rng, draw: &mut Draw) {
        let mut pairs = Vec::new();
        if self.summed.is_some() {
            self.log_likelihood();
        }
        if let Some(summed) = &mut self.summed {
            summed.draw(&self.values, rng, &mut pairs);
        }
        Animal::list_partners(self.kinds.sides, &pairs, &mut draw.partners);
        let n = self.kinds.sides.total() - pairs.len();
        draw.distinct.push(n as f64);
        if !self.animals.ever_seen.is_empty() {
            draw.abundance.push(self.size.abundance.draw(n, self.size.seen, rng));
        }
        if self.animals.shares.len() > 1 {
            let unseen = draw.abundance.first().map_or(0.0, |total| total - n as f64);
            self.draw_classes(unseen, rng, draw);
        }
    }

    fn settle(&mut self) {
        self.reach(Stage::MeanField);
        if let Some(summed) = &mut self.summed {
            summed.settle(&self.values, &mut self.size);
            self.stage = Stage::Animals;
        }
    }

    fn figures(&self) -> Vec<(&'static str, f64)> {
        self.summed.as_ref().map_or_else(Vec::new, Summed::figures)
    }

    fn rebuilt(&self) -> Box<dyn Target> {
        Box::new(Self {
            size: SizeFactor::new(self.size.abundance, self.kinds.sides.total()),
            summed: self.summed.as_ref().map(Summed::rebuilt),
            ..self.clone()
        })
    }
}

impl Joint for Histories {
    fn sides(&self) -> Sides {
        self.kinds.sides
    }

    fn log_likelihood_at(&mut self, values: &[f64], animals: &[Animal]) -> f64 {
        self.set(values);
        self.reach(Stage::Animals);
        let (kinds, mut losses) = (&self.kinds, vec![0; self.kinds.cohorts.count()]);
        let mut total = self.marks.log_chance(kinds.codes) + self.size.log(animals.len());
        for &animal in animals {
            total += self.animals.logs()[self.entry(animal)];
            if let Animal::Pair(left, right) = animal {
                total += f64::from(kinds.join(left, right).overlaps) * self.marks.log_overlap();
                losses[kinds.of(left).cohort.max(kinds.of(right).cohort)] += 1;
            }
        }
        total + kinds.cohorts.log_factor(|cohort| losses[cohort])
    }
}
