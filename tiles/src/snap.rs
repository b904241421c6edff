//! Rounds to the tile's grid. No path repeats a point, and one that collapses is left out.

use geo::Coord;

use crate::grid::{GridPoint, Paths};

/// Moves every clipped coordinate above zero, where a cast rounds down. That is several times
/// quicker than `f64::round`, and rounds halves the same way in neighbouring tiles.
const OFFSET: i32 = 1 << 16;

#[inline]
pub fn point(coord: Coord) -> GridPoint {
    let round = |value: f64| (value + (f64::from(OFFSET) + 0.5)) as i32 - OFFSET;
    GridPoint {
        x: round(coord.x),
        y: round(coord.y),
    }
}

pub fn points(coords: &[Coord], out: &mut Vec<GridPoint>) {
    out.extend(coords.iter().copied().map(point));
}

pub fn line(coords: &[Coord], out: &mut Paths) {
    let start = append_distinct(coords, &mut out.points);
    keep_if_at_least(2, start, out);
}

/// Returns whether the ring was kept.
pub fn ring(coords: &[Coord], out: &mut Paths) -> bool {
    let start = append_distinct(coords, &mut out.points);
    // The last point closed the ring.
    out.points.pop();
    keep_if_at_least(3, start, out)
}

fn append_distinct(coords: &[Coord], out: &mut Vec<GridPoint>) -> usize {
    let start = out.len();
    let mut previous = None;
    let snapped = coords.iter().copied().map(point);
    out.extend(snapped.filter(|&point| previous.replace(point) != Some(point)));
    start
}

fn keep_if_at_least(least: usize, start: usize, out: &mut Paths) -> bool {
    let keep = out.points.len() >= start + least;
    if keep {
        out.finish_path(start);
    } else {
        out.points.truncate(start);
    }
    keep
}
