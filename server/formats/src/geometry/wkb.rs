//! Well-known binary, in ISO's dialect and PostGIS's.

use super::{DEEPEST, Geometry, Path, Position, Shape};
use crate::{Error, Result};

const HAS_Z: u32 = 0x8000_0000;
const HAS_M: u32 = 0x4000_0000;
const HAS_SRID: u32 = 0x2000_0000;

/// The geometry without its measures, and its SRID if it names one.
pub fn read(bytes: &[u8]) -> Result<(Option<Geometry>, Option<i32>)> {
    read_within(bytes, &|_| Ok(()))
}

/// As [`read`], if `allow` agrees to the number of vertices, rings and parts before they are allocated.
pub(crate) fn read_within(
    bytes: &[u8],
    allow: &dyn Fn(usize) -> Result<()>,
) -> Result<(Option<Geometry>, Option<i32>)> {
    let mut reader = Reader {
        bytes,
        allow,
        items: 0,
        little_endian: true,
        has_z: false,
        has_m: false,
        srid: None,
    };
    let geometry = reader.geometry(0)?;
    Ok((geometry.without_empty_parts(), reader.srid))
}

struct Reader<'a> {
    bytes: &'a [u8],
    allow: &'a dyn Fn(usize) -> Result<()>,
    /// In all lists so far.
    items: usize,
    little_endian: bool,
    has_z: bool,
    has_m: bool,
    srid: Option<i32>,
}

impl Reader<'_> {
    /// The next bytes, least significant first.
    fn take<const N: usize>(&mut self) -> Result<[u8; N]> {
        let cut = || Error::invalid("the geometry is cut short");
        let (taken, rest) = self.bytes.split_first_chunk().ok_or_else(cut)?;
        self.bytes = rest;
        let mut taken: [u8; N] = *taken;
        if !self.little_endian {
            taken.reverse();
        }
        Ok(taken)
    }

    fn position(&mut self) -> Result<Position> {
        let (has_z, has_m) = (self.has_z, self.has_m);
        let mut float = || self.take().map(f64::from_le_bytes);
        let (x, y) = (float()?, float()?);
        let z = has_z.then(&mut float).transpose()?;
        has_m.then(float).transpose()?;
        Ok(Position { x, y, z })
    }

    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let count = u32::from_le_bytes(self.take()?) as usize;
        // No item has fewer than 4 bytes, so a count beyond that is false, and the reading will say so.
        self.items += count.min(self.bytes.len() / 4);
        (self.allow)(self.items)?;
        let mut items = Vec::with_capacity(count.min(self.bytes.len() / 16));
        for _ in 0..count {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn path(&mut self) -> Result<Path> {
        self.list(Self::position)
    }

    fn geometry(&mut self, depth: usize) -> Result<Geometry> {
        if depth > DEEPEST {
            return Err(Error::invalid("the geometry is nested too deeply"));
        }
        self.little_endian = self.take()? != [0];
        let code = u32::from_le_bytes(self.take()?);
        let iso = code & 0xffff;
        self.has_z = code & HAS_Z != 0 || matches!(iso / 1000, 1 | 3);
        self.has_m = code & HAS_M != 0 || matches!(iso / 1000, 2 | 3);
        if code & HAS_SRID != 0 {
            self.srid = Some(i32::from_le_bytes(self.take()?));
        }
        Ok(match iso % 1000 {
            1 => Geometry::Point(self.position()?),
            2 => Geometry::Line(self.path()?),
            // 17 is a triangle, and 15 and 16 are surfaces made of polygons.
            3 | 17 => Geometry::Polygon(self.list(Self::path)?),
            4..=6 | 15 | 16 => {
                let parts = self.list(|reader| reader.geometry(depth + 1))?;
                let parts = parts.into_iter().filter_map(Geometry::without_empty_parts);
                Geometry::gather(parts.collect()).unwrap_or(Geometry::Collection(Vec::new()))
            }
            7 => Geometry::Collection(self.list(|reader| reader.geometry(depth + 1))?),
            8..=12 => {
                let message = "the geometry has curves; convert them to straight segments first";
                return Err(Error::invalid(message));
            }
            other => return Err(Error::invalid(format!("{other} is not a geometry type"))),
        })
    }
}

/// ISO's dialect, which GeoPackage uses.
pub fn write(geometry: &Geometry, out: &mut Vec<u8>) {
    let z = geometry.has_z();
    let header = if z { 1000 } else { 0 };
    Writer { out, z, header }.geometry(geometry);
}

/// PostGIS's dialect in hexadecimal, which is the input form of its types. With `z`, a missing altitude is 0.
pub fn to_hex(geometry: &Geometry, srid: i32, z: bool) -> String {
    let mut out = Vec::new();
    let header = if z { HAS_Z } else { 0 };
    Writer {
        out: &mut out,
        z,
        header,
    }
    .geometry(geometry);
    out[4] |= HAS_SRID.to_le_bytes()[3];
    out.splice(5..5, srid.to_le_bytes());
    faster_hex::hex_string(&out)
}

struct Writer<'a> {
    out: &'a mut Vec<u8>,
    z: bool,
    /// What is added to a shape's number to mark its dimensions.
    header: u32,
}

impl Writer<'_> {
    fn start(&mut self, shape: Shape) -> &mut Self {
        self.out.push(1);
        self.out.extend((self.header + shape as u32).to_le_bytes());
        self
    }

    fn list<T>(&mut self, items: &[T], mut write: impl FnMut(&mut Self, &T)) {
        let count = u32::try_from(items.len()).unwrap_or(u32::MAX);
        self.out.extend(count.to_le_bytes());
        for item in items {
            write(self, item);
        }
    }

    fn position(&mut self, position: &Position) {
        self.out.extend(position.x.to_le_bytes());
        self.out.extend(position.y.to_le_bytes());
        if self.z {
            self.out.extend(position.z.unwrap_or(0.0).to_le_bytes());
        }
    }

    fn path(&mut self, path: &[Position]) {
        self.list(path, Self::position);
    }

    fn rings(&mut self, rings: &[Path]) {
        self.list(rings, |writer, ring| writer.path(ring));
    }

    fn geometry(&mut self, geometry: &Geometry) {
        self.start(geometry.shape());
        match geometry {
            Geometry::Point(position) => self.position(position),
            Geometry::Line(path) => self.path(path),
            Geometry::Polygon(rings) => self.rings(rings),
            Geometry::MultiPoint(points) => {
                self.list(points, |writer, at| writer.start(Shape::Point).position(at));
            }
            Geometry::MultiLine(lines) => {
                self.list(lines, |writer, line| writer.start(Shape::Line).path(line));
            }
            Geometry::MultiPolygon(all) => {
                self.list(all, |writer, rings| {
                    writer.start(Shape::Polygon).rings(rings);
                });
            }
            Geometry::Collection(parts) => self.list(parts, Self::geometry),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::wkt;
    use super::*;

    const SAMPLE: &str = "GEOMETRYCOLLECTION Z (MULTIPOINT Z ((1 2 3)),MULTIPOLYGON Z (((0 0 1,1 0 1,1 1 1,0 0 1))))";

    #[test]
    fn both_dialects_read_back() {
        let geometry = wkt::read(SAMPLE).unwrap().0.unwrap();
        let mut iso = Vec::new();
        write(&geometry, &mut iso);
        assert_eq!(read(&iso).unwrap(), (Some(geometry.clone()), None));
        let extended = wkt::read(&to_hex(&geometry, 2277, true)).unwrap();
        assert_eq!(extended, (Some(geometry.clone()), Some(2277)));
        assert_eq!(wkt::to_text(&geometry), SAMPLE);
    }

    #[test]
    fn a_cut_geometry_and_a_false_count_are_refused() {
        let mut bytes = Vec::new();
        write(&wkt::read(SAMPLE).unwrap().0.unwrap(), &mut bytes);
        for length in 0..bytes.len() {
            assert!(read(&bytes[..length]).is_err(), "{length}");
        }
        assert!(read(&[1, 2, 0, 0, 0, 255, 255, 255, 255]).is_err());
    }
}
