//! Reads PostGIS's EWKB, of any geometry type, into a shape in world coordinates.
//!
//! Z and M are dropped, curves are linearised, and collections are flattened. Coordinates that are
//! not finite, parts too short to draw and whatever lies beyond the map's edges are left out.

use std::mem;

use geo::{Contains, Coord, Rect};
use geozero::GeomProcessor;
use geozero::error::{GeozeroError, Result as GeozeroResult};

use crate::clip::Clipper;
use crate::project::{self, MAX_LATITUDE, WORLD_METRES};
use crate::shape::{PartKind, Shape, ShapeRef};
use crate::{antimeridian, arc};

/// What a geometry's numbers mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coordinates {
    /// Longitude and latitude on a flat sheet that ends at ±180°, as in `geometry(…, 4326)`.
    LonLat,
    /// Longitude and latitude on the globe, where edges may cross the antimeridian.
    Globe,
    /// The metres of EPSG:3857.
    Mercator,
}

#[derive(Debug, thiserror::Error)]
#[error("unreadable geometry: {0}")]
pub struct ReadError(#[from] GeozeroError);

#[derive(Default)]
pub struct ShapeReader {
    builder: Builder,
    spare: Shape,
    clipper: Clipper,
}

impl ShapeReader {
    /// Roughly the bytes of the buffers that it keeps, which are as large as its largest shape needed.
    pub fn size(&self) -> usize {
        (self.builder.shape.coords.capacity() + self.spare.coords.capacity()) * size_of::<Coord>()
    }

    pub fn read(
        &mut self,
        mut ewkb: &[u8],
        system: Coordinates,
    ) -> Result<ShapeRef<'_>, ReadError> {
        self.builder.reset();
        self.builder
            .shape
            .coords
            .reserve(ewkb.len() / size_of::<Coord>());
        geozero::wkb::process_ewkb_geom(&mut ewkb, &mut self.builder)?;
        let shape = &mut self.builder.shape;

        let corner = Coord::from(match system {
            Coordinates::LonLat => (180.0, MAX_LATITUDE),
            Coordinates::Globe => (540.0, MAX_LATITUDE),
            Coordinates::Mercator => (WORLD_METRES / 2.0, WORLD_METRES / 2.0),
        });
        if system == Coordinates::Globe {
            antimeridian::unwrap(shape.view(), &mut self.spare);
            mem::swap(shape, &mut self.spare);
        }
        let map = Rect::new(-corner, corner);
        if shape.view().bounds().is_some_and(|b| !map.contains(&b)) {
            self.clipper.clip(shape.view(), map, &mut self.spare);
            mem::swap(shape, &mut self.spare);
        }
        for coord in &mut shape.coords {
            *coord = match system {
                Coordinates::Mercator => project::from_mercator(*coord),
                Coordinates::LonLat | Coordinates::Globe => project::from_lon_lat(*coord),
            };
        }
        Ok(shape.view())
    }
}

/// What the next run of coordinates is.
#[derive(Clone, Copy, Default)]
enum Next {
    #[default]
    Line,
    Shell,
    Hole,
    /// A hole of a shell that was too short to keep.
    Orphan,
}

#[derive(Default)]
struct Builder {
    shape: Shape,
    next: Next,
    /// Inside a compound curve, whose pieces make one part.
    compound: bool,
    arc_start: usize,
    controls: Vec<Coord>,
}

impl Builder {
    fn reset(&mut self) {
        self.shape.clear();
        self.next = Next::Line;
        self.compound = false;
    }

    fn finish_curve(&mut self) {
        match self.next {
            _ if self.compound => {}
            Next::Line => drop(self.shape.finish_part(PartKind::Line)),
            Next::Hole => drop(self.shape.finish_part(PartKind::Hole)),
            Next::Shell if self.shape.finish_part(PartKind::Shell) => self.next = Next::Hole,
            Next::Shell => self.next = Next::Orphan,
            Next::Orphan => self.shape.abandon_part(),
        }
    }

    #[expect(clippy::unnecessary_wraps, reason = "it is the body of trait methods")]
    fn expect(&mut self, next: Next) -> GeozeroResult<()> {
        self.next = next;
        Ok(())
    }
}

impl GeomProcessor for Builder {
    #[inline]
    fn xy(&mut self, x: f64, y: f64, _: usize) -> GeozeroResult<()> {
        // The bound refuses NaN too, and keeps later products finite.
        if x.abs() < 1e100 && y.abs() < 1e100 {
            self.shape.coords.push(Coord { x, y });
        }
        Ok(())
    }

    fn empty_point(&mut self, _: usize) -> GeozeroResult<()> {
        Ok(())
    }

    fn point_end(&mut self, _: usize) -> GeozeroResult<()> {
        self.shape.finish_part(PartKind::Points);
        Ok(())
    }

    fn multipoint_end(&mut self, index: usize) -> GeozeroResult<()> {
        self.point_end(index)
    }

    fn linestring_end(&mut self, _: bool, _: usize) -> GeozeroResult<()> {
        self.finish_curve();
        Ok(())
    }

    fn circularstring_begin(&mut self, _: usize, _: usize) -> GeozeroResult<()> {
        self.arc_start = self.shape.coords.len();
        Ok(())
    }

    fn circularstring_end(&mut self, _: usize) -> GeozeroResult<()> {
        self.controls.clear();
        self.controls
            .extend(self.shape.coords.drain(self.arc_start..));
        arc::linearize(&self.controls, &mut self.shape.coords);
        self.finish_curve();
        Ok(())
    }

    fn compoundcurve_begin(&mut self, _: usize, _: usize) -> GeozeroResult<()> {
        self.compound = true;
        Ok(())
    }

    fn compoundcurve_end(&mut self, _: usize) -> GeozeroResult<()> {
        self.compound = false;
        self.finish_curve();
        Ok(())
    }

    fn polygon_begin(&mut self, _: bool, _: usize, _: usize) -> GeozeroResult<()> {
        self.expect(Next::Shell)
    }

    fn polygon_end(&mut self, _: bool, _: usize) -> GeozeroResult<()> {
        self.expect(Next::Line)
    }

    fn curvepolygon_begin(&mut self, _: usize, _: usize) -> GeozeroResult<()> {
        self.expect(Next::Shell)
    }

    fn curvepolygon_end(&mut self, _: usize) -> GeozeroResult<()> {
        self.expect(Next::Line)
    }

    fn triangle_begin(&mut self, _: bool, _: usize, _: usize) -> GeozeroResult<()> {
        self.expect(Next::Shell)
    }

    fn triangle_end(&mut self, _: bool, _: usize) -> GeozeroResult<()> {
        self.expect(Next::Line)
    }
}
