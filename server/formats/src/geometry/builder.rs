//! Builds a geometry from what one of geozero's readers finds, and bounds its size and depth, which geozero does not.

use std::mem;

use geozero::error::GeozeroError;
use geozero::{CoordDimensions, GeomProcessor};

use super::types::{Geometry, MAX_DEPTH, Path, Position};
use crate::{Error, Result};

pub(super) type Outcome = geozero::error::Result<()>;

/// Measures are left out. It must be given only the seven shapes of [`Geometry`]: no curves, triangles or surfaces.
pub(super) struct Builder<'a> {
    allow: &'a dyn Fn(usize) -> Result<()>,
    longest_list: usize,
    /// Vertices, rings and parts so far.
    items: usize,
    /// The point, line, ring or multipoint that is being read.
    path: Path,
    /// Set while a polygon is being read.
    rings: Option<Vec<Path>>,
    /// The members so far of each collection or multiple that is being read, the innermost last.
    containers: Vec<Vec<Geometry>>,
    finished: Option<Geometry>,
    /// Why the builder stopped the reader. geozero's error can carry only text.
    refusal: Option<Error>,
}

impl<'a> Builder<'a> {
    /// `allow` is asked about the number of vertices, rings and parts before they are allocated.
    /// The input has no room for a list of more than `longest_list` items.
    pub fn new(allow: &'a dyn Fn(usize) -> Result<()>, longest_list: usize) -> Self {
        Self {
            allow,
            longest_list,
            items: 0,
            path: Vec::new(),
            rings: None,
            containers: Vec::new(),
            finished: None,
            refusal: None,
        }
    }

    /// The geometry, given how the reader ended. `explain` words the faults that the reader found itself.
    pub fn finish(
        self,
        outcome: Outcome,
        explain: impl FnOnce(GeozeroError) -> Error,
    ) -> Result<Option<Geometry>> {
        outcome.map_err(|cause| self.refusal.unwrap_or_else(|| explain(cause)))?;
        Ok(self.finished.and_then(Geometry::without_empty_parts))
    }

    /// Stops the reader, and makes [`Self::finish`] give `refusal`.
    pub fn refuse(&mut self, refusal: Error) -> Outcome {
        self.refusal = Some(refusal);
        Err(GeozeroError::GeometryFormat)
    }

    /// A size that the input has no room for is false, and is left for the reader to find.
    fn count_items(&mut self, size: usize) -> Outcome {
        self.items += size.min(self.longest_list);
        (self.allow)(self.items).or_else(|refusal| self.refuse(refusal))
    }

    fn begin_path(&mut self, size: usize) -> Outcome {
        self.count_items(size)?;
        self.path.reserve_exact(size.min(self.longest_list));
        Ok(())
    }

    pub fn begin_container(&mut self, size: usize) -> Outcome {
        if size > 0 && self.containers.len() >= MAX_DEPTH {
            return self.refuse(Error::invalid("the geometry is nested too deeply"));
        }
        self.containers.push(Vec::new());
        self.count_items(size)
    }

    pub fn end_multiple(&mut self) -> Outcome {
        let parts = self.containers.pop().ok_or(GeozeroError::GeometryFormat)?;
        self.add(Geometry::gather(parts));
        Ok(())
    }

    fn add(&mut self, geometry: Option<Geometry>) {
        match self.containers.last_mut() {
            Some(members) => members.extend(geometry),
            None => self.finished = geometry,
        }
    }
}

impl GeomProcessor for Builder<'_> {
    fn dimensions(&self) -> CoordDimensions {
        CoordDimensions::xyz()
    }

    fn coordinate(
        &mut self,
        x: f64,
        y: f64,
        z: Option<f64>,
        _: Option<f64>,
        _: Option<f64>,
        _: Option<u64>,
        _: usize,
    ) -> Outcome {
        self.path.push(Position { x, y, z });
        Ok(())
    }

    fn empty_point(&mut self, _: usize) -> Outcome {
        Ok(())
    }

    fn point_end(&mut self, _: usize) -> Outcome {
        let point = self.path.pop().filter(|point| !point.is_empty());
        self.add(point.map(Geometry::Point));
        Ok(())
    }

    fn multipoint_begin(&mut self, size: usize, _: usize) -> Outcome {
        self.begin_path(size)
    }

    fn multipoint_end(&mut self, _: usize) -> Outcome {
        let points = mem::take(&mut self.path);
        self.add(Some(Geometry::MultiPoint(points)));
        Ok(())
    }

    fn linestring_begin(&mut self, _: bool, size: usize, _: usize) -> Outcome {
        self.begin_path(size)
    }

    fn linestring_end(&mut self, _: bool, _: usize) -> Outcome {
        let path = mem::take(&mut self.path);
        match &mut self.rings {
            Some(rings) => rings.push(path),
            None => self.add(Some(Geometry::Line(path))),
        }
        Ok(())
    }

    fn polygon_begin(&mut self, _: bool, size: usize, _: usize) -> Outcome {
        self.count_items(size)?;
        self.rings = Some(Vec::with_capacity(size.min(self.longest_list)));
        Ok(())
    }

    fn polygon_end(&mut self, _: bool, _: usize) -> Outcome {
        let rings = self.rings.take();
        self.add(rings.map(Geometry::Polygon));
        Ok(())
    }

    fn multilinestring_begin(&mut self, size: usize, _: usize) -> Outcome {
        self.begin_container(size)
    }

    fn multilinestring_end(&mut self, _: usize) -> Outcome {
        self.end_multiple()
    }

    fn multipolygon_begin(&mut self, size: usize, _: usize) -> Outcome {
        self.begin_container(size)
    }

    fn multipolygon_end(&mut self, _: usize) -> Outcome {
        self.end_multiple()
    }

    fn geometrycollection_begin(&mut self, size: usize, _: usize) -> Outcome {
        self.begin_container(size)
    }

    fn geometrycollection_end(&mut self, _: usize) -> Outcome {
        let members = self.containers.pop();
        self.add(members.map(Geometry::Collection));
        Ok(())
    }
}
