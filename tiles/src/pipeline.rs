//! Takes one shape from world coordinates to valid geometry on a tile's grid.

use geo::{Contains, Coord, Intersects, Rect};

use crate::clip::Clipper;
use crate::grid::{GridPoint, Paths};
use crate::options::LayerOptions;
use crate::repair::Repairer;
use crate::shape::{PartKind, Shape, ShapeRef};
use crate::simplify::Simplifier;
use crate::tile_id::{EXTENT, TileId};
use crate::{coarsen, cull, snap};

/// A shape of more vertices than this is culled while it is copied.
const CULL_ABOVE: usize = 4096;

/// What a tile shows of a shape.
pub struct Drawn<'a> {
    pub points: &'a [GridPoint],
    pub lines: &'a Paths,
    pub rings: &'a Paths,
    /// The longer side of the whole shape's bounds, in tile units.
    pub size: f64,
}

#[derive(Default)]
pub struct Pipeline {
    in_tile_units: Shape,
    clipped: Shape,
    clipper: Clipper,
    simplifier: Simplifier,
    points: Vec<GridPoint>,
    lines: Paths,
    polygon: Paths,
    repairer: Repairer,
}

impl Pipeline {
    /// `None` if the shape is nowhere near the tile.
    pub fn draw(
        &mut self,
        shape: ShapeRef,
        tile: TileId,
        options: &LayerOptions,
    ) -> Option<Drawn<'_>> {
        let bounds = shape.bounds()?;
        let (extent, buffer) = (f64::from(EXTENT), f64::from(options.buffer));
        let window = Rect::new((-buffer, -buffer), (extent + buffer, extent + buffer));
        let scale = tile.across() * extent;

        // The world repeats to the east and west, and a tile at its edge sees the next copy.
        self.in_tile_units.clear();
        let mut inside = true;
        for copy in [0.0, -1.0, 1.0] {
            let origin = Coord {
                x: f64::from(tile.x()) * extent - copy * scale,
                y: f64::from(tile.y()) * extent,
            };
            let to_tile = |coord: Coord| coord * scale - origin;
            let bounds = Rect::new(to_tile(bounds.min()), to_tile(bounds.max()));
            if window.intersects(&bounds) {
                inside &= window.contains(&bounds);
                if shape.coords.len() > CULL_ABOVE {
                    cull::append(shape, to_tile, window, &mut self.in_tile_units);
                    coarsen::limit_vertices(&mut self.in_tile_units);
                } else {
                    self.in_tile_units.append(shape, to_tile);
                }
            }
        }
        if self.in_tile_units.parts.is_empty() {
            return None;
        }
        if !inside {
            self.clipper
                .clip(self.in_tile_units.view(), window, &mut self.clipped);
            std::mem::swap(&mut self.in_tile_units, &mut self.clipped);
        }
        coarsen::limit_crossings(&mut self.in_tile_units);
        self.snap(options.tolerance);
        Some(Drawn {
            points: &self.points,
            lines: &self.lines,
            rings: self.repairer.finish(),
            size: bounds.width().max(bounds.height()) * scale,
        })
    }

    fn snap(&mut self, tolerance: f64) {
        self.points.clear();
        self.lines.clear();
        self.polygon.clear();
        self.repairer.clear();
        for (kind, coords) in self.in_tile_units.view().parts() {
            match kind {
                PartKind::Points => snap::points(coords, &mut self.points),
                PartKind::Line => {
                    snap::line(
                        self.simplifier.simplify_bounded(coords, tolerance),
                        &mut self.lines,
                    );
                }
                // Its shell collapsed.
                PartKind::Hole if self.polygon.is_empty() => {}
                PartKind::Shell | PartKind::Hole => {
                    if kind == PartKind::Shell {
                        self.repairer.add(&self.polygon);
                        self.polygon.clear();
                    }
                    // A narrow ring that collapses when it is simplified is kept unsimplified.
                    let simplified = self.simplifier.simplify_bounded(coords, tolerance);
                    if !snap::ring(simplified, &mut self.polygon) {
                        snap::ring(coords, &mut self.polygon);
                    }
                }
            }
        }
        self.repairer.add(&self.polygon);
    }
}
