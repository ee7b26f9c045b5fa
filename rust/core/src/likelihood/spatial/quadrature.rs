//! Integration nodes of one fineness, with what is known about each block of them.

use std::sync::Arc;

use super::detection::Effort;
use super::session::Session;
use crate::predictor::Predictor;
use crate::simd::{LANES, Lanes};
use crate::space::{Block, Lattice, Mask, Point, Subdivision, patch_order};

/// Lists are built for this much more squared radius than is asked for, so that they last.
const HEADROOM: f64 = 1.3;

/// Things in order of their squared distance, complete out to some radius.
#[derive(Clone)]
pub struct Nearest<T> {
    pub radius_squared: f64,
    pub items: Vec<(f32, T)>,
}

impl<T> Default for Nearest<T> {
    fn default() -> Self {
        Self { radius_squared: -1.0, items: Vec::new() }
    }
}

impl<T> Nearest<T> {
    /// Makes the list complete out to `radius_squared`. `find` gets a radius and returns at
    /// least everything within it.
    #[inline(always)]
    fn reach(&mut self, radius_squared: f64, find: impl FnOnce(f64) -> Vec<(f64, T)>) {
        if radius_squared > self.radius_squared {
            self.rebuild(radius_squared * HEADROOM, find);
        }
    }

    #[cold]
    #[inline(never)]
    fn rebuild(&mut self, radius_squared: f64, find: impl FnOnce(f64) -> Vec<(f64, T)>) {
        let within =
            find(radius_squared.sqrt()).into_iter().filter(|item| item.0 <= radius_squared);
        self.items = within.map(|(gap, item)| (gap as f32, item)).collect();
        self.items.shrink_to_fit();
        // A stable sort keeps the items already used in place when a list grows.
        self.items.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.radius_squared = radius_squared;
    }
}

/// A station as a block sees it.
#[derive(Clone, Copy)]
pub struct Neighbour {
    pub offset: [f32; 2],
    pub pattern: u32,
}

/// A block as an animal sees it, from the middle of its records.
#[derive(Clone, Copy)]
pub struct WindowBlock {
    pub offset: [f32; 2],
    pub block: u32,
}

/// The stations, sorted by x for quick searches.
pub struct Stations(Vec<(Point, u32)>);

impl Stations {
    pub fn new(session: &Session, effort: &Effort) -> Self {
        let patterns = effort.pattern_of_station.iter().copied();
        let mut stations: Vec<_> = session.stations.iter().copied().zip(patterns).collect();
        stations.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
        Self(stations)
    }

    fn near(&self, block: &Block, radius: f64) -> Vec<(f64, Neighbour)> {
        let far = |x: f64| block.gap_squared([x, block.centre[1]]) > radius * radius;
        let start = self.0.partition_point(|&([x, _], _)| x < block.centre[0] && far(x));
        let band = self.0[start..].iter().take_while(|&&([x, _], _)| !far(x));
        let neighbour = |&(at, pattern): &(Point, u32)| {
            (block.gap_squared(at), Neighbour { offset: block.offset_from(at), pattern })
        };
        band.map(neighbour).collect()
    }
}

/// The share of all activity centres on each point of a mask.
pub struct PointWeights {
    pub shares: Vec<f32>,
    pub log_shares: Vec<f32>,
    pub log_top: f64,
    /// The log of the mean relative density.
    pub log_mean: f64,
}

impl PointWeights {
    pub fn new(log_density: &Predictor) -> Self {
        let logs = (0..log_density.index.len()).map(|point| log_density.at(point));
        let top = logs.clone().fold(f64::NEG_INFINITY, f64::max);
        let mut shares: Vec<_> = logs.clone().map(|log| ((log - top) as f32).exp()).collect();
        let total: f64 = shares.iter().map(|&share| f64::from(share)).sum();
        shares.iter_mut().for_each(|share| *share /= total as f32);
        let (log_top, log_mean) = (-total.ln(), top + (total / shares.len() as f64).ln());
        let log_shares = logs.map(|log| (log - top + log_top) as f32).collect();
        Self { shares, log_shares, log_top, log_mean }
    }
}

/// Where a quadrature's nodes come from.
#[derive(Clone)]
enum NodeSource {
    Lattice(Lattice),
    /// A mask's own points, all there from the start. This is the order in which they are stored.
    Points(Arc<Vec<usize>>),
    Pixels(Subdivision, Option<Arc<PointWeights>>),
}

#[derive(Clone)]
pub struct Quadrature {
    source: NodeSource,
    pub blocks: Vec<Block>,
    /// By its integrator's clock.
    pub last_used: u64,
    /// The log of the largest weight that a node can have.
    pub log_top_weight: f64,
    neighbours: Vec<Nearest<Neighbour>>,
    /// The blocks by their distance from the nearest station.
    exposed: Nearest<u32>,
    groups: usize,
    /// `ln(weight · q)` by block and group, and the evaluation to which each entry belongs.
    pub log_unseen: Vec<Lanes>,
    pub stamps: Vec<u64>,
    /// The slope of the log likelihood in `ln q`, while a gradient is being taken: for each group,
    /// the blocks that have any; and by block and group, each one's place in that list, from 1.
    fields: Vec<Vec<(u32, Lanes)>>,
    field_places: Vec<u32>,
}

impl Quadrature {
    fn new(source: NodeSource, blocks: Vec<Block>, top_weight: f64, groups: usize) -> Self {
        let mut quadrature = Self {
            source,
            blocks,
            last_used: 0,
            log_top_weight: top_weight.ln(),
            neighbours: Vec::new(),
            exposed: Nearest::default(),
            groups,
            log_unseen: Vec::new(),
            stamps: Vec::new(),
            fields: vec![Vec::new(); groups],
            field_places: Vec::new(),
        };
        quadrature.make_room();
        quadrature
    }

    pub fn on_lattice(lattice: Lattice, top_weight: f64, groups: usize) -> Self {
        Self::new(NodeSource::Lattice(lattice), Vec::new(), top_weight, groups)
    }

    pub fn on_points(mask: &Mask, groups: usize) -> Self {
        let order = patch_order(&mask.points);
        let (blocks, weight) = (mask.blocks(&order), 1.0 / order.len() as f64);
        Self::new(NodeSource::Points(Arc::new(order)), blocks, weight, groups)
    }

    pub fn within_pixels(pixels: Subdivision, points: usize, groups: usize) -> Self {
        let weight = pixels.share() / points as f64;
        Self::new(NodeSource::Pixels(pixels, None), Vec::new(), weight, groups)
    }

    /// The side of a cell, or `None` for a mask's own points.
    pub fn cell(&self) -> Option<f64> {
        match &self.source {
            NodeSource::Lattice(lattice) => Some(lattice.cell()),
            NodeSource::Points(_) => None,
            NodeSource::Pixels(pixels, _) => Some(pixels.cell()),
        }
    }

    fn make_room(&mut self) {
        self.neighbours.resize_with(self.blocks.len(), Nearest::default);
        self.log_unseen.resize(self.blocks.len() * self.groups, Lanes::default());
        self.stamps.resize(self.blocks.len() * self.groups, 0);
        self.field_places.resize(self.blocks.len() * self.groups, 0);
    }

    /// Makes room for more groups, and keeps what is known of the others.
    pub fn regroup(&mut self, groups: usize) {
        fn spread<T: Copy + Default>(entries: &mut Vec<T>, old: usize, new: usize) {
            let padding = std::iter::repeat_n(T::default(), new - old);
            let rows =
                entries.chunks(old).flat_map(|row| row.iter().copied().chain(padding.clone()));
            *entries = rows.collect();
        }
        spread(&mut self.log_unseen, self.groups, groups);
        spread(&mut self.stamps, self.groups, groups);
        spread(&mut self.field_places, self.groups, groups);
        self.fields.resize_with(groups, Vec::new);
        self.groups = groups;
    }

    fn around(&mut self, centre: Point, radius: f64) -> Vec<(f64, u32)> {
        let known = self.blocks.len();
        let found = match &mut self.source {
            NodeSource::Lattice(lattice) => lattice.around(centre, radius, &mut self.blocks),
            NodeSource::Points(_) => (0..self.blocks.len() as u32).collect(),
            NodeSource::Pixels(pixels, _) => pixels.around(centre, radius, &mut self.blocks),
        };
        self.weigh_pixels(known);
        self.make_room();
        found.into_iter().map(|i| (self.blocks[i as usize].gap_squared(centre), i)).collect()
    }

    /// Makes `window` hold the `count` blocks nearest to `centre`, or all within the limit.
    /// The search starts at `first_squared`.
    #[cold]
    pub fn widen(
        &mut self,
        window: &mut Nearest<WindowBlock>,
        centre: Point,
        count: usize,
        [first_squared, limit_squared]: [f64; 2],
    ) {
        while window.items.len() < count && window.radius_squared < limit_squared {
            let radius_squared =
                (2.0 * window.radius_squared).max(first_squared).min(limit_squared);
            window.rebuild(radius_squared, |radius| {
                let around = self.around(centre, radius).into_iter();
                let seen_from_centre = |block: u32| WindowBlock {
                    block,
                    offset: self.blocks[block as usize].offset_from(centre),
                };
                around.map(|(gap, block)| (gap, seen_from_centre(block))).collect()
            });
        }
    }

    /// Lists in `found` the blocks within reach of some station.
    pub fn exposed(&mut self, stations: &Stations, radius_squared: f64, found: &mut Vec<u32>) {
        let mut exposed = std::mem::take(&mut self.exposed);
        exposed.reach(radius_squared, |radius| {
            let mut gaps = Vec::new();
            for &(station, _) in &stations.0 {
                let around = self.around(station, radius);
                gaps.resize(self.blocks.len(), f64::INFINITY);
                around
                    .into_iter()
                    .for_each(|(gap, i)| gaps[i as usize] = gap.min(gaps[i as usize]));
            }
            gaps.into_iter().zip(0..).collect()
        });
        found.clear();
        found.extend(
            exposed
                .items
                .iter()
                .take_while(|item| item.0 <= radius_squared as f32)
                .map(|item| item.1),
        );
        // Sweeping in storage order is kinder to the cache.
        if found.len() > 1000 {
            found.sort_unstable();
        }
        self.exposed = exposed;
    }

    /// A block with at least the stations within reach of it, nearest first.
    #[inline(always)]
    pub fn surroundings(
        &mut self,
        block: usize,
        stations: &Stations,
        radius_squared: f64,
    ) -> (&Block, &[(f32, Neighbour)]) {
        let (neighbours, block) = (&mut self.neighbours[block], &self.blocks[block]);
        neighbours.reach(radius_squared, |radius| stations.near(block, radius));
        (block, &neighbours.items)
    }

    #[inline(always)]
    pub fn slot(&self, block: usize, group: usize) -> usize {
        block * self.groups + group
    }

    /// Weights the blocks within pixels, from the `first` on.
    fn weigh_pixels(&mut self, first: usize) {
        let NodeSource::Pixels(pixels, Some(weights)) = &self.source else { return };
        let (share, log_share) = (pixels.share() as f32, pixels.share().ln());
        self.log_top_weight = weights.log_top + log_share;
        for (block, &point) in self.blocks.iter_mut().zip(&pixels.owners).skip(first) {
            let nodes = Arc::make_mut(&mut block.nodes);
            nodes.weight.0.fill(weights.shares[point] * share);
            nodes.log_weight.0.fill(weights.log_shares[point] + log_share as f32);
        }
    }

    /// Gives a mask's nodes new weights.
    pub fn reweight(&mut self, weights: &Arc<PointWeights>) {
        match &mut self.source {
            NodeSource::Lattice(_) => {}
            NodeSource::Points(order) => {
                self.log_top_weight = weights.log_top;
                for (block, points) in self.blocks.iter_mut().zip(order.chunks(LANES)) {
                    let nodes = Arc::make_mut(&mut block.nodes);
                    for (lane, &point) in points.iter().enumerate() {
                        nodes.weight.0[lane] = weights.shares[point];
                        nodes.log_weight.0[lane] = weights.log_shares[point];
                    }
                }
            }
            NodeSource::Pixels(_, own) => *own = Some(Arc::clone(weights)),
        }
        self.weigh_pixels(0);
    }

    /// Adds `factor` times a number for each node of `block` to its point of the mask.
    #[inline]
    pub fn add_by_point(
        &self,
        block: usize,
        lanes: &Lanes,
        factor: f64,
        by_point: Option<&mut [f64]>,
    ) {
        let Some(by_point) = by_point else { return };
        for (lane, &x) in lanes.0.iter().enumerate() {
            let point = match &self.source {
                NodeSource::Lattice(_) => None,
                NodeSource::Points(order) => order.get(block * LANES + lane),
                NodeSource::Pixels(pixels, _) => pixels.owners.get(block),
            };
            point.into_iter().for_each(|&point| by_point[point] += factor * f64::from(x));
        }
    }

    /// The field on one block, which starts at zero.
    #[inline(always)]
    pub fn field(&mut self, block: usize, group: usize) -> &mut Lanes {
        let slot = self.slot(block, group);
        let (place, field) = (&mut self.field_places[slot], &mut self.fields[group]);
        if *place == 0 {
            field.push((block as u32, Lanes::default()));
            *place = field.len() as u32;
        }
        &mut field[*place as usize - 1].1
    }

    pub fn has_field(&self, group: usize) -> bool {
        !self.fields[group].is_empty()
    }

    /// Removes one block from the field.
    #[inline(always)]
    pub fn take_field(&mut self, group: usize) -> Option<(usize, Lanes)> {
        let (block, lanes) = self.fields[group].pop()?;
        let slot = self.slot(block as usize, group);
        self.field_places[slot] = 0;
        Some((block as usize, lanes))
    }
}
