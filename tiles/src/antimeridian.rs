//! Makes edges take the short way round the globe.
//!
//! A line from 179° to -179° becomes one from 179° to 181°, and a ring that circles a pole is
//! closed through that pole.

use geo::Coord;

use crate::shape::{self, PartKind, Shape, ShapeRef};

/// Replaces `out` with `shape`, in which no edge spans more than 180° of longitude.
pub fn unwrap(shape: ShapeRef, out: &mut Shape) {
    out.clear();
    let mut shell_middle = 0.0;
    for (kind, coords) in shape.parts() {
        if kind == PartKind::Points {
            out.push(kind, coords.iter().copied());
            continue;
        }
        let start = out.coords.len();
        let mut previous = match kind {
            PartKind::Hole => shell_middle,
            _ => coords[0].x,
        };
        out.coords.extend(coords.iter().map(|&Coord { x, y }| {
            previous = x - 360.0 * ((x - previous) / 360.0).round_ties_even();
            Coord { x: previous, y }
        }));
        let first = out.coords[start].x;
        if kind != PartKind::Line && (previous - first).abs() > 180.0 {
            let pole = 90f64.copysign(coords.iter().map(|coord| coord.y).sum());
            out.coords
                .extend([previous, first].map(|x| Coord { x, y: pole }));
        }
        if kind == PartKind::Shell {
            shell_middle = shape::bounds(&out.coords[start..]).map_or(0.0, |b| b.center().x);
        }
        out.finish_part(kind);
    }
}
