//! Rings: which way they turn, and which are holes in which.

use super::types::{Geometry, Path, Position};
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

/// A hole may touch its outer ring, so this many of its corners vote on whether it is inside.
const VOTERS: usize = 3;

/// How many tests of a corner against an edge it may take to sort one geometry's rings.
#[derive(Clone, Copy, Debug)]
pub struct RingTestLimit {
    pub most: usize,
    /// The flag that moves it, which a refusal names.
    pub flag: &'static str,
}

impl RingTestLimit {
    /// A second or two of work. A real outline has few edges at any one height, so it needs far fewer.
    pub const DEFAULT_MOST: usize = 1 << 30;
}

/// Finds the holes that a ring encloses, going through its edges once. An edge is tested only against corners at its own height.
struct Corners {
    /// From south to north, each with the index of its hole.
    by_height: Vec<(Position, usize)>,
    /// For the ring at hand, whether an odd number of its edges lie east of each corner.
    is_inside: Vec<bool>,
    tests: usize,
}

impl Corners {
    fn of<'a>(holes: impl Iterator<Item = &'a Path>) -> Self {
        let corners =
            |(index, hole): (usize, &'a Path)| hole.iter().take(VOTERS).map(move |at| (*at, index));
        let mut by_height: Vec<_> = holes.enumerate().flat_map(corners).collect();
        by_height.retain(|(corner, _)| !corner.y.is_nan());
        by_height.sort_by(|(first, _), (second, _)| first.y.total_cmp(&second.y));
        Self {
            is_inside: vec![false; by_height.len()],
            by_height,
            tests: 0,
        }
    }

    fn enclosed_by(&mut self, ring: &[Position], limit: RingTestLimit) -> Result<Vec<usize>> {
        let below = |y: f64| self.by_height.partition_point(|(corner, _)| corner.y < y);
        let (mut first, mut end) = (usize::MAX, 0);
        for [a, b] in ring.array_windows() {
            let beside = below(a.y.min(b.y))..below(a.y.max(b.y));
            (first, end) = (first.min(beside.start), end.max(beside.end));
            self.tests += beside.len();
            if self.tests > limit.most {
                return Err(Error::TooLarge(format!(
                    "the polygon is too intricate to tell which of its rings are holes in which; see {}",
                    limit.flag
                )));
            }
            for index in beside {
                let corner = self.by_height[index].0;
                self.is_inside[index] ^=
                    corner.x < a.x + (corner.y - a.y) / (b.y - a.y) * (b.x - a.x);
            }
        }
        let inside = (first..end).filter(|index| std::mem::take(&mut self.is_inside[*index]));
        let mut votes: Vec<_> = inside.map(|index| self.by_height[index].1).collect();
        // Sorting the votes is work too.
        self.tests += end.saturating_sub(first) + 16 * votes.len();
        votes.sort_unstable();
        let majorities = votes
            .chunk_by(usize::eq)
            .filter(|votes| votes.len() > VOTERS / 2);
        Ok(majorities.map(|votes| votes[0]).collect())
    }
}

/// Sorts Esri's flat list of rings into polygons. An anticlockwise ring is a hole in the smallest clockwise ring
/// around it. With none around it, it is an outer ring that turns the wrong way.
pub(crate) fn polygons_of_rings(rings: Vec<Path>, limit: RingTestLimit) -> Result<Geometry> {
    let filled = rings.into_iter().filter(|ring| !ring.is_empty());
    let sized = filled.map(|ring| (area(&ring), ring));
    let (mut rings, mut holes): (Vec<_>, Vec<_>) = sized.partition(|(area, _)| *area < 0.0);
    let clockwise = rings.len();
    if clockwise == 0 {
        holes.sort_by(|(first, _), (second, _)| second.total_cmp(first));
    }
    let mut corners = Corners::of(holes.iter().map(|(_, hole)| hole));
    rings.append(&mut holes);

    // Where no ring is clockwise, any that is not a hole in a larger one may have holes itself.
    let candidates = if clockwise == 0 {
        rings.len()
    } else {
        clockwise
    };
    let size = |index: usize| rings[index].0.abs();
    let mut outer_of = vec![None; rings.len()];
    for outer in 0..candidates {
        if outer_of[outer].is_some() {
            continue;
        }
        for hole in corners.enclosed_by(&rings[outer].1, limit)? {
            let hole = clockwise + hole;
            if size(outer) > size(hole)
                && outer_of[hole].is_none_or(|known| size(outer) < size(known))
            {
                outer_of[hole] = Some(outer);
            }
        }
    }
    // An outer ring always comes before its holes.
    let mut polygons: Vec<Vec<Path>> = vec![Vec::new(); rings.len()];
    for (index, (_, ring)) in rings.into_iter().enumerate() {
        polygons[outer_of[index].unwrap_or(index)].push(ring);
    }
    polygons.retain(|rings| !rings.is_empty());
    Ok(Geometry::MultiPolygon(polygons).into_single())
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIMIT: RingTestLimit = RingTestLimit {
        most: RingTestLimit::DEFAULT_MOST,
        flag: "--some-flag",
    };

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
        assert_eq!(polygons_of_rings(rings, LIMIT).unwrap(), expected);
    }

    #[test]
    fn rings_that_all_turn_the_wrong_way_still_get_their_holes() {
        let [land, lake, far] =
            [(0.0, 10.0), (1.0, 9.0), (20.0, 21.0)].map(|(low, high)| square(low, high, false));
        let rings = vec![far.clone(), lake.clone(), land.clone()];
        let expected = Geometry::MultiPolygon(vec![vec![land, lake], vec![far]]);
        assert_eq!(polygons_of_rings(rings, LIMIT).unwrap(), expected);
    }

    #[test]
    fn a_long_shore_with_many_ponds_takes_few_tests() {
        let west = (0..=200_000).map(|y| Position::flat(f64::from(y % 2) - 5.0, f64::from(y)));
        let rest = [(3e5, 2e5), (3e5, 0.0), (-5.0, 0.0)].map(|(x, y)| Position::flat(x, y));
        let ponds = (1..50_000).map(|at| square(f64::from(4 * at), f64::from(4 * at + 1), false));
        let rings: Vec<Path> = [west.chain(rest).collect()]
            .into_iter()
            .chain(ponds)
            .collect();
        assert!(polygons_of_rings(rings.clone(), LIMIT).unwrap() == Geometry::Polygon(rings));
    }

    #[test]
    fn a_lone_ring_is_outer_whichever_way_it_turns() {
        let ring = square(0.0, 1.0, false);
        let polygon = polygons_of_rings(vec![ring.clone()], LIMIT).unwrap();
        assert_eq!(polygon, Geometry::Polygon(vec![ring]));
    }
}
