//! Takes detail out of polygons that have more than a tile can show, since the time for repair grows with
//! the number of vertices and of crossings.
//!
//! Douglas–Peucker keeps every spike, however thin. Here the vertices go whose loss changes the least area, as in
//! Visvalingam–Whyatt, so a fringe of spikes thins out and the outline stays. Lines and points are left alone.

use std::collections::HashSet;

use geo::{Coord, Vector2DOps};
use xxhash_rust::xxh3::xxh3_64;

use crate::shape::{PartKind, Shape};
use crate::snap;

/// How many vertices a shape's rings may have in one tile before they are coarsened.
const MAX_VERTICES: usize = 1 << 15;
/// How many crossings they may have, on top of two for each vertex.
const MAX_CROSSINGS: usize = 1 << 15;

/// Areas, in square tile units.
const MIN_AREA: f64 = 0.125;
const PIXEL_AREA: f64 = 64.0;
/// More than any triangle in a tile and its buffer has.
const UNLIMITED_AREA: f64 = 1e9;

/// A closed ring of four corners, which is never made smaller.
const SHORTEST_RING: usize = 5;

/// How many sampled pairs of edges cross when a shape has just as many crossings as it may.
const SAMPLED_CROSSINGS: usize = 16;

/// Brings the rings down to [`MAX_VERTICES`], as far as dropping corners smaller than a pixel can.
pub fn limit_vertices(shape: &mut Shape) {
    coarsen_while(shape, PIXEL_AREA, |shape| {
        ring_vertices(shape) > MAX_VERTICES
    });
}

/// Coarsens rings that cross each other or themselves too often. `shape` must be clipped.
///
/// Crossings that come of rounding cost only corners under a pixel, so a valid polygon loses nothing that can be seen.
pub fn limit_crossings(shape: &mut Shape) {
    if shape.coords.len().pow(2) / 2 > MAX_CROSSINGS {
        let rounded = |coord| {
            let point = snap::point(coord);
            Coord::from((f64::from(point.x), f64::from(point.y)))
        };
        if has_too_many_crossings(shape, rounded) {
            coarsen_while(shape, PIXEL_AREA, |shape| {
                has_too_many_crossings(shape, rounded)
            });
            coarsen_while(shape, UNLIMITED_AREA, |shape| {
                has_too_many_crossings(shape, |coord| coord)
            });
            while has_too_many_crossings(shape, |coord| coord) && drop_smaller_rings(shape) {}
        }
    }
}

fn coarsen_while(shape: &mut Shape, largest_area: f64, has_too_much: impl Fn(&Shape) -> bool) {
    let mut area = MIN_AREA;
    while area <= largest_area && has_too_much(shape) {
        let before = ring_vertices(shape);
        shape.shorten_parts(|kind, coords| {
            if is_ring(kind) {
                drop_small_corners(coords, area)
            } else {
                coords.len()
            }
        });
        if before - ring_vertices(shape) <= before / 8 {
            area *= 2.0;
        }
    }
}

/// Drops the smaller half of the rings, and the holes of a shell that goes. Returns whether there were any to drop.
fn drop_smaller_rings(shape: &mut Shape) -> bool {
    let size = |ring: &[Coord]| {
        let twice_area: f64 = ring
            .windows(2)
            .map(|ends| ends[0].wedge_product(ends[1]))
            .sum();
        twice_area.abs()
    };
    let parts = shape.view().parts().enumerate();
    let rings = parts.filter(|(_, (kind, _))| is_ring(*kind));
    let mut sizes: Vec<_> = rings
        .map(|(place, (_, ring))| (size(ring), place))
        .collect();
    sizes.sort_by(|first, second| first.0.total_cmp(&second.0));
    let smaller: HashSet<_> = sizes[..sizes.len() / 2]
        .iter()
        .map(|(_, place)| *place)
        .collect();
    let (mut place, mut has_shell) = (0, true);
    shape.shorten_parts(|kind, coords| {
        let stays = !smaller.contains(&place) && (kind != PartKind::Hole || has_shell);
        if kind == PartKind::Shell {
            has_shell = stays;
        }
        place += 1;
        if stays { coords.len() } else { 0 }
    });
    shape.parts.retain(|part| part.len > 0);
    !smaller.is_empty()
}

/// Moves the vertices that stay to the front, and returns their number. No two neighbours go in one pass, so each
/// changes the ring by just the triangle that was measured.
fn drop_small_corners(ring: &mut [Coord], area: f64) -> usize {
    let last = ring.len() - 1;
    let (mut kept, mut dropped_previous) = (1, false);
    for at in 1..last {
        let (before, vertex, after) = (ring[kept - 1], ring[at], ring[at + 1]);
        let corner = (vertex - before).wedge_product(after - before).abs() / 2.0;
        let remaining = kept + ring.len() - at;
        dropped_previous = !dropped_previous && corner < area && remaining > SHORTEST_RING;
        if !dropped_previous {
            ring[kept] = vertex;
            kept += 1;
        }
    }
    ring[kept] = ring[last];
    kept + 1
}

/// Estimated from a sample of the pairs of edges. The sample is deterministic, and has fewer than four pairs for each edge.
fn has_too_many_crossings(shape: &Shape, place: impl Fn(Coord) -> Coord) -> bool {
    let rings = shape.view().parts().filter(|(kind, _)| is_ring(*kind));
    let edges: Vec<_> = rings
        .flat_map(|(_, ring)| ring.windows(2))
        .map(|ends| [place(ends[0]), place(ends[1])])
        .filter(|[from, to]| from != to)
        .collect();
    let count = edges.len();
    let (pairs, allowed) = (count * count / 2, MAX_CROSSINGS + 2 * count);
    if pairs <= allowed {
        return false;
    }
    let crossings = (0..pairs * SAMPLED_CROSSINGS / allowed).filter(|sample| {
        let hash = xxh3_64(&sample.to_le_bytes());
        let [one, other] = [hash >> 32, hash].map(|bits| bits as u32 as usize % count);
        straddles(edges[one], edges[other]) && straddles(edges[other], edges[one])
    });
    crossings.take(SAMPLED_CROSSINGS).count() == SAMPLED_CROSSINGS
}

/// Whether the ends of an edge lie on both sides of a line. Touching it is not enough.
fn straddles(edge: [Coord; 2], [from, to]: [Coord; 2]) -> bool {
    let [first, second] = edge.map(|end| (to - from).wedge_product(end - from));
    first * second < 0.0
}

fn ring_vertices(shape: &Shape) -> usize {
    let rings = shape.parts.iter().filter(|part| is_ring(part.kind));
    rings.map(|part| part.len as usize).sum()
}

fn is_ring(kind: PartKind) -> bool {
    matches!(kind, PartKind::Shell | PartKind::Hole)
}
