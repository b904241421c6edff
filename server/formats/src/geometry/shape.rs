//! The types of geometry, and the families into which Esri groups them.

/// Numbered as FlatGeobuf numbers them.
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
