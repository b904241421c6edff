//! Makes stored shapes *plain*, so that one odd row cannot fail a request.
//!
//! A plain shape is a geometry that GeoJSON can hold and that GEOS can read: it has no curve, no solid, no collection
//! within a collection, and only finite coordinates. An ordinary shape pays one test, which adds up its length.

use platmap_model::DataType;
use platmap_model::database::Postgis;

use super::postgis::postgis;
use super::spatial::as_geometry;
use super::text::{Sql, sql};

/// The shapes that share one test for finite coordinates.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Family {
    Point,
    MultiPoint,
    Lines,
    Polygons,
}

const SHAPES: [(&str, Family); 6] = [
    ("Point", Family::Point),
    ("LineString", Family::Lines),
    ("Polygon", Family::Polygons),
    ("MultiPolygon", Family::Polygons),
    ("MultiLineString", Family::Lines),
    ("MultiPoint", Family::MultiPoint),
];

impl Family {
    /// `None` if the type may hold curves, solids or collections.
    pub(super) fn of(data_type: &DataType) -> Option<Self> {
        let declared = data_type.spatial()?.shape.as_deref()?;
        let declared = declared.trim_end_matches(['Z', 'M']);
        let found = SHAPES.iter().find(|(name, _)| *name == declared);
        found.map(|(_, family)| *family)
    }

    /// A number that is finite only if all coordinates are. A bounding box would not do: it can miss a NaN.
    fn size(self, postgis: &Postgis, shape: &Sql, with_z: bool) -> Sql {
        match self {
            Self::Point if with_z => postgis!(
                postgis,
                "greatest(abs({gis}.ST_X({0})), abs({gis}.ST_Y({0})), abs({gis}.ST_Z({0})), 0)",
                shape
            ),
            Self::Point => postgis!(
                postgis,
                "greatest(abs({gis}.ST_X({0})), abs({gis}.ST_Y({0})), 0)",
                shape
            ),
            // An empty member would be printed as broken JSON.
            Self::MultiPoint => postgis!(
                postgis,
                "CASE WHEN {gis}.ST_NPoints({0}) = {gis}.ST_NumGeometries({0}) \
                 THEN coalesce({gis}.ST_3DLength({gis}.ST_MakeLine(ARRAY[{0}, {0}])), 0) END",
                shape
            ),
            Self::Lines => postgis!(postgis, "{gis}.ST_3DLength({})", shape),
            Self::Polygons => postgis!(postgis, "{gis}.ST_3DPerimeter({})", shape),
        }
    }
}

pub(super) fn is_plain(data_type: &DataType) -> bool {
    data_type.spatial().is_some_and(|spatial| spatial.is_plain)
}

/// `axis` is `Z` or `M`.
pub(super) fn may_have_axis(data_type: &DataType, axis: char) -> bool {
    let declared = data_type.spatial().and_then(|it| it.shape.as_deref());
    declared.is_none_or(|name| name[name.trim_end_matches(['Z', 'M']).len()..].contains(axis))
}

/// `value` as a plain geometry, or null if it cannot be one. Unless it is plain already, it is printed many times.
pub(super) fn plain(postgis: &Postgis, value: &Sql, data_type: &DataType) -> Sql {
    if is_plain(data_type) {
        return value.clone();
    }
    let shape = as_geometry(postgis, value, data_type);
    let (family, with_z) = (Family::of(data_type), may_have_axis(data_type, 'Z'));
    let size = match family {
        Some(family) => family.size(postgis, &shape, with_z),
        None => size_of_any(postgis, &shape, with_z),
    };
    let odd_cases = match family {
        None | Some(Family::MultiPoint) => sql!(
            "{}{}",
            not_finite_case(postgis, &shape),
            straightening_cases(postgis, &shape)
        ),
        Some(_) if with_z => not_finite_case(postgis, &shape),
        Some(_) => Sql::default(),
    };
    sql!(
        "(CASE WHEN {} < 'Infinity' THEN {}{} END)",
        size,
        shape,
        odd_cases
    )
}

/// As [`plain`], but a large shape of a common kind is not read for the test.
/// A join meets each shape many times, and PostGIS keeps a large one unpacked between them.
pub(super) fn plain_unless_large(postgis: &Postgis, geometry: &Sql, data_type: &DataType) -> Sql {
    let is_common = match Family::of(data_type) {
        _ if is_plain(data_type) => return geometry.clone(),
        Some(_) => Sql::default(),
        None => postgis!(
            postgis,
            " AND {gis}.ST_GeometryType({}) ~ '(_|Multi)(LineString|Polygon)'",
            geometry
        ),
    };
    sql!(
        "(CASE WHEN pg_column_size({0}) > 2000{1} THEN {0} ELSE {2} END)",
        geometry,
        is_common,
        plain(postgis, geometry, data_type)
    )
}

/// Null for a curve, a solid or a collection.
fn size_of_any(postgis: &Postgis, shape: &Sql, with_z: bool) -> Sql {
    let case = |(name, family): (&'static str, Family)| {
        let size = family.size(postgis, shape, with_z);
        sql!("WHEN 'ST_{}' THEN {}", name, size)
    };
    postgis!(
        postgis,
        "CASE {gis}.ST_GeometryType({}) {} END",
        shape,
        Sql::join(SHAPES.map(case), " ")
    )
}

/// A point, a line or a polygon whose only fault is in its altitudes is given without them. Measures are never given.
fn not_finite_case(postgis: &Postgis, shape: &Sql) -> Sql {
    postgis!(
        postgis,
        " WHEN {gis}.ST_AsText({gis}.ST_Force3DZ({0})) ~ 'NaN|Inf' \
         THEN CASE WHEN {gis}.ST_AsText({gis}.ST_Force2D({0})) ~ '^(MULTI)?(POINT|LINESTRING|POLYGON)[^A-Z]*$' \
         THEN {gis}.ST_Force2D({0}) END",
        shape
    )
}

/// An ordinary collection stays as it is. A curve or a solid of no size is null, since it would become a broken ring or line.
fn straightening_cases(postgis: &Postgis, shape: &Sql) -> Sql {
    postgis!(
        postgis,
        " WHEN {gis}.ST_GeometryType({0}) = 'ST_GeometryCollection' \
         THEN CASE WHEN {gis}.ST_AsText({0}) !~ '[(,](GEOM|TIN|TRI|EMPTY)|CIRC|CURVE|SURF' THEN {0} \
         ELSE {gis}.ST_ForceCollection({gis}.ST_CollectionHomogenize({1})) END \
         WHEN {gis}.ST_Dimension({0}) = 0 OR {gis}.ST_Length({0}) + {gis}.ST_Perimeter({0}) > 0 \
         THEN {gis}.ST_CollectionExtract({1})",
        shape,
        straight(postgis, shape)
    )
}

/// With lines for curves, and collections of polygons for solids.
pub(super) fn straight(postgis: &Postgis, shape: &Sql) -> Sql {
    postgis!(
        postgis,
        "{gis}.ST_ForceSFS({gis}.ST_CurveToLine({}))",
        shape
    )
}
