//! Hands a geometry to any of geozero's writers.

use geozero::error::Result;
use geozero::{CoordDimensions, GeomProcessor, GeozeroGeometry};

use super::types::{Geometry, Path, Position};

impl GeozeroGeometry for Geometry {
    fn process_geom<P: GeomProcessor>(&self, processor: &mut P) -> Result<()> {
        process(self, 0, processor)
    }

    fn dims(&self) -> CoordDimensions {
        CoordDimensions {
            z: self.has_z(),
            ..CoordDimensions::xy()
        }
    }
}

/// `index` counts the members of its collection that come before it.
fn process(geometry: &Geometry, index: usize, out: &mut impl GeomProcessor) -> Result<()> {
    match geometry {
        Geometry::Point(position) => {
            out.point_begin(index)?;
            process_positions(&[*position], out)?;
            out.point_end(index)
        }
        Geometry::Line(path) => process_line(path, true, index, out),
        Geometry::Polygon(rings) => process_polygon(rings, true, index, out),
        Geometry::MultiPoint(points) => {
            out.multipoint_begin(points.len(), index)?;
            process_positions(points, out)?;
            out.multipoint_end(index)
        }
        Geometry::MultiLine(lines) => {
            out.multilinestring_begin(lines.len(), index)?;
            for (index, line) in lines.iter().enumerate() {
                process_line(line, false, index, out)?;
            }
            out.multilinestring_end(index)
        }
        Geometry::MultiPolygon(polygons) => {
            out.multipolygon_begin(polygons.len(), index)?;
            for (index, rings) in polygons.iter().enumerate() {
                process_polygon(rings, false, index, out)?;
            }
            out.multipolygon_end(index)
        }
        Geometry::Collection(members) => {
            out.geometrycollection_begin(members.len(), index)?;
            for (index, member) in members.iter().enumerate() {
                process(member, index, out)?;
            }
            out.geometrycollection_end(index)
        }
    }
}

/// `tagged` is geozero's word for a shape that stands alone, rather than as a ring or a part of another.
fn process_polygon(
    rings: &[Path],
    tagged: bool,
    index: usize,
    out: &mut impl GeomProcessor,
) -> Result<()> {
    out.polygon_begin(tagged, rings.len(), index)?;
    for (index, ring) in rings.iter().enumerate() {
        process_line(ring, false, index, out)?;
    }
    out.polygon_end(tagged, index)
}

fn process_line(
    path: &[Position],
    tagged: bool,
    index: usize,
    out: &mut impl GeomProcessor,
) -> Result<()> {
    out.linestring_begin(tagged, path.len(), index)?;
    process_positions(path, out)?;
    out.linestring_end(tagged, index)
}

fn process_positions(positions: &[Position], out: &mut impl GeomProcessor) -> Result<()> {
    for (index, &Position { x, y, z }) in positions.iter().enumerate() {
        if out.multi_dim() {
            out.coordinate(x, y, z, None, None, None, index)?;
        } else {
            out.xy(x, y, index)?;
        }
    }
    Ok(())
}
