//! A tile's address in the XYZ grid, and the part of the world that it covers.

use std::fmt;

use geo::{Coord, Rect};
use pointy::BBox;
use squarepeg::{MapGrid, Peg};

/// The width of a tile in its own integer units.
pub const EXTENT: u32 = 4096;

/// The deepest zoom. Its units are still far wider than the precision of a coordinate.
pub const MAX_ZOOM: u8 = 30;

const WEB_MERCATOR: i32 = 3857;

/// A tile that exists. `y` counts from the north.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TileId {
    z: u8,
    x: u32,
    y: u32,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum TileIdError {
    #[error("there is no zoom {0}; the deepest is {MAX_ZOOM}")]
    Zoom(u8),
    #[error("there is no tile {z}/{x}/{y}; at zoom {z}, x and y run from 0 to {}", (1u32 << z) - 1)]
    OutsideGrid { z: u8, x: u32, y: u32 },
}

impl TileId {
    pub fn new(z: u8, x: u32, y: u32) -> Result<Self, TileIdError> {
        if z > MAX_ZOOM {
            Err(TileIdError::Zoom(z))
        } else if Peg::new(z.into(), x, y).is_none() {
            Err(TileIdError::OutsideGrid { z, x, y })
        } else {
            Ok(Self { z, x, y })
        }
    }

    pub fn z(self) -> u8 {
        self.z
    }

    pub fn x(self) -> u32 {
        self.x
    }

    pub fn y(self) -> u32 {
        self.y
    }

    /// How many tiles span the world at this zoom.
    pub(crate) fn across(self) -> f64 {
        f64::from(1u32 << self.z)
    }

    /// The tile and its buffer in world coordinates. It overhangs the world at the edges.
    pub fn bounds(self, buffer: u32) -> Rect {
        let peg = Peg::new(self.z.into(), self.x, self.y);
        let peg = peg.unwrap_or_else(|| unreachable!("a TileId is inside the grid"));
        // Over the unit square every corner is exact. The grid's y runs north, and the world's south.
        let grid = MapGrid::new(WEB_MERCATOR, BBox::new([(0.0, 0.0), (1.0, 1.0)]));
        let tile = grid.peg_bbox(peg);
        let margin = f64::from(buffer) / f64::from(EXTENT) / self.across();
        let north_west = (tile.x_min() - margin, 1.0 - tile.y_max() - margin);
        let south_east = (tile.x_max() + margin, 1.0 - tile.y_min() + margin);
        Rect::new(north_west, south_east)
    }

    /// The boxes inside the world from which this tile draws: its own, and the far side of the
    /// antimeridian where the buffer reaches over it.
    ///
    /// Rows are selected by these boxes and cached tiles are checked for changes in them, so the two agree.
    pub fn sources(self, buffer: u32) -> impl Iterator<Item = Rect> {
        let bounds = self.bounds(buffer);
        let whole_width = bounds.width() >= 1.0;
        [0.0, 1.0, -1.0].into_iter().filter_map(move |shift: f64| {
            let (mut west, mut east) = (bounds.min().x + shift, bounds.max().x + shift);
            if whole_width {
                (west, east) = (shift, shift + 1.0);
            }
            (west < 1.0 && east > 0.0).then(|| {
                Rect::new(
                    (west.max(0.0), bounds.min().y.max(0.0)),
                    (east.min(1.0), bounds.max().y.min(1.0)),
                )
            })
        })
    }

    /// The tile of zoom `z` that holds this one, or this one if it is no deeper.
    #[must_use]
    pub fn ancestor(self, z: u8) -> Self {
        let up = self.z.saturating_sub(z);
        Self {
            z: self.z - up,
            x: self.x >> up,
            y: self.y >> up,
        }
    }

    /// The tile of zoom `z` that holds a point in world coordinates, or else the nearest one.
    pub fn holding(z: u8, point: Coord) -> Self {
        let z = z.min(MAX_ZOOM);
        let step = |at: f64| ((at * f64::from(1u32 << z)) as u32).min((1 << z) - 1);
        Self {
            z,
            x: step(point.x),
            y: step(point.y),
        }
    }

    /// The tiles one zoom deeper that make up this one; none at the deepest zoom.
    pub fn children(self) -> impl Iterator<Item = Self> {
        [(0, 0), (0, 1), (1, 1), (1, 0)]
            .into_iter()
            .filter_map(move |(x, y)| Self::new(self.z + 1, self.x * 2 + x, self.y * 2 + y).ok())
    }
}

impl fmt::Display for TileId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}/{}", self.z, self.x, self.y)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tile_outside_the_grid_is_refused() {
        let error = TileId::new(1, 2, 0).unwrap_err().to_string();
        assert!(error.contains("from 0 to 1"), "{error}");
        assert_eq!(TileId::new(31, 0, 0), Err(TileIdError::Zoom(31)));
    }

    #[test]
    fn bounds_are_exact_at_every_zoom() {
        for z in 0..=MAX_ZOOM {
            let last = (1 << z) - 1;
            for (x, y) in [(0, 0), (last, last), (last / 3, last / 2), (last, 0)] {
                let tile = TileId::new(z, x, y).unwrap();
                for buffer in [0, 1, 64, EXTENT] {
                    // In tile units the corners are whole numbers, which an `f64` holds exactly.
                    let units = |index: u32| f64::from(index) * f64::from(EXTENT);
                    let margin = f64::from(buffer);
                    let expected = [
                        Coord::from((units(x) - margin, units(y) - margin)),
                        Coord::from((units(x + 1) + margin, units(y + 1) + margin)),
                    ];
                    let bounds = tile.bounds(buffer);
                    let corners = [bounds.min(), bounds.max()].map(|it| it * units(last + 1));
                    assert_eq!(corners, expected, "{tile} with a buffer of {buffer}");
                }
                assert_eq!(TileId::holding(z, tile.bounds(0).center()), tile);
            }
        }
    }

    #[test]
    fn only_an_edge_tile_draws_from_the_far_side() {
        let sources = |z, x, y| {
            TileId::new(z, x, y)
                .unwrap()
                .sources(64)
                .collect::<Vec<_>>()
        };
        assert_eq!(sources(0, 0, 0), [Rect::new((0.0, 0.0), (1.0, 1.0))]);
        assert_eq!(sources(2, 1, 1).len(), 1);
        let far_side = sources(2, 0, 1)[1];
        assert_eq!((far_side.min().x, far_side.max().x), (255.0 / 256.0, 1.0));
    }
}
