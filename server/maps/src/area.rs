//! Areas of the map, and the condition that finds a layer's rows in them: maybe more, never fewer.

use geo::{Coord, Rect};
use platmap_changes::Area;
use platmap_layers::{LON_LAT, Layer, MERCATOR};
use platmap_model::database::TableKind;
use platmap_model::filter::{Comparison, Envelope};
use platmap_model::{BoolExp, Expr, Table};
use platmap_tiles::project;

/// The widest box, as a part of the world, that is moved into a local coordinate system.
const LOCAL: f64 = 1.0 / 12.0;

/// Where the box and the rows meet, for a layer in a system that Rust does not project.
#[derive(Clone, Copy, PartialEq)]
pub enum Search {
    /// In the layer's system, where the index serves. It fails for a box outside that system's domain.
    Indexed,
    /// In longitude and latitude, to which every row is moved.
    EachRow,
}

/// `areas` are in world coordinates.
pub fn meets(layer: &Layer, table: &Table, areas: &[Rect], search: Search) -> BoolExp {
    let stored = || Expr::column(&layer.column);
    let meets = |&area: &Rect| {
        let lon_lat = |area| envelope(area, project::to_lon_lat, LON_LAT);
        let (value, comparison) = match layer.srid() {
            _ if layer.column.data_type.is_geography() => {
                (stored(), Comparison::NearBox(lon_lat(area)))
            }
            Some(LON_LAT) => (stored(), Comparison::Box(lon_lat(area))),
            Some(MERCATOR) => (
                stored(),
                Comparison::Box(envelope(area, project::to_mercator, MERCATOR)),
            ),
            _ if search == Search::Indexed
                && area.width().max(area.height()) < LOCAL
                && has_one_srid(layer, table) =>
            {
                (stored(), Comparison::Box(lon_lat(with_margin(area))))
            }
            _ => (layer.in_lon_lat(), Comparison::Box(lon_lat(area))),
        };
        BoolExp::Compare(value, comparison)
    };
    BoolExp::Or(areas.iter().map(meets).collect())
}

/// Whether [`Search::EachRow`] can succeed where [`Search::Indexed`] failed.
pub fn is_transformed(layer: &Layer) -> bool {
    !matches!(layer.srid(), Some(LON_LAT | MERCATOR)) && !layer.column.data_type.is_geography()
}

/// Whether [`meets`] finds every row whose drawn shape has bounds that meet the area,
/// and not only those whose shape does.
pub fn is_found_by_bounds(layer: &Layer) -> bool {
    !is_transformed(layer) && !layer.column.data_type.is_geography()
}

/// Where a column declares no SRID but may have an index, one of its values speaks for all.
fn has_one_srid(layer: &Layer, table: &Table) -> bool {
    let mut columns = table.schema.columns.iter();
    layer.srid().is_some()
        || table.schema.kind == TableKind::View
        || columns.any(|column| column.name == layer.column.name && column.indexed)
}

/// A box of longitudes and latitudes, in world coordinates.
pub fn to_world([west, south, east, north]: Area) -> Rect {
    let [a, b] = [(west, north), (east, south)].map(|it| project::from_lon_lat(it.into()));
    Rect::new(a, b)
}

pub fn to_degrees(area: Rect) -> Area {
    let it = envelope(area, project::to_lon_lat, LON_LAT);
    [it.west, it.south, it.east, it.north]
}

pub fn overlap(a: &Area, b: &Area) -> bool {
    a[0] <= b[2] && b[0] <= a[2] && a[1] <= b[3] && b[1] <= a[3]
}

/// The box around all of `areas`.
pub fn union(areas: impl IntoIterator<Item = Area>) -> Option<Area> {
    let both = |a: Area, b: Area| {
        [
            a[0].min(b[0]),
            a[1].min(b[1]),
            a[2].max(b[2]),
            a[3].max(b[3]),
        ]
    };
    areas.into_iter().reduce(both)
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
