//! The coordinate systems that a collection offers, with their axes in the order that their authority gives.

use platmap_dataset::Dataset;
use platmap_dataset::error::invalid_params;
use platmap_formats::Geometry;
use platmap_formats::geometry::Bounds;
use platmap_layers::{LON_LAT, Layer, MERCATOR};
use platmap_model::Error;

pub(super) const CRS84: &str = "http://www.opengis.net/def/crs/OGC/1.3/CRS84";

pub(super) struct Crs {
    pub uri: String,
    pub srid: i32,
    /// Whether latitude or northing comes first.
    swapped: bool,
}

fn uri(srid: i32) -> String {
    format!("http://www.opengis.net/def/crs/EPSG/0/{srid}")
}

/// The column's system, where it is one of EPSG's.
fn stored_srid(layer: &Layer) -> Option<i32> {
    layer.srid().filter(|srid| *srid < 32_768)
}

fn offered_srids(layer: &Layer) -> impl Iterator<Item = i32> {
    let common = [LON_LAT, MERCATOR];
    let stored = stored_srid(layer).filter(|srid| !common.contains(srid));
    common.into_iter().chain(stored)
}

pub(super) fn offered_uris(layer: &Layer) -> Vec<String> {
    let epsg = offered_srids(layer).map(uri);
    [CRS84.to_owned()].into_iter().chain(epsg).collect()
}

pub(super) fn storage_uri(layer: &Layer) -> String {
    let projected = stored_srid(layer).filter(|srid| *srid != LON_LAT);
    projected.map_or(CRS84.to_owned(), uri)
}

impl Crs {
    /// The system whose URI was `given` in `parameter`, or else CRS84.
    pub async fn choose(
        layer: &Layer,
        dataset: &Dataset<'_>,
        parameter: &str,
        given: Option<String>,
    ) -> Result<Self, Error> {
        let Some(given) = given.filter(|given| given != CRS84) else {
            return Ok(Self {
                uri: CRS84.into(),
                srid: LON_LAT,
                swapped: false,
            });
        };
        let srid = offered_srids(layer).find(|srid| uri(*srid) == given);
        let srid = srid.ok_or_else(|| {
            invalid_params(format!(
                "{parameter} must be one of {}",
                offered_uris(layer).join(", ")
            ))
        })?;
        let swapped = match srid {
            LON_LAT | MERCATOR => srid == LON_LAT,
            // PostGIS's definitions list the axes only where east comes first.
            _ => {
                let definition = dataset.system_definition(srid).await?;
                definition.is_some_and(|text| !text.contains(",EAST],AXIS["))
            }
        };
        Ok(Self {
            uri: given,
            srid,
            swapped,
        })
    }

    pub fn read(&self, bounds: Bounds) -> Bounds {
        let [first, second, third, fourth] = bounds.sides();
        if self.swapped {
            Bounds::new([second, first, fourth, third])
        } else {
            bounds
        }
    }

    pub fn write(&self, mut geometry: Geometry) -> Geometry {
        if self.swapped {
            geometry.edit_positions(&mut |at| std::mem::swap(&mut at.x, &mut at.y));
        }
        geometry
    }
}
