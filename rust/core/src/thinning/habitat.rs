//! Where centres may lie, and their prior density there, for polygons and masks alike.
//!
//! Moves are continuous. On a mask they end in a cell of a square grid, and the centre is one of
//! that cell's points, picked at random. The points themselves need not lie on any lattice.

use rand::RngExt;
use rustc_hash::FxHashMap;

use super::Design;
use crate::chain::Rng;
use crate::predictor::Predictor;
use crate::simd::{LANES, Lanes, Simd, V, WithSimd, arch};
use crate::space::{Mask, Point, Region, Space, bounds};

#[derive(Clone, Copy)]
pub struct Place {
    /// What moves act on.
    pub handle: Point,
    pub centre: Point,
    /// On a mask, the centre's number and how many points share its cell.
    pub point: u32,
    crowd: u32,
}

pub enum Habitat<'a> {
    Region { region: &'a Region, is_rectangle: bool },
    Mask(Grid<'a>),
}

pub struct Grid<'a> {
    points: &'a [Point],
    origin: Point,
    side: f64,
    cells: FxHashMap<[i64; 2], Vec<u32>>,
}

impl<'a> Grid<'a> {
    fn new(mask: &'a Mask) -> Self {
        let side = mask.pixel_area.sqrt();
        let origin = bounds(&mask.points)[0].map(|low| low - side / 2.0);
        let mut grid = Self { points: &mask.points, origin, side, cells: FxHashMap::default() };
        for (number, &point) in mask.points.iter().enumerate() {
            let cell = grid.cell(point);
            grid.cells.entry(cell).or_default().push(number as u32);
        }
        grid
    }

    fn cell(&self, at: Point) -> [i64; 2] {
        [0, 1].map(|axis| ((at[axis] - self.origin[axis]) / self.side).floor() as i64)
    }

    fn place_of(&self, point: usize, rng: &mut Rng) -> Place {
        let (centre, cell) = (self.points[point], self.cell(self.points[point]));
        let handle = [0, 1]
            .map(|axis| self.origin[axis] + (cell[axis] as f64 + rng.random::<f64>()) * self.side);
        let crowd = self.cells.get(&cell).map_or(1, Vec::len) as u32;
        Place { handle, centre, point: point as u32, crowd }
    }
}

impl<'a> Habitat<'a> {
    pub fn new(space: &'a Space) -> Self {
        match space {
            Space::Region(region) => {
                let [low, high] = region.bounds();
                let around = (high[0] - low[0]) * (high[1] - low[1]);
                Self::Region { region, is_rectangle: region.area() > around * (1.0 - 1e-9) }
            }
            Space::Mask(mask) => Self::Mask(Grid::new(mask)),
        }
    }

    /// The place that a move to `handle` ends in, unless that is outside.
    #[inline]
    pub fn place(&self, handle: Point, rng: &mut Rng) -> Option<Place> {
        match self {
            Self::Region { region, is_rectangle } => {
                let [low, high] = region.bounds();
                let boxed = (0..2).all(|axis| (low[axis]..high[axis]).contains(&handle[axis]));
                (boxed && (*is_rectangle || region.contains(handle))).then(|| unmasked(handle))
            }
            Self::Mask(grid) => {
                let members = grid.cells.get(&grid.cell(handle))?;
                let point = members[rng.random_range(0..members.len())];
                let centre = grid.points[point as usize];
                Some(Place { handle, centre, point, crowd: members.len() as u32 })
            }
        }
    }

    /// The place of a stored centre.
    pub fn restore(&self, centre: Point, point: usize, rng: &mut Rng) -> Place {
        match self {
            Self::Region { .. } => unmasked(centre),
            Self::Mask(grid) => grid.place_of(point, rng),
        }
    }

    /// A draw from the prior.
    #[inline]
    pub fn sample(&self, surface: Option<&Surface>, rng: &mut Rng) -> Place {
        match self {
            Self::Region { region, is_rectangle: true } => {
                let [low, high] = region.bounds();
                unmasked([0, 1].map(|a| low[a] + rng.random::<f64>() * (high[a] - low[a])))
            }
            Self::Region { region, .. } => unmasked(region.sample(rng)),
            Self::Mask(grid) => {
                let point = match surface {
                    Some(surface) => surface.sample(rng).min(grid.points.len() - 1),
                    None => rng.random_range(0..grid.points.len()),
                };
                grid.place_of(point, rng)
            }
        }
    }

    /// The prior density of `place`, over the chance that [`Self::place`] picks its centre.
    #[inline]
    pub fn density(&self, surface: Option<&Surface>, place: &Place) -> f64 {
        match self {
            Self::Region { region, .. } => 1.0 / region.area(),
            Self::Mask(grid) => {
                let share = surface.map_or(1.0 / grid.points.len() as f64, |s| s.share(place));
                share * f64::from(place.crowd) / (grid.side * grid.side)
            }
        }
    }
}

fn unmasked(centre: Point) -> Place {
    Place { handle: centre, centre, point: 0, crowd: 1 }
}

/// The covariates of a density formula, a column after another.
pub struct Covariates {
    first: usize,
    columns: Vec<Vec<Lanes>>,
    points: usize,
}

impl Covariates {
    pub fn new(design: &Design) -> Option<Self> {
        let density: &Predictor = design.log_density.as_ref()?;
        let (first, index) = (*design.groups.density.first()?, &density.index);
        let empty = vec![Lanes::default(); index.len().div_ceil(LANES)];
        let mut columns = vec![empty; design.groups.density.len()];
        for (point, &row) in index.iter().enumerate() {
            for (place, x) in density.row(row as usize) {
                columns[place - first][point / LANES].0[point % LANES] = x as f32;
            }
        }
        Some(Self { first, columns, points: index.len() })
    }
}

/// The relative density at each point of a mask.
#[derive(Clone)]
pub struct Surface<'a> {
    covariates: &'a Covariates,
    weights: Vec<Lanes>,
    /// The sum of the weights up to the end of each group of lanes.
    running: Vec<f64>,
}

impl<'a> Surface<'a> {
    pub fn new(covariates: &'a Covariates, values: &[f64]) -> Self {
        let weights = vec![Lanes::default(); covariates.points.div_ceil(LANES)];
        let mut surface = Self { covariates, weights, running: Vec::new() };
        surface.set(values);
        surface
    }

    pub fn set(&mut self, values: &[f64]) {
        arch().dispatch(Weigh(self, values));
    }

    fn total(&self) -> f64 {
        self.running.last().copied().unwrap_or(1.0)
    }

    pub fn share(&self, place: &Place) -> f64 {
        let point = place.point as usize;
        f64::from(self.weights[point / LANES].0[point % LANES]) / self.total()
    }

    fn sample(&self, rng: &mut Rng) -> usize {
        let position = rng.random::<f64>() * self.total();
        let group = self.running.partition_point(|&sum| sum < position).min(self.weights.len() - 1);
        let mut left = self.running[group] - position;
        let lane = self.weights[group].0.iter().position(|&weight| {
            left -= f64::from(weight);
            left < 0.0
        });
        group * LANES + lane.unwrap_or(0)
    }
}

struct Weigh<'s, 'a>(&'s mut Surface<'a>, &'s [f64]);

impl WithSimd for Weigh<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(Surface { covariates, weights, running }, values) = self;
        let mut highest = V::splat(simd, 0.0);
        for (group, lanes) in weights.iter_mut().enumerate() {
            for part in 0..V::<S>::PARTS {
                let mut linear = V::splat(simd, 0.0);
                for (column, &slope) in covariates.columns.iter().zip(&values[covariates.first..]) {
                    linear = linear + V::load(simd, &column[group], part) * slope as f32;
                }
                highest = highest.max(linear);
                linear.store(lanes, part);
            }
        }
        let (highest, mut total) = (highest.largest(), 0.0);
        running.clear();
        for (group, lanes) in weights.iter_mut().enumerate() {
            for part in 0..V::<S>::PARTS {
                (V::load(simd, lanes, part) - highest).exp().store(lanes, part);
            }
            if let Some(spare) = lanes.0.get_mut(covariates.points - group * LANES..) {
                spare.fill(0.0);
            }
            for part in 0..V::<S>::PARTS {
                total += f64::from(V::load(simd, lanes, part).sum());
            }
            running.push(total);
        }
    }
}
