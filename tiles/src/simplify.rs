//! Douglas–Peucker: drops vertices, while every dropped one stays within a tolerance of the result.
//!
//! It gives what `geo::Simplify` gives, without recursion or allocation.

use geo::{Coord, Vector2DOps};

/// The worst case, a zigzag, takes quadratic time, so a long line is cut into pieces of this many segments.
const PIECE_SEGMENTS: usize = 256;
const LONG_LINE: usize = 4096;

#[derive(Default)]
pub struct Simplifier {
    /// The ends of the stretches still to examine, nearest last.
    pending: Vec<usize>,
    kept: Vec<Coord>,
}

impl Simplifier {
    /// The vertices to keep, which include the first and the last.
    pub fn simplify<'a>(&'a mut self, line: &'a [Coord], tolerance: f64) -> &'a [Coord] {
        self.simplify_pieces(line, tolerance, line.len())
    }

    /// As [`Self::simplify`], in a time that is linear for any long line, of which it keeps a few more vertices.
    pub(crate) fn simplify_bounded<'a>(
        &'a mut self,
        line: &'a [Coord],
        tolerance: f64,
    ) -> &'a [Coord] {
        let piece = if line.len() > LONG_LINE {
            PIECE_SEGMENTS
        } else {
            LONG_LINE
        };
        self.simplify_pieces(line, tolerance, piece)
    }

    fn simplify_pieces<'a>(
        &'a mut self,
        line: &'a [Coord],
        tolerance: f64,
        piece: usize,
    ) -> &'a [Coord] {
        if line.len() < 3 || tolerance <= 0.0 {
            return line;
        }
        self.kept.clear();
        self.kept.push(line[0]);
        self.pending.push(line.len() - 1);
        if line.len() > piece {
            self.pending
                .extend((piece..line.len() - 1).step_by(piece).rev());
        }
        let mut start = 0;
        while let Some(&end) = self.pending.last() {
            if let Some(offset) = farthest_vertex(&line[start..=end], tolerance) {
                self.pending.push(start + offset);
            } else {
                self.kept.push(line[end]);
                self.pending.pop();
                start = end;
            }
        }
        &self.kept
    }
}

/// The vertex farthest from the segment between the ends, if that is beyond the tolerance.
#[inline]
fn farthest_vertex(stretch: &[Coord], tolerance: f64) -> Option<usize> {
    let [start, inner @ .., end] = stretch else {
        return None;
    };
    if inner.is_empty() {
        return None;
    }
    let chord = *end - *start;
    let length = chord.magnitude_squared();
    let inverse = if length > 0.0 { length.recip() } else { 0.0 };
    let (mut farthest, mut greatest) = (0, tolerance * tolerance);
    for (index, &vertex) in inner.iter().enumerate() {
        let offset = vertex - *start;
        let along = (offset.dot_product(chord) * inverse).clamp(0.0, 1.0);
        let distance = (offset - chord * along).magnitude_squared();
        if distance > greatest {
            (farthest, greatest) = (index + 1, distance);
        }
    }
    (farthest > 0).then_some(farthest)
}

#[cfg(test)]
mod tests {
    use geo::{LineString, Simplify};
    use rand::prelude::*;

    use super::*;

    #[test]
    fn it_keeps_the_vertices_that_geo_keeps() {
        let mut random = StdRng::seed_from_u64(1);
        let mut simplifier = Simplifier::default();
        for _ in 0..200 {
            let mut at = Coord::zero();
            let walk = (0..random.random_range(2..80)).map(|_| {
                at = at
                    + Coord::from((
                        random.random_range(-1.0..3.0),
                        random.random_range(-2.0..2.0),
                    ));
                at
            });
            let line: LineString = walk.collect();
            assert_eq!(simplifier.simplify(&line.0, 1.5), line.simplify(1.5).0);
        }
    }
}
