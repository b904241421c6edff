//! Makes a geometry that was read from outside fit for PostGIS.

use super::types::{Geometry, Path, Position};
use crate::{Error, Result};

impl Geometry {
    /// Closes open rings, and refuses what PostGIS could not store.
    pub fn mend(&mut self) -> Result<()> {
        let finite = |at: &Position| [at.x, at.y, at.z.unwrap_or(0.0)].map(f64::is_finite);
        if self.positions().any(|at| finite(at).contains(&false)) {
            return Err(Error::invalid("a coordinate is not a finite number"));
        }
        let line = |line: &mut Path| match line.len() {
            1 => Err(Error::invalid("a line needs at least 2 positions")),
            _ => Ok(()),
        };
        match self {
            Self::Point(_) | Self::MultiPoint(_) => Ok(()),
            Self::Line(path) => line(path),
            Self::MultiLine(paths) => paths.iter_mut().try_for_each(line),
            Self::Polygon(rings) => rings.iter_mut().try_for_each(close_ring),
            Self::MultiPolygon(all) => all.iter_mut().flatten().try_for_each(close_ring),
            Self::Collection(parts) => parts.iter_mut().try_for_each(Self::mend),
        }
    }
}

fn close_ring(ring: &mut Path) -> Result<()> {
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
