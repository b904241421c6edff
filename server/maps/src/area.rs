//! Boxes of longitudes and latitudes, and their conversion to and from world coordinates.

use geo::Rect;
use platmap_changes::Area;
use platmap_tiles::project;

pub fn to_world([west, south, east, north]: Area) -> Rect {
    let north_west = project::from_lon_lat((west, north).into());
    let south_east = project::from_lon_lat((east, south).into());
    Rect::new(north_west, south_east)
}

pub fn to_degrees(area: Rect) -> Area {
    let (west, north) = project::to_lon_lat(area.min()).into();
    let (east, south) = project::to_lon_lat(area.max()).into();
    [west, south, east, north]
}

pub fn overlap(a: &Area, b: &Area) -> bool {
    a[0] <= b[2] && b[0] <= a[2] && a[1] <= b[3] && b[1] <= a[3]
}

/// `None` unless they overlap.
pub fn intersection(a: &Area, b: &Area) -> Option<Area> {
    let (west, south) = (a[0].max(b[0]), a[1].max(b[1]));
    let (east, north) = (a[2].min(b[2]), a[3].min(b[3]));
    overlap(a, b).then_some([west, south, east, north])
}

/// The box around all of `areas`.
pub fn union(areas: impl IntoIterator<Item = Area>) -> Option<Area> {
    areas.into_iter().reduce(|a, b| {
        let (west, south) = (a[0].min(b[0]), a[1].min(b[1]));
        let (east, north) = (a[2].max(b[2]), a[3].max(b[3]));
        [west, south, east, north]
    })
}
