//! Prints changes of coordinate system. A caller's shape that cannot be moved is an error, and a stored one is null.

use platmap_model::DataType;
use platmap_model::database::{Domain, Postgis};

use super::plain::{Family, plain};
use super::postgis::postgis;
use super::spatial::{as_geometry, to_geography};
use super::text::{Fragment, Sql, sql};

pub(super) const LONGITUDE_LATITUDE: i32 = 4326;
const WEB_MERCATOR: i32 = 3857;

/// Where a shape comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    Caller,
    Row,
}

/// `geometry` in the system `srid`. Where either has no system, the coordinates are taken as they are.
pub(super) fn to_srid(postgis: &Postgis, geometry: &Sql, srid: &Sql, origin: Origin) -> Sql {
    postgis!(
        postgis,
        "(SELECT CASE WHEN s IN (0, {gis}.ST_SRID(g)) OR {gis}.ST_SRID(g) = 0 THEN {gis}.ST_SetSRID(g, s) ELSE {} END \
         FROM (SELECT {}, {} OFFSET 0) fit(g, s))",
        transform(postgis, &sql!("g"), &sql!("s"), origin),
        geometry,
        srid
    )
}

/// A stored shape as a plain geometry in the system `target`, or null if it has no place there.
///
/// Catching PostGIS's error takes longer than transforming a point, and rules out a parallel plan. So in the common cases
/// a test of the shape's box takes its place.
pub(super) fn stored_to_srid(
    postgis: &Postgis,
    value: &Sql,
    data_type: &DataType,
    target: i32,
) -> Sql {
    let shape = plain(postgis, value, data_type);
    let is_certain = data_type.spatial().is_some_and(|it| !it.is_srid_assumed);
    let declared = data_type.srid().filter(|_| is_certain);
    if declared == Some(target) {
        return shape;
    }
    let stored = as_geometry(postgis, value, data_type);
    let likely = data_type.srid().unwrap_or(LONGITUDE_LATITUDE);
    let srid = Sql::integer(target);
    let careful = transform(postgis, &shape, &srid, Origin::Row);
    let takes_whole_globe = matches!(target, LONGITUDE_LATITUDE | WEB_MERCATOR);
    let usual = match postgis.domain(likely) {
        _ if likely == target => shape,
        Some(domain) if takes_whole_globe || !postgis.has_try_transform => postgis!(
            postgis,
            "(CASE WHEN {} THEN {gis}.ST_Transform({}, {}) END)",
            is_within(postgis, &stored, data_type, domain),
            shape,
            srid
        ),
        _ => return careful,
    };
    if declared.is_some() {
        return usual;
    }
    postgis!(
        postgis,
        "(CASE {gis}.ST_SRID({}) WHEN {} THEN {} ELSE {} END)",
        stored,
        Sql::integer(likely),
        usual,
        careful
    )
}

/// As [`stored_to_srid`] to longitude and latitude, but null too where it claims to be in those and is off the globe.
pub(super) fn on_globe(postgis: &Postgis, value: &Sql, data_type: &DataType) -> Sql {
    let moved = stored_to_srid(postgis, value, data_type, LONGITUDE_LATITUDE);
    let likely = data_type.srid().unwrap_or(LONGITUDE_LATITUDE);
    if data_type.is_geography() || likely != LONGITUDE_LATITUDE {
        return moved;
    }
    postgis!(
        postgis,
        "(CASE WHEN {} OR {gis}.ST_SRID({}) <> 4326 THEN {} END)",
        is_within(postgis, value, data_type, Postgis::GLOBE),
        value,
        moved
    )
}

/// A stored shape as a geography that can be measured, or else null.
pub(super) fn measurable(postgis: &Postgis, value: &Sql, data_type: &DataType) -> Sql {
    if data_type.is_geography() {
        let shape = plain(postgis, value, data_type);
        return sql!("(CASE WHEN {} IS NOT NULL THEN {} END)", shape, value);
    }
    to_geography(postgis, &on_globe(postgis, value, data_type))
}

/// Takes an SRID, and gives the well-known text of that system, or null if there is no such system.
pub(crate) fn system_definition_sql(postgis: &Postgis) -> String {
    let sql = postgis!(
        postgis,
        "SELECT (SELECT coalesce(srtext, '') FROM {gis}.spatial_ref_sys WHERE srid = $1)"
    );
    sql.text().to_owned()
}

/// Takes a line in WKB, the well-known text of its system and an SRID, and gives the line in that system.
/// The form of `ST_Transform` that takes the SRID itself looks for `spatial_ref_sys` on the `search_path`.
pub(crate) fn transform_line_sql(postgis: &Postgis) -> String {
    let sql = postgis!(
        postgis,
        "SELECT {gis}.ST_AsBinary({gis}.ST_Transform({gis}.ST_GeomFromWKB($1), $2::text, \
         (SELECT proj4text::text FROM {gis}.spatial_ref_sys WHERE srid = $3)), 'NDR')"
    );
    sql.text().to_owned()
}

fn transform(postgis: &Postgis, geometry: &Sql, srid: &Sql, origin: Origin) -> Sql {
    if origin == Origin::Row && postgis.has_try_transform {
        let schema = Sql::schema_as_string(postgis);
        return sql!("platmap.try_transform({}, {}, {})", geometry, srid, schema);
    }
    postgis!(postgis, "{gis}.ST_Transform({}, {})", geometry, srid)
}

/// An empty shape passes, and so does one that a rounding error puts just beyond a pole.
fn is_within(postgis: &Postgis, geometry: &Sql, data_type: &DataType, domain: Domain) -> Sql {
    let fits = |shape: &Sql| {
        postgis!(
            postgis,
            "{} OPERATOR({gis}.@) {gis}.ST_Expand({gis}.ST_MakeEnvelope({}), 1e-6)",
            shape,
            Sql::list(domain.map(Sql::integer))
        )
    };
    let box_fits = postgis!(
        postgis,
        "({} OR {gis}.ST_IsEmpty({}))",
        fits(geometry),
        geometry
    );
    if Family::of(data_type).is_some_and(|family| family != Family::Polygons) {
        return box_fits;
    }
    // A polygon's box is that of its shell, and a stray vertex of a hole lies outside it.
    postgis!(
        postgis,
        "{0} AND ({gis}.ST_NRings({1}) <= {gis}.ST_NumGeometries({1}) OR {2})",
        box_fits,
        geometry,
        fits(&postgis!(postgis, "{gis}.ST_Points({})", geometry))
    )
}
