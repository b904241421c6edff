//! Copies a detailed shape onto a tile, less the vertices that make no difference there.
//!
//! Those are the ones in a stretch that stays beyond one side of the window, and the ones that all but repeat the
//! vertex before. So the copy, and all later work, is in proportion to what the tile shows.

use geo::{Coord, Rect};

use crate::shape::{PartKind, Shape, ShapeRef};

/// In tile units, and well below what rounding to the grid does.
const NEAR: f64 = 0.125;

/// Adds to `out` what matters of `shape` inside `window`, with every coordinate moved by `to_tile`.
pub fn append(shape: ShapeRef, to_tile: impl Fn(Coord) -> Coord, window: Rect, out: &mut Shape) {
    // Growing would copy it, and room that is never written takes no memory.
    out.coords.reserve(shape.coords.len());
    let mut shell_kept = false;
    for (kind, coords) in shape.parts() {
        let moved = coords.iter().copied().map(&to_tile);
        match kind {
            PartKind::Points => {
                out.push(kind, moved.filter(|&at| outcode(window, at) == 0));
            }
            PartKind::Hole if !shell_kept => {}
            PartKind::Line | PartKind::Shell | PartKind::Hole => {
                append_path(moved, window, &mut out.coords);
                let is_kept = out.finish_part(kind);
                if kind == PartKind::Shell {
                    shell_kept = is_kept;
                }
            }
        }
    }
}

/// The first and the last vertex always stay.
fn append_path(mut path: impl Iterator<Item = Coord>, window: Rect, out: &mut Vec<Coord>) {
    let (Some(mut kept), Some(mut vertex)) = (path.next(), path.next()) else {
        return;
    };
    out.push(kept);
    for next in path {
        let [before, here, after] = [kept, vertex, next].map(|at| outcode(window, at));
        let is_hidden = before & here & after != 0;
        let is_near = (vertex.x - kept.x).abs() < NEAR && (vertex.y - kept.y).abs() < NEAR;
        if !is_hidden && !is_near {
            out.push(vertex);
            kept = vertex;
        }
        vertex = next;
    }
    out.push(vertex);
}

/// A bit for each side of the window that `at` lies outside of, as in Cohen–Sutherland clipping.
#[inline]
fn outcode(window: Rect, at: Coord) -> u8 {
    let (min, max) = (window.min(), window.max());
    u8::from(at.x < min.x)
        | u8::from(at.x > max.x) << 1
        | u8::from(at.y < min.y) << 2
        | u8::from(at.y > max.y) << 3
}
