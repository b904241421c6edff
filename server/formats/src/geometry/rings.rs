//! Rings: which way they turn, and which are holes in which.

use super::{Geometry, Path, Position};
use crate::{Error, Result};

/// The way that outer rings turn. Holes turn the other way.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Winding {
    /// GeoJSON's.
    Anticlockwise,
    /// Esri's.
    Clockwise,
}

impl Geometry {
    pub fn orient(&mut self, winding: Winding) {
        let orient = |rings: &mut Vec<Path>| {
            for (index, ring) in rings.iter_mut().enumerate() {
                let clockwise = (index == 0) == (winding == Winding::Clockwise);
                if (area(ring) < 0.0) != clockwise {
                    ring.reverse();
                }
            }
        };
        match self {
            Self::Polygon(rings) => orient(rings),
            Self::MultiPolygon(polygons) => polygons.iter_mut().for_each(orient),
            Self::Collection(parts) => parts.iter_mut().for_each(|part| part.orient(winding)),
            _ => {}
        }
    }
}

pub(super) fn close(ring: &mut Path) -> Result<()> {
    if let (Some(&first), Some(last)) = (ring.first(), ring.last())
        && Position::flat(first.x, first.y) != Position::flat(last.x, last.y)
    {
        ring.push(first);
    }
    if ring.len() < 4 {
        return Err(Error::invalid("a polygon's ring needs at least 3 corners"));
    }
    Ok(())
}

/// Twice the area, negative if the ring is clockwise.
fn area(ring: &[Position]) -> f64 {
    let Some(origin) = ring.first() else {
        return 0.0;
    };
    let cross = |[a, b]: &[Position; 2]| {
        (a.x - origin.x) * (b.y - origin.y) - (b.x - origin.x) * (a.y - origin.y)
    };
    ring.array_windows().map(cross).sum()
}

/// A hole may touch its outer ring, so a few of its corners vote.
fn encloses(outer: &[Position], inner: &[Position]) -> bool {
    let inside = |point: &&Position| {
        let crosses = |[a, b]: &&[Position; 2]| {
            (a.y > point.y) != (b.y > point.y)
                && point.x < a.x + (point.y - a.y) / (b.y - a.y) * (b.x - a.x)
        };
        outer.array_windows().filter(crosses).count() % 2 == 1
    };
    inner.iter().take(3).filter(inside).count() >= 2
}

/// Sorts Esri's flat list of rings into polygons. An anticlockwise ring is a hole in the smallest clockwise ring
/// around it. With none around it, it is an outer ring that turns the wrong way.
pub(crate) fn polygons_of_rings(rings: Vec<Path>) -> Geometry {
    let filled = rings.into_iter().filter(|ring| !ring.is_empty());
    let sized = filled.map(|ring| (area(&ring), vec![ring]));
    let (mut polygons, mut holes): (Vec<_>, Vec<_>) = sized.partition(|(area, _)| *area < 0.0);
    let clockwise = polygons.len();
    if clockwise == 0 {
        holes.sort_by(|(first, _), (second, _)| second.total_cmp(first));
    }
    for (size, hole) in holes {
        let candidates = if clockwise == 0 {
            polygons.len()
        } else {
            clockwise
        };
        let around = polygons[..candidates]
            .iter_mut()
            .filter(|(area, outer)| area.abs() > size && encloses(&outer[0], &hole[0]))
            .min_by(|(first, _), (second, _)| first.abs().total_cmp(&second.abs()));
        match around {
            Some((_, polygon)) => polygon.extend(hole),
            None => polygons.push((size, hole)),
        }
    }
    Geometry::MultiPolygon(polygons.into_iter().map(|(_, rings)| rings).collect()).into_single()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn square(low: f64, high: f64, clockwise: bool) -> Path {
        let corners = [
            (low, low),
            (high, low),
            (high, high),
            (low, high),
            (low, low),
        ];
        let mut ring = corners.map(|(x, y)| Position::flat(x, y)).to_vec();
        if clockwise {
            ring.reverse();
        }
        ring
    }

    #[test]
    fn a_pond_on_an_island_belongs_to_the_island() {
        let [land, lake, island, pond] = [
            square(0.0, 10.0, true),
            square(1.0, 9.0, false),
            square(2.0, 8.0, true),
            square(3.0, 7.0, false),
        ];
        let rings = vec![pond.clone(), land.clone(), island.clone(), lake.clone()];
        let expected = Geometry::MultiPolygon(vec![vec![land, lake], vec![island, pond]]);
        assert_eq!(polygons_of_rings(rings), expected);
    }

    #[test]
    fn a_lone_ring_is_outer_whichever_way_it_turns() {
        let ring = square(0.0, 1.0, false);
        let polygon = polygons_of_rings(vec![ring.clone()]);
        assert_eq!(polygon, Geometry::Polygon(vec![ring]));
    }
}
