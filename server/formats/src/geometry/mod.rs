//! The one geometry that every format is read into and written from.

pub mod esri;
pub mod geojson;
mod rings;
pub mod wkb;
pub mod wkt;

pub(crate) use rings::polygons_of_rings;
pub use rings::{RingTestLimit, Winding};

use crate::{Error, Result};

/// How deep collections may nest. Reading recurses, so there must be a limit.
const DEEPEST: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position {
    pub x: f64,
    pub y: f64,
    pub z: Option<f64>,
}

pub type Path = Vec<Position>;

/// An empty geometry is no geometry: readers give `None` for it.
#[derive(Clone, Debug, PartialEq)]
pub enum Geometry {
    Point(Position),
    Line(Path),
    Polygon(Vec<Path>),
    MultiPoint(Path),
    MultiLine(Vec<Path>),
    MultiPolygon(Vec<Vec<Path>>),
    Collection(Vec<Geometry>),
}

/// Numbered as WKB and FlatGeobuf number them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Point = 1,
    Line,
    Polygon,
    MultiPoint,
    MultiLine,
    MultiPolygon,
    Collection,
}

/// What one layer of ArcGIS, or one Shapefile, can hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Points,
    Lines,
    Polygons,
    MultiPoints,
}

impl Family {
    pub const ALL: [Self; 4] = [Self::Points, Self::Lines, Self::Polygons, Self::MultiPoints];

    pub fn name(self) -> &'static str {
        match self {
            Self::Points => "points",
            Self::Lines => "lines",
            Self::Polygons => "polygons",
            Self::MultiPoints => "multipoints",
        }
    }
}

impl Shape {
    const ALL: [Self; 7] = [
        Self::Point,
        Self::Line,
        Self::Polygon,
        Self::MultiPoint,
        Self::MultiLine,
        Self::MultiPolygon,
        Self::Collection,
    ];

    /// As GeoJSON and PostGIS spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Point => "Point",
            Self::Line => "LineString",
            Self::Polygon => "Polygon",
            Self::MultiPoint => "MultiPoint",
            Self::MultiLine => "MultiLineString",
            Self::MultiPolygon => "MultiPolygon",
            Self::Collection => "GeometryCollection",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        let named = |shape: &Self| shape.name().eq_ignore_ascii_case(name);
        Self::ALL.into_iter().find(named)
    }

    #[must_use]
    pub fn multiple(self) -> Self {
        match self {
            Self::Point => Self::MultiPoint,
            Self::Line => Self::MultiLine,
            Self::Polygon => Self::MultiPolygon,
            other => other,
        }
    }

    pub fn family(self) -> Option<Family> {
        match self {
            Self::Point => Some(Family::Points),
            Self::MultiPoint => Some(Family::MultiPoints),
            Self::Line | Self::MultiLine => Some(Family::Lines),
            Self::Polygon | Self::MultiPolygon => Some(Family::Polygons),
            Self::Collection => None,
        }
    }
}

impl Position {
    pub fn flat(x: f64, y: f64) -> Self {
        Self { x, y, z: None }
    }
}

impl Geometry {
    pub fn shape(&self) -> Shape {
        match self {
            Self::Point(_) => Shape::Point,
            Self::Line(_) => Shape::Line,
            Self::Polygon(_) => Shape::Polygon,
            Self::MultiPoint(_) => Shape::MultiPoint,
            Self::MultiLine(_) => Shape::MultiLine,
            Self::MultiPolygon(_) => Shape::MultiPolygon,
            Self::Collection(_) => Shape::Collection,
        }
    }

    /// Every line, ring and run of points.
    pub fn paths(&self) -> Vec<&[Position]> {
        match self {
            Self::Point(position) => vec![std::slice::from_ref(position)],
            Self::Line(path) | Self::MultiPoint(path) => vec![path],
            Self::Polygon(paths) | Self::MultiLine(paths) => {
                paths.iter().map(Vec::as_slice).collect()
            }
            Self::MultiPolygon(polygons) => polygons.iter().flatten().map(Vec::as_slice).collect(),
            Self::Collection(parts) => parts.iter().flat_map(Self::paths).collect(),
        }
    }

    pub fn positions(&self) -> impl Iterator<Item = &Position> + Clone {
        self.paths().into_iter().flatten()
    }

    /// In the same order as [`Self::positions`].
    pub fn edit_positions(&mut self, edit: &mut impl FnMut(&mut Position)) {
        match self {
            Self::Point(position) => edit(position),
            Self::Line(path) | Self::MultiPoint(path) => path.iter_mut().for_each(edit),
            Self::Polygon(paths) | Self::MultiLine(paths) => {
                paths.iter_mut().flatten().for_each(edit);
            }
            Self::MultiPolygon(polygons) => polygons.iter_mut().flatten().flatten().for_each(edit),
            Self::Collection(parts) => parts.iter_mut().for_each(|part| part.edit_positions(edit)),
        }
    }

    pub fn has_z(&self) -> bool {
        self.positions().any(|position| position.z.is_some())
    }

    pub fn bounds(&self) -> Bounds {
        let mut bounds = Bounds::EMPTY;
        self.positions().for_each(|position| bounds.add(*position));
        bounds
    }

    /// The narrowest geometry that holds `parts`.
    pub(crate) fn gather(parts: Vec<Self>) -> Option<Self> {
        let mut parts = parts.into_iter();
        let mut all = parts.next()?.into_multiple();
        for part in parts {
            match (&mut all, part) {
                (Self::MultiPoint(points), Self::Point(point)) => points.push(point),
                (Self::MultiLine(lines), Self::Line(line)) => lines.push(line),
                (Self::MultiPolygon(polygons), Self::Polygon(polygon)) => polygons.push(polygon),
                (Self::Collection(members), part) => members.push(part),
                (_, part) => all = Self::Collection([all.into_parts(), vec![part]].concat()),
            }
        }
        Some(all)
    }

    fn into_multiple(self) -> Self {
        match self {
            Self::Point(point) => Self::MultiPoint(vec![point]),
            Self::Line(line) => Self::MultiLine(vec![line]),
            Self::Polygon(polygon) => Self::MultiPolygon(vec![polygon]),
            other => other,
        }
    }

    /// Its points, lines and polygons, one by one.
    fn into_parts(self) -> Vec<Self> {
        match self {
            Self::MultiPoint(points) => points.into_iter().map(Self::Point).collect(),
            Self::MultiLine(lines) => lines.into_iter().map(Self::Line).collect(),
            Self::MultiPolygon(polygons) => polygons.into_iter().map(Self::Polygon).collect(),
            Self::Collection(parts) => parts.into_iter().flat_map(Self::into_parts).collect(),
            single => vec![single],
        }
    }

    /// Unwraps a multiple of one part.
    #[must_use]
    pub fn into_single(self) -> Self {
        match self {
            Self::MultiPoint(points) if points.len() == 1 => Self::Point(points[0]),
            Self::MultiLine(mut lines) if lines.len() == 1 => Self::Line(lines.remove(0)),
            Self::MultiPolygon(mut all) if all.len() == 1 => Self::Polygon(all.remove(0)),
            other => other,
        }
    }

    /// What `family` can hold of it. A collection's points count as multipoints.
    pub fn into_family(self, family: Family) -> Option<Self> {
        if let Some(own) = self.shape().family() {
            return (own == family).then_some(self);
        }
        let mut parts = self.into_parts();
        parts.retain(|part| part.shape().multiple().family() == Some(family));
        Self::gather(parts)
    }

    pub(crate) fn without_empty_parts(mut self) -> Option<Self> {
        let filled = |paths: &mut Vec<Path>| {
            paths.retain(|path| !path.is_empty());
            !paths.is_empty()
        };
        let any = match &mut self {
            Self::Point(position) => !(position.x.is_nan() && position.y.is_nan()),
            Self::Line(path) | Self::MultiPoint(path) => !path.is_empty(),
            Self::Polygon(paths) | Self::MultiLine(paths) => filled(paths),
            Self::MultiPolygon(polygons) => {
                polygons.retain_mut(filled);
                !polygons.is_empty()
            }
            Self::Collection(parts) => {
                let kept = parts.drain(..).filter_map(Self::without_empty_parts);
                *parts = kept.collect();
                !parts.is_empty()
            }
        };
        any.then_some(self)
    }

    /// Closes open rings, and refuses what PostGIS could not store.
    pub fn mend(&mut self) -> Result<()> {
        let finite = |at: &Position| [at.x, at.y, at.z.unwrap_or(0.0)].map(f64::is_finite);
        if self.positions().any(|at| finite(at).contains(&false)) {
            return Err(Error::invalid("a coordinate is not a finite number"));
        }
        let line = |line: &mut Path| match line.len() {
            1 => Err(Error::invalid("a line needs at least 2 positions")),
            _ => Ok(()),
        };
        match self {
            Self::Point(_) | Self::MultiPoint(_) => Ok(()),
            Self::Line(path) => line(path),
            Self::MultiLine(paths) => paths.iter_mut().try_for_each(line),
            Self::Polygon(rings) => rings.iter_mut().try_for_each(rings::close),
            Self::MultiPolygon(all) => all.iter_mut().flatten().try_for_each(rings::close),
            Self::Collection(parts) => parts.iter_mut().try_for_each(Self::mend),
        }
    }
}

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
