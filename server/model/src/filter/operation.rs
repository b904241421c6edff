//! The functions that can be applied to a value, and the aggregates over many.

use crate::{DataType, Literal, Spatial, TypeKind};

#[derive(Clone, Debug, PartialEq)]
pub enum Operation {
    Cast(DataType),
    /// The part of a JSON value under these keys and indexes.
    JsonPath(Vec<String>),
    /// The text in upper case.
    Upper,
    Lower,
    /// The text without spaces at its ends.
    Trim,
    /// How many characters the text has.
    Characters,
    DatePart(DatePart),
    /// A `timestamptz` as the `timestamp` that a clock in UTC shows.
    InUtc,
    /// Any value as text, spelled as in JSON: a date in ISO 8601, an instant in UTC, an array as a JSON list.
    Text,
    /// Null in place of a value that is stored in more than this many bytes, which is then never read.
    NullIfLarger(u32),
    /// The geometry, in this coordinate system if it names none.
    AssumeSrid(i32),
    /// The shape as a geometry that every format can hold: curves as segments, solids as polygons, and null if a
    /// coordinate is not finite. All operations that compute on a shape imply it.
    Plain,
    /// A geography as a geometry, with its edges cut into short ones.
    Segmentize,
    /// The geometry in another coordinate system, or null if it has no place there.
    Transform(i32),
    /// The geometry in longitude and latitude, or null if it is off the globe.
    OnGlobe,
    /// With a tolerance in the units of the geometry's coordinates.
    Simplify(f64),
    /// In metres on the spheroid. A polygon's length is its perimeter.
    Length,
    /// In square metres on the spheroid.
    Area,
    /// In metres on the spheroid.
    Distance(Literal),
    /// With at most this many decimals.
    GeoJson(u8),
    /// The geometry's type, such as `ST_Point`.
    ShapeName,
    /// Whether the geometry has points (0), lines (1) or polygons (2).
    HasDimension(u8),
    /// The first coordinate of a point that lies on the geometry.
    X,
    Y,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DatePart {
    Year,
    Month,
    Day,
    Hour,
    Minute,
    Second,
}

impl DatePart {
    pub const ALL: [Self; 6] = [
        Self::Year,
        Self::Month,
        Self::Day,
        Self::Hour,
        Self::Minute,
        Self::Second,
    ];

    /// Its name in SQL and in OData.
    pub fn name(self) -> &'static str {
        match self {
            Self::Year => "year",
            Self::Month => "month",
            Self::Day => "day",
            Self::Hour => "hour",
            Self::Minute => "minute",
            Self::Second => "second",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AggregateFunction {
    Count,
    Sum,
    Avg,
    Min,
    Max,
    Stddev,
    StddevPop,
    StddevSamp,
    Variance,
    VarPop,
    VarSamp,
    BoolAnd,
    BoolOr,
    Corr,
    CovarSamp,
    Extent,
    Union,
    Centroid,
}

impl AggregateFunction {
    /// Those that give one total for each column of a table.
    pub const OF_COLUMNS: [Self; 13] = [
        Self::Avg,
        Self::Max,
        Self::Min,
        Self::Stddev,
        Self::StddevPop,
        Self::StddevSamp,
        Self::Sum,
        Self::VarPop,
        Self::VarSamp,
        Self::Variance,
        Self::Centroid,
        Self::Extent,
        Self::Union,
    ];

    pub fn is_spatial(self) -> bool {
        matches!(self, Self::Centroid | Self::Extent | Self::Union)
    }

    /// Those that a filter may compare, as in `articles_aggregate: {count: {predicate: …}}`.
    pub const IN_FILTERS: [Self; 11] = [
        Self::Avg,
        Self::BoolAnd,
        Self::BoolOr,
        Self::Corr,
        Self::Count,
        Self::CovarSamp,
        Self::Max,
        Self::Min,
        Self::StddevSamp,
        Self::Sum,
        Self::VarSamp,
    ];

    /// Its name in the API, which is its name in SQL too unless it is spatial.
    pub fn name(self) -> &'static str {
        match self {
            Self::Count => "count",
            Self::Sum => "sum",
            Self::Avg => "avg",
            Self::Min => "min",
            Self::Max => "max",
            Self::Stddev => "stddev",
            Self::StddevPop => "stddev_pop",
            Self::StddevSamp => "stddev_samp",
            Self::Variance => "variance",
            Self::VarPop => "var_pop",
            Self::VarSamp => "var_samp",
            Self::BoolAnd => "bool_and",
            Self::BoolOr => "bool_or",
            Self::Corr => "corr",
            Self::CovarSamp => "covar_samp",
            Self::Extent => "extent",
            Self::Union => "union",
            Self::Centroid => "centroid",
        }
    }
}

impl Operation {
    pub fn result_type(&self, operand: DataType) -> DataType {
        match self {
            Self::Cast(data_type) => data_type.clone(),
            Self::JsonPath(_) | Self::NullIfLarger(_) => operand,
            Self::Upper | Self::Lower | Self::Trim | Self::Text | Self::ShapeName => {
                DataType::built_in("text")
            }
            Self::Characters | Self::DatePart(_) => DataType::built_in("int4"),
            Self::InUtc => DataType::built_in("timestamp"),
            Self::HasDimension(_) => DataType::built_in("bool"),
            Self::AssumeSrid(srid) => operand.geometry_with(|spatial| {
                (spatial.srid, spatial.is_srid_assumed) = (Some(*srid), true);
            }),
            Self::Transform(srid) => operand.plain_in(*srid),
            Self::OnGlobe => operand.plain_in(4326),
            Self::Plain | Self::Segmentize | Self::Simplify(_) => {
                operand.geometry_with(|spatial| spatial.is_plain = true)
            }
            Self::Length | Self::Area | Self::Distance(_) | Self::X | Self::Y => {
                DataType::built_in("float8")
            }
            Self::GeoJson(_) => DataType::built_in("json"),
        }
    }
}

impl DataType {
    /// The geometry type with the same coordinate system and shape as this spatial type.
    #[must_use]
    pub fn as_geometry(&self) -> Self {
        self.geometry_with(|_| {})
    }

    fn geometry_with(&self, edit: impl FnOnce(&mut Spatial)) -> Self {
        let mut spatial = self.spatial().cloned().unwrap_or_default();
        edit(&mut spatial);
        Self {
            kind: TypeKind::Geometry(spatial),
            ..self.sibling("geometry", None)
        }
    }

    fn plain_in(&self, srid: i32) -> Self {
        self.geometry_with(|spatial| {
            (spatial.srid, spatial.is_srid_assumed) = (Some(srid), false);
            spatial.is_plain = true;
        })
    }

    /// The type that `_cast` offers for this one, under its key.
    pub fn cast(&self) -> Option<(&'static str, Self)> {
        match self.kind {
            TypeKind::Geometry(_) => Some(("geography", self.sibling("geography", None))),
            TypeKind::Geography(_) => Some(("geometry", self.as_geometry())),
            TypeKind::Jsonb => Some(("String", Self::built_in("text"))),
            _ => None,
        }
    }
}
