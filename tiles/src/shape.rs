//! Any geometry as two flat lists, so that one pair of buffers serves every feature.

use geo::{Coord, Rect};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PartKind {
    Points,
    Line,
    /// A polygon's outer ring. Rings are closed: the last coordinate repeats the first.
    Shell,
    /// An inner ring of the last shell before it.
    Hole,
}

/// A run of consecutive coordinates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Part {
    pub kind: PartKind,
    pub len: u32,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Shape {
    pub(crate) coords: Vec<Coord>,
    pub(crate) parts: Vec<Part>,
    /// How many coordinates belong to finished parts.
    finished: usize,
}

/// A borrowed shape, which may be a slice of a store that holds many.
#[derive(Clone, Copy, Debug)]
pub struct ShapeRef<'a> {
    pub coords: &'a [Coord],
    pub parts: &'a [Part],
}

impl Shape {
    pub fn view(&self) -> ShapeRef<'_> {
        ShapeRef {
            coords: &self.coords,
            parts: &self.parts,
        }
    }

    pub fn clear(&mut self) {
        self.coords.clear();
        self.parts.clear();
        self.finished = 0;
    }

    /// Adds a part, closing it if it is a ring. Returns whether it was long enough to keep.
    pub fn push(&mut self, kind: PartKind, coords: impl IntoIterator<Item = Coord>) -> bool {
        self.coords.extend(coords);
        self.finish_part(kind)
    }

    /// Makes a part of the coordinates added since the last part.
    pub(crate) fn finish_part(&mut self, kind: PartKind) -> bool {
        let least = match kind {
            PartKind::Points => 1,
            PartKind::Line => 2,
            PartKind::Shell | PartKind::Hole => {
                if let [first, .., last] = self.coords[self.finished..]
                    && first != last
                {
                    self.coords.push(first);
                }
                4
            }
        };
        let len = self.coords.len() - self.finished;
        if len < least {
            self.abandon_part();
            return false;
        }
        self.parts.push(Part {
            kind,
            len: len as u32,
        });
        self.finished += len;
        true
    }

    /// Forgets the coordinates added since the last part.
    pub(crate) fn abandon_part(&mut self) {
        self.coords.truncate(self.finished);
    }

    /// `shorten` moves what stays of a part to its front, and returns how much that is.
    pub(crate) fn shorten_parts(
        &mut self,
        mut shorten: impl FnMut(PartKind, &mut [Coord]) -> usize,
    ) {
        let (mut read, mut written) = (0, 0);
        for part in &mut self.parts {
            let end = read + part.len as usize;
            let len = shorten(part.kind, &mut self.coords[read..end]);
            self.coords.copy_within(read..read + len, written);
            part.len = len as u32;
            (read, written) = (end, written + len);
        }
        self.coords.truncate(written);
        self.finished = written;
    }

    /// Adds a copy of `other` with every coordinate moved by `place`.
    pub(crate) fn append(&mut self, other: ShapeRef, place: impl Fn(Coord) -> Coord) {
        self.coords.extend(other.coords.iter().copied().map(place));
        self.parts.extend_from_slice(other.parts);
        self.finished = self.coords.len();
    }
}

impl<'a> ShapeRef<'a> {
    pub fn parts(self) -> impl Iterator<Item = (PartKind, &'a [Coord])> {
        let mut rest = self.coords;
        self.parts.iter().map_while(move |part| {
            let coords = rest.split_off(..part.len as usize)?;
            Some((part.kind, coords))
        })
    }

    /// `None` for an empty shape.
    pub fn bounds(self) -> Option<Rect> {
        bounds(self.coords)
    }
}

pub(crate) fn bounds(coords: &[Coord]) -> Option<Rect> {
    let (&first, rest) = coords.split_first()?;
    let (mut min, mut max) = (first, first);
    // Comparisons compile to one instruction each, which `f64::min` does not.
    for coord in rest {
        min.x = if coord.x < min.x { coord.x } else { min.x };
        min.y = if coord.y < min.y { coord.y } else { min.y };
        max.x = if coord.x > max.x { coord.x } else { max.x };
        max.y = if coord.y > max.y { coord.y } else { max.y };
    }
    Some(Rect::new(min, max))
}
