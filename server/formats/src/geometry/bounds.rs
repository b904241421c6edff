//! Bounding boxes. Unlike geo's `Rect`, one may be empty, or have its west beyond its east to cross the antimeridian.

use super::types::{Geometry, Position};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub west: f64,
    pub south: f64,
    pub east: f64,
    pub north: f64,
}

impl Bounds {
    pub const EMPTY: Self = Self::new([f64::MAX, f64::MAX, f64::MIN, f64::MIN]);
    pub const WORLD: Self = Self::new([-180.0, -90.0, 180.0, 90.0]);

    pub const fn new([west, south, east, north]: [f64; 4]) -> Self {
        Self {
            west,
            south,
            east,
            north,
        }
    }

    pub fn sides(self) -> [f64; 4] {
        [self.west, self.south, self.east, self.north]
    }

    pub fn is_empty(self) -> bool {
        self.west > self.east
    }

    pub fn add(&mut self, position: Position) {
        self.merge(Self::new([position.x, position.y, position.x, position.y]));
    }

    pub fn merge(&mut self, other: Self) {
        self.west = self.west.min(other.west);
        self.south = self.south.min(other.south);
        self.east = self.east.max(other.east);
        self.north = self.north.max(other.north);
    }

    pub fn holds(self, other: Self) -> bool {
        self.west <= other.west
            && self.south <= other.south
            && self.east >= other.east
            && self.north >= other.north
    }

    /// A box without width or height is a line or a point, since a flat polygon is invalid.
    pub fn to_geometry(self) -> Geometry {
        let corner = Position::flat;
        let (low, high) = (corner(self.west, self.south), corner(self.east, self.north));
        match (low.x < high.x, low.y < high.y) {
            (true, true) => {
                let ring = vec![low, corner(high.x, low.y), high, corner(low.x, high.y), low];
                Geometry::Polygon(vec![ring])
            }
            (false, false) => Geometry::Point(low),
            _ => Geometry::Line(vec![low, high]),
        }
    }
}

impl Geometry {
    pub fn bounds(&self) -> Bounds {
        let mut bounds = Bounds::EMPTY;
        self.positions().for_each(|position| bounds.add(*position));
        bounds
    }
}
