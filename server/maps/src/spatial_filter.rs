//! The condition that finds a layer's rows in some areas of the map. It may find more rows, and never finds fewer.

use geo::{Coord, Rect};
use platmap_layers::{LON_LAT, Layer, MERCATOR};
use platmap_model::database::TableKind;
use platmap_model::filter::{Comparison, Envelope};
use platmap_model::{BoolExp, Expr, Table};
use platmap_tiles::project;

/// The widest box, as a part of the world, that is transformed into a local coordinate system.
const MAX_LOCAL_SPAN: f64 = 1.0 / 12.0;

/// In which coordinate system the box and the rows are compared, for a layer that PostGIS has to transform.
#[derive(Clone, Copy, PartialEq)]
pub enum Search {
    /// In the layer's system, where the index serves. It fails for a box outside that system's domain.
    Indexed,
    /// In longitude and latitude, to which every row is transformed.
    EachRow,
}

/// `areas` are in world coordinates.
pub fn intersects(layer: &Layer, table: &Table, areas: &[Rect], search: Search) -> BoolExp {
    let stored = || Expr::column(&layer.column);
    let lon_lat = |area| envelope(area, project::to_lon_lat, LON_LAT);
    let can_use_index = |area: Rect| {
        let is_local = area.width().max(area.height()) < MAX_LOCAL_SPAN;
        search == Search::Indexed && is_local && has_one_srid(layer, table)
    };
    let intersects = |&area: &Rect| {
        let (value, comparison) = match layer.srid() {
            _ if layer.column.data_type.is_geography() => {
                (stored(), Comparison::NearBox(lon_lat(area)))
            }
            Some(LON_LAT) => (stored(), Comparison::Box(lon_lat(area))),
            Some(MERCATOR) => {
                let metres = envelope(area, project::to_mercator, MERCATOR);
                (stored(), Comparison::Box(metres))
            }
            _ if can_use_index(area) => (stored(), Comparison::Box(lon_lat(with_margin(area)))),
            _ => (layer.in_lon_lat(), Comparison::Box(lon_lat(area))),
        };
        BoolExp::Compare(value, comparison)
    };
    BoolExp::Or(areas.iter().map(intersects).collect())
}

/// Whether [`Search::EachRow`] can succeed where [`Search::Indexed`] failed.
pub fn is_transformed(layer: &Layer) -> bool {
    !matches!(layer.srid(), Some(LON_LAT | MERCATOR)) && !layer.column.data_type.is_geography()
}

/// Whether [`intersects`] finds every row whose projected bounding box meets the area,
/// and not only those whose shape does.
pub fn is_found_by_bounds(layer: &Layer) -> bool {
    !is_transformed(layer) && !layer.column.data_type.is_geography()
}

/// A column that declares no SRID but may have an index is taken to have the same SRID in every row.
fn has_one_srid(layer: &Layer, table: &Table) -> bool {
    let mut columns = table.schema.columns.iter();
    layer.srid().is_some()
        || table.schema.kind == TableKind::View
        || columns.any(|column| column.name == layer.column.name && column.indexed)
}

/// Covers how far the box's sides bend between the points that are transformed.
fn with_margin(area: Rect) -> Rect {
    let margin = area.width().max(area.height()) / 256.0;
    let (min, max) = (area.min(), area.max());
    Rect::new(
        ((min.x - margin).max(0.0), min.y - margin),
        ((max.x + margin).min(1.0), max.y + margin),
    )
}

fn envelope(area: Rect, from_world: fn(Coord) -> Coord, srid: i32) -> Envelope {
    let (north_west, south_east) = (from_world(area.min()), from_world(area.max()));
    Envelope {
        west: north_west.x,
        south: south_east.y,
        east: south_east.x,
        north: north_west.y,
        srid,
    }
}
