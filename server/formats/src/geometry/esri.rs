//! The geometries and spatial references of Esri's JSON.

use serde::Deserialize;
use serde_json::value::RawValue;

use super::bounds::Bounds;
use super::geojson::{Coordinates, write_path, write_paths};
use super::rings::{RingTestLimit, Winding, polygons_of_rings};
use super::types::{Geometry, Position};
use crate::error::excerpt;
use crate::value::write_float;
use crate::{Error, Result};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct SpatialReference {
    pub wkid: Option<i32>,
    pub latest_wkid: Option<i32>,
    pub wkt: Option<String>,
}

impl SpatialReference {
    pub fn srid(&self) -> Option<i32> {
        self.latest_wkid.or(self.wkid).map(srid_of_wkid)
    }
}

/// Esri has numbers of its own for Web Mercator.
pub fn srid_of_wkid(wkid: i32) -> i32 {
    match wkid {
        102_100 | 102_113 | 900_913 => 3857,
        other => other,
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", bound(deserialize = "'de: 'a"))]
struct Members<'a> {
    x: Option<&'a RawValue>,
    y: Option<&'a RawValue>,
    z: Option<&'a RawValue>,
    xmin: Option<&'a RawValue>,
    ymin: Option<&'a RawValue>,
    xmax: Option<&'a RawValue>,
    ymax: Option<&'a RawValue>,
    points: Option<&'a RawValue>,
    paths: Option<&'a RawValue>,
    rings: Option<&'a RawValue>,
    #[serde(alias = "curveRings")]
    curve_paths: Option<&'a RawValue>,
    has_z: Option<bool>,
    has_m: Option<bool>,
    spatial_reference: Option<SpatialReference>,
}

/// Gives the SRID too, if the geometry names one. `measured` says that a third number is not an altitude,
/// unless the geometry says otherwise itself.
pub fn read(
    json: &str,
    measured: bool,
    limit: RingTestLimit,
) -> Result<(Option<Geometry>, Option<i32>)> {
    let fault = || Error::invalid(format!("{} is not an Esri geometry", excerpt(json)));
    let members: Members<'_> = serde_json::from_str(json).map_err(|_| fault())?;
    let number = |raw: Option<&RawValue>| {
        let number = raw.map(|raw| raw.get().trim_matches('"').parse::<f64>());
        number.transpose().map_err(|_| fault())
    };
    let mut geometry = if let Some(rings) = members.rings {
        Some(polygons_of_rings(Coordinates::new(rings).paths()?, limit)?)
    } else if let Some(paths) = members.paths {
        Some(Geometry::MultiLine(Coordinates::new(paths).paths()?).into_single())
    } else if let Some(points) = members.points {
        Some(Geometry::MultiPoint(Coordinates::new(points).path()?))
    } else if members.curve_paths.is_some() {
        let message = "the geometry has curves; ask for it with returnTrueCurves=false";
        return Err(Error::invalid(message));
    } else if let Some(x) = number(members.x)?.filter(|x| !x.is_nan()) {
        let (y, z) = (number(members.y)?.ok_or_else(fault)?, number(members.z)?);
        Some(Geometry::Point(Position { x, y, z }))
    } else if let Some(west) = number(members.xmin)? {
        let side = |raw| number(raw)?.ok_or_else(fault);
        let mut bounds = Bounds::EMPTY;
        bounds.add(Position::flat(west, side(members.ymin)?));
        bounds.add(Position::flat(side(members.xmax)?, side(members.ymax)?));
        Some(bounds.to_geometry())
    } else {
        None
    };
    if let Some(geometry) = &mut geometry
        && members.has_m.unwrap_or(measured)
        && members.has_z != Some(true)
    {
        geometry.edit_positions(&mut |position| position.z = None);
    }
    let srid = members.spatial_reference.and_then(|system| system.srid());
    Ok((geometry.and_then(Geometry::without_empty_parts), srid))
}

/// Writes two dimensions. A collection has no form here: take [`Geometry::into_family`] of it first.
pub fn write(mut geometry: Geometry, out: &mut Vec<u8>) {
    geometry.orient(Winding::Clockwise);
    geometry.edit_positions(&mut |position| position.z = None);
    match &geometry {
        Geometry::Point(position) => {
            out.extend(br#"{"x":"#);
            write_float(position.x, out);
            out.extend(br#","y":"#);
            write_float(position.y, out);
        }
        Geometry::MultiPoint(points) => {
            out.extend(br#"{"points":"#);
            write_path(points, out);
        }
        Geometry::Polygon(_) | Geometry::MultiPolygon(_) => {
            out.extend(br#"{"rings":"#);
            write_paths(&geometry.paths(), out);
        }
        _ => {
            out.extend(br#"{"paths":"#);
            write_paths(&geometry.paths(), out);
        }
    }
    out.push(b'}');
}
