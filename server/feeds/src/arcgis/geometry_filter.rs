//! Turns a query's `geometry`, `spatialRel` and `distance` into a condition.

use platmap_dataset::Parameters;
use platmap_dataset::error::{format_error, invalid_params, located};
use platmap_dataset::parameters::numbers;
use platmap_formats::Geometry;
use platmap_formats::geometry::{Bounds, Position, esri};
use platmap_model::filter::SpatialPredicate;
use platmap_model::{BoolExp, Error};

use super::layer::Sublayer;
use super::parameters::{strict_json, take_choice, take_length, take_srid};
use crate::form_limits::{FLAG, FormLimits};

const METRES: [(&str, f64); 6] = [
    ("esriSRUnit_Meter", 1.0),
    ("esriSRUnit_Kilometer", 1000.0),
    ("esriSRUnit_Foot", 0.3048),
    ("esriSRUnit_StatuteMile", 1609.344),
    ("esriSRUnit_NauticalMile", 1852.0),
    ("esriSRUnit_USNauticalMile", 1853.248),
];

/// ArcGIS names a relation from the side of the query's geometry, and PostGIS from that of the row.
const RELATIONS: [(&str, Option<SpatialPredicate>); 8] = [
    (
        "esriSpatialRelIntersects",
        Some(SpatialPredicate::Intersects),
    ),
    ("esriSpatialRelContains", Some(SpatialPredicate::Within)),
    ("esriSpatialRelWithin", Some(SpatialPredicate::Contains)),
    ("esriSpatialRelCrosses", Some(SpatialPredicate::Crosses)),
    ("esriSpatialRelOverlaps", Some(SpatialPredicate::Overlaps)),
    ("esriSpatialRelTouches", Some(SpatialPredicate::Touches)),
    ("esriSpatialRelEnvelopeIntersects", None),
    ("esriSpatialRelIndexIntersects", None),
];

/// About how many rings or lines a geometry has: each is a list that starts with a list.
fn count_parts(json: &str) -> usize {
    let after_brackets = json.split('[').skip(1);
    after_brackets.filter(|text| text.trim().is_empty()).count()
}

/// Esri JSON, or the short forms `x,y` and `west,south,east,north`.
fn parse_geometry(
    text: &str,
    limits: FormLimits,
) -> Result<(Option<Geometry>, Option<i32>), Error> {
    let most = limits.geometry_parts;
    // The list of the parts is one more.
    if count_parts(text) > most + 1 {
        return Err(invalid_params(format!(
            "it has more than {most} rings or lines; see {FLAG}"
        )));
    }
    let (mut geometry, srid) = match numbers(text).as_deref() {
        Some(&[x, y]) => (Some(Geometry::Point(Position::flat(x, y))), None),
        Some(&[west, south, east, north]) => {
            let mut bounds = Bounds::new([west, south, west, south]);
            bounds.add(Position::flat(east, north));
            (Some(bounds.to_geometry()), None)
        }
        _ => esri::read(&strict_json(text), false, limits.ring_tests).map_err(format_error)?,
    };
    if let Some(geometry) = &mut geometry {
        geometry.mend().map_err(format_error)?;
    }
    Ok((geometry, srid))
}

pub(super) fn condition(
    sublayer: &Sublayer<'_>,
    parameters: &mut Parameters,
    default_srid: i32,
    limits: FormLimits,
) -> Result<BoolExp, Error> {
    let Some(text) = parameters.text("geometry")? else {
        return Ok(BoolExp::TRUE);
    };
    let (geometry, own_srid) =
        parse_geometry(&text, limits).map_err(|error| located(error, "geometry"))?;
    let geometry = geometry.ok_or_else(|| invalid_params("geometry is empty"))?;
    let srid = own_srid
        .or(take_srid(parameters, "inSR")?)
        .unwrap_or(default_srid);
    let relation = take_choice(parameters, "spatialRel", &RELATIONS)?
        .unwrap_or(Some(SpatialPredicate::Intersects));
    Ok(match (take_length(parameters, "distance")?, relation) {
        (None, Some(relation)) => sublayer.spatial.relates(relation, &geometry, srid),
        (None, None) => sublayer.spatial.meets_box(geometry.bounds(), srid),
        (Some(distance), Some(SpatialPredicate::Intersects)) => {
            let metres = distance * take_choice(parameters, "units", &METRES)?.unwrap_or(1.0);
            sublayer.spatial.within_metres(&geometry, srid, metres)
        }
        (Some(_), _) => {
            return Err(invalid_params(
                "distance works only with esriSpatialRelIntersects",
            ));
        }
    })
}
