//! A state space of polygons, which may be concave, have holes and come in several parts.

use geo::indexed::IntervalTreeMultiPolygon;
use geo::{Area, Contains, Coord, LineString, MultiPolygon, Polygon};
use rand::RngExt;
use serde::Deserialize;

use super::tiles::Tiles;
use super::{Point, bounds};
use crate::chain::Rng;

pub type Ring = Vec<Point>;

/// Built from a list of parts, each an anticlockwise exterior followed by its clockwise holes.
#[derive(Deserialize)]
#[serde(from = "Vec<Vec<Ring>>")]
pub struct Region {
    rings: Vec<Ring>,
    index: IntervalTreeMultiPolygon<f64>,
    tiles: Tiles,
    bounds: [Point; 2],
    area: f64,
    /// Each part's box, with the summed area of the boxes up to it.
    boxes: Vec<([Point; 2], f64)>,
}

impl From<Vec<Vec<Ring>>> for Region {
    fn from(parts: Vec<Vec<Ring>>) -> Self {
        let polygon = |rings: &Vec<Ring>| {
            let mut lines = rings.iter().map(|ring| LineString::from(ring.clone()));
            Some(Polygon::new(lines.next()?, lines.collect()))
        };
        let polygons = MultiPolygon(parts.iter().filter_map(polygon).collect());
        let boxes = parts.iter().scan(0.0, |total, rings| {
            let [low, high] = bounds(rings.iter().flatten());
            *total += (high[0] - low[0]) * (high[1] - low[1]);
            Some(([low, high], *total))
        });
        let (boxes, bounds) = (boxes.collect(), bounds(parts.iter().flatten().flatten()));
        let rings: Vec<_> = parts.into_iter().flatten().collect();
        Self {
            index: IntervalTreeMultiPolygon::new(&polygons),
            area: polygons.unsigned_area(),
            tiles: Tiles::new(bounds, &rings),
            boxes,
            bounds,
            rings,
        }
    }
}

impl Region {
    pub fn area(&self) -> f64 {
        self.area
    }

    pub fn bounds(&self) -> [Point; 2] {
        self.bounds
    }

    pub fn rings(&self) -> &[Ring] {
        &self.rings
    }

    #[inline]
    pub fn contains(&self, point: Point) -> bool {
        self.tiles.contains(point, || self.index.contains(&Coord::from(point)))
    }

    /// A uniform point. Drawing from the parts' own boxes keeps distant parts cheap.
    pub fn sample(&self, rng: &mut Rng) -> Point {
        let total = self.boxes.last().map_or(0.0, |entry| entry.1);
        loop {
            let position = rng.random::<f64>() * total;
            let [low, high] = self.boxes[self.boxes.partition_point(|entry| entry.1 < position)].0;
            let point =
                [0, 1].map(|axis| low[axis] + rng.random::<f64>() * (high[axis] - low[axis]));
            let holds = |([low, high], _): &&([Point; 2], f64)| {
                (0..2).all(|axis| (low[axis]..=high[axis]).contains(&point[axis]))
            };
            // A point under several boxes is proposed that many times as often.
            if self.contains(point)
                && rng.random_range(0..self.boxes.iter().filter(holds).count().max(1)) == 0
            {
                return point;
            }
        }
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::chain::{Stream, stream};

    /// An L of area 12 with a hole of area 1, and a triangle of area 0.5 in the crook of the L.
    pub fn awkward() -> Region {
        let ell = vec![[0.0, 0.0], [4.0, 0.0], [4.0, 2.0], [2.0, 2.0], [2.0, 4.0], [0.0, 4.0]];
        let hole = vec![[0.5, 0.5], [0.5, 1.5], [1.5, 1.5], [1.5, 0.5]];
        Region::from(vec![vec![ell, hole], vec![vec![[3.0, 3.0], [4.0, 3.0], [3.0, 4.0]]]])
    }

    #[test]
    fn tiles_answer_as_the_polygons_do() {
        let (region, mut rng) = (awkward(), stream(2, Stream::Chain(0)));
        for _ in 0..300_000 {
            let point = [0; 2].map(|_| rng.random_range(-0.2..4.2));
            assert_eq!(region.contains(point), region.index.contains(&Coord::from(point)));
        }
    }

    #[test]
    fn holes_notches_and_islands() {
        let region = awkward();
        assert_eq!(region.area(), 11.5);
        assert!(region.contains([0.2, 1.0]) && region.contains([3.2, 3.2]));
        assert!(!region.contains([1.0, 1.0]) && !region.contains([2.5, 2.5]));
        let mut rng = stream(1, Stream::Chain(0));
        let points = (0..100_000).map(|_| region.sample(&mut rng));
        let on_island = points.filter(|point| point[0] > 3.0 && point[1] > 3.0).count();
        assert!((on_island as f64 / 1e5 - 0.5 / 11.5).abs() < 0.003);
    }
}
