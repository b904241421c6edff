//! A geometry in memory. It is not one of geo-types, which have no altitudes.

use super::shape::{Family, Shape};

/// How deep collections may nest. Reading recurses, so there must be a limit.
pub(super) const MAX_DEPTH: usize = 16;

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

impl Position {
    pub fn flat(x: f64, y: f64) -> Self {
        Self { x, y, z: None }
    }

    /// WKB writes an empty point as one whose coordinates are not numbers.
    pub(super) fn is_empty(&self) -> bool {
        self.x.is_nan() && self.y.is_nan()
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

    /// The parts of it that `family` can hold. A collection's points count as multipoints.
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
            Self::Point(position) => !position.is_empty(),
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
}
