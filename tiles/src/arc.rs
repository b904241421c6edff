//! Circular arcs as straight segments, 32 to a quarter circle as in PostGIS's `ST_CurveToLine`.

use std::f64::consts::{FRAC_PI_2, TAU};

use geo::{Coord, Vector2DOps};

const STEP: f64 = FRAC_PI_2 / 32.0;

/// An arc may become 128 vertices. Once a shape has this many, its further arcs get only their three points.
const MAX_VERTICES: usize = 1 << 20;

/// Appends the line through a circular string: a start, then a middle and an end for each arc.
pub fn linearize(controls: &[Coord], line: &mut Vec<Coord>) {
    line.extend(controls.first());
    for arc in controls.windows(3).step_by(2) {
        if line.len() < MAX_VERTICES {
            between(arc[0], arc[1], arc[2], line);
        } else {
            line.push(arc[1]);
        }
        line.push(arc[2]);
    }
}

/// Appends the vertices strictly between `start` and `end`.
fn between(start: Coord, middle: Coord, end: Coord, line: &mut Vec<Coord>) {
    let (to_middle, to_end) = (middle - start, end - start);
    let turn = to_middle.wedge_product(to_end);
    let centre = if start == end {
        start + to_middle / 2.0
    } else if turn.abs() <= 1e-9 * to_end.magnitude_squared() {
        return line.push(middle);
    } else {
        let across =
            to_end * to_middle.magnitude_squared() - to_middle * to_end.magnitude_squared();
        start + across.right() / (2.0 * turn)
    };
    let angle = |point: Coord| (point.y - centre.y).atan2(point.x - centre.x);
    let sweep = if start == end {
        TAU
    } else if turn > 0.0 {
        (angle(end) - angle(start)).rem_euclid(TAU)
    } else {
        -(angle(start) - angle(end)).rem_euclid(TAU)
    };
    let radius = (start - centre).magnitude();
    let steps = (sweep.abs() / STEP).ceil();
    line.extend((1..steps as u32).map(|step| {
        let (y, x) = (angle(start) + sweep * f64::from(step) / steps).sin_cos();
        centre + Coord { x, y } * radius
    }));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_arc_stays_on_its_circle_and_passes_its_middle_point() {
        for side in [1.0, -1.0] {
            let controls = [(0.0, 0.0), (1.0, side), (2.0, 0.0)].map(Coord::from);
            let mut line = Vec::new();
            linearize(&controls, &mut line);
            assert_eq!(line.len(), 65);
            assert!((line[32] - controls[1]).magnitude() < 1e-12);
            let centre = Coord { x: 1.0, y: 0.0 };
            assert!(
                line.iter()
                    .all(|&c| ((c - centre).magnitude() - 1.0).abs() < 1e-12)
            );
        }
    }
}
