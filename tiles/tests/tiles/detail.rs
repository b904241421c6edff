//! Shapes with far more vertices than a tile can show.

use std::f64::consts::{PI, TAU};

use geo::{
    Area, BoundingRect, Coord, CoordsIter, Geometry, LineString, MultiPolygon, Polygon, Rect,
};
use rand::prelude::*;

use crate::decode::drawn;

fn ring(centre: (f64, f64), count: u32, mut radius: impl FnMut() -> f64) -> LineString {
    let vertex = |step: u32| {
        let (y, x) = (TAU * f64::from(step) / f64::from(count)).sin_cos();
        Coord::from(centre) + Coord { x, y } * radius()
    };
    (0..count).map(vertex).collect()
}

fn only(shape: impl Into<Geometry>) -> Geometry {
    let mut shapes = drawn(&shape.into());
    assert_eq!(shapes.len(), 1);
    shapes.remove(0)
}

#[track_caller]
fn assert_area(shape: &Geometry, expected: f64, tolerance: f64) {
    let ratio = shape.signed_area() / expected;
    assert!((ratio - 1.0).abs() < tolerance, "{ratio}");
}

#[test]
fn a_detailed_polygon_is_cut_to_the_tile_with_its_hole() {
    let corner = (-64.0, -64.0);
    let hole = ring(corner, 20_000, || 1000.0);
    let quarter = only(Polygon::new(ring(corner, 200_000, || 3000.0), vec![hole]));
    assert_area(&quarter, PI * 8e6 / 4.0, 0.002);
    assert!(quarter.coords_count() < 1000);

    let around = only(Polygon::new(ring(corner, 20_000, || 1e5), Vec::new()));
    assert_area(&around, 4224.0 * 4224.0, 1e-9);
}

#[test]
fn a_fringe_of_spikes_thins_out_and_keeps_its_area() {
    let mut random = StdRng::seed_from_u64(1);
    let shell = ring((2048.0, 2048.0), 200_000, || {
        random.random_range(1800.0..2000.0)
    });
    let shape = only(Polygon::new(shell, Vec::new()));
    assert_area(&shape, PI * 1900.0 * 1900.0, 0.01);
    assert!(shape.coords_count() < 100_000);
}

#[test]
fn many_small_islands_all_stay() {
    let island = |at: u32| {
        let corner = Coord::from((f64::from(at % 100), f64::from(at / 100))) * 8.0;
        Rect::new(corner, corner + Coord { x: 4.0, y: 4.0 }).to_polygon()
    };
    let islands: MultiPolygon = (0..10_000).map(island).collect();
    assert_area(&only(islands), 160_000.0, 1e-9);
}

#[test]
fn a_scribble_does_not_become_millions_of_crossings() {
    let mut random = StdRng::seed_from_u64(2);
    let mut place = || random.random_range(0.0..4096.0);
    let scribble: LineString = (0..4000).map(|_| (place(), place())).collect();
    assert!(only(Polygon::new(scribble, Vec::new())).coords_count() < 300_000);
}

#[test]
fn a_long_zigzag_line_keeps_its_turns() {
    let turn = |step: u32| (f64::from(step) / 25.0, f64::from(step % 2) * 100.0);
    let line = only((0..=100_000).map(turn).collect::<LineString>());
    assert!(line.coords_count() > 50_000);
    assert_eq!(
        line.bounding_rect(),
        Some(Rect::new((0.0, 0.0), (4000.0, 100.0)))
    );
}

#[test]
fn islands_that_touch_once_rounded_cost_the_mainland_nothing() {
    let mainland = Polygon::new(ring((3000.0, 3000.0), 32, || 164.0), Vec::new());
    let alone = only(mainland.clone());
    let island = |at: u32| {
        let corner = Coord::from((f64::from(at % 90), f64::from(at / 90))) * 0.49;
        Rect::new(corner, corner + Coord { x: 0.33, y: 0.33 }).to_polygon()
    };
    let all: MultiPolygon = (0..8100).map(island).chain([mainland]).collect();
    let on_mainland = only(all).coords_iter().filter(|at| at.x > 1000.0).count();
    assert_eq!(on_mainland, alone.coords_count());
}

#[test]
fn a_heap_of_triangles_keeps_its_largest() {
    let mut random = StdRng::seed_from_u64(3);
    let mut place = || random.random_range(0.0..4096.0);
    let triangle = |_| Polygon::new((0..3).map(|_| (place(), place())).collect(), Vec::new());
    let heap: MultiPolygon = (0..5000).map(triangle).collect();
    assert_area(&only(heap), 4096.0 * 4096.0, 0.1);
}
