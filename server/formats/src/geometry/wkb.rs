//! Well-known binary, in ISO's dialect and PostGIS's.
//!
//! geozero reads each point, line and polygon, but the headers are read here. geozero ignores the type of a multiple's
//! members, and expects one dialect throughout, so it would take a curve for a line, or an altitude for the next header.

use std::io::Read;

use geozero::error::GeozeroError;
use geozero::wkb::{WkbDialect, WkbWriter, process_wkb_geom};
use geozero::{CoordDimensions, GeomProcessor, GeozeroGeometry};

use super::builder::{Builder, Outcome};
use super::types::Geometry;
use crate::{Error, Result};

// The bits of a type code by which PostGIS marks Z, M and an SRID. ISO adds 1000 to the code for Z, and 2000 for M.
const HAS_Z: u32 = 0x8000_0000;
const HAS_M: u32 = 0x4000_0000;
const HAS_SRID: u32 = 0x2000_0000;

const POINT: u32 = 1;
const LINE: u32 = 2;
const POLYGON: u32 = 3;
const MULTIPOINT: u32 = 4;
const MULTILINE: u32 = 5;
const MULTIPOLYGON: u32 = 6;
const COLLECTION: u32 = 7;
const CIRCULAR_STRING: u32 = 8;
const MULTISURFACE: u32 = 12;
const POLYHEDRAL_SURFACE: u32 = 15;
const TIN: u32 = 16;
const TRIANGLE: u32 = 17;

/// The bytes of an empty ring, which is the smallest item of any list.
const SMALLEST_ITEM: usize = 4;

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
        unread: bytes,
        builder: Builder::new(allow, bytes.len() / SMALLEST_ITEM),
        srid: None,
    };
    let outcome = reader.geometry(None);
    // geozero is given only headers that it knows, so all that it can find wrong is the end of the bytes.
    let cut_short = |_| Error::invalid("the geometry is cut short");
    Ok((reader.builder.finish(outcome, cut_short)?, reader.srid))
}

/// What starts a geometry, and each of its members.
#[derive(Clone, Copy)]
struct Header {
    is_big_endian: bool,
    /// The type's code without its dimensions. A triangle is given as a polygon, and a surface of polygons as a multipolygon.
    shape: u32,
    has_z: bool,
    has_m: bool,
}

impl Header {
    fn to_iso(self) -> [u8; 5] {
        let code = self.shape + 1000 * u32::from(self.has_z) + 2000 * u32::from(self.has_m);
        let mut bytes = [u8::from(!self.is_big_endian); 5];
        bytes[1..].copy_from_slice(&if self.is_big_endian {
            code.to_be_bytes()
        } else {
            code.to_le_bytes()
        });
        bytes
    }
}

struct Reader<'a> {
    unread: &'a [u8],
    builder: Builder<'a>,
    srid: Option<i32>,
}

impl Reader<'_> {
    fn integer(&mut self, is_big_endian: bool) -> Result<u32, GeozeroError> {
        let mut bytes = [0; 4];
        self.unread.read_exact(&mut bytes)?;
        Ok(if is_big_endian {
            u32::from_be_bytes(bytes)
        } else {
            u32::from_le_bytes(bytes)
        })
    }

    fn header(&mut self) -> Result<Header, GeozeroError> {
        let mut byte_order = [0];
        self.unread.read_exact(&mut byte_order)?;
        let is_big_endian = byte_order == [0];
        let code = self.integer(is_big_endian)?;
        if code & HAS_SRID != 0 {
            self.srid = Some(self.integer(is_big_endian)?.cast_signed());
        }
        let iso_code = code & 0xffff;
        Ok(Header {
            is_big_endian,
            shape: match iso_code % 1000 {
                TRIANGLE => POLYGON,
                POLYHEDRAL_SURFACE | TIN => MULTIPOLYGON,
                shape => shape,
            },
            has_z: code & HAS_Z != 0 || matches!(iso_code / 1000, 1 | 3),
            has_m: code & HAS_M != 0 || matches!(iso_code / 1000, 2 | 3),
        })
    }

    /// `required` is the shape that it must have as a member of a multiple.
    fn geometry(&mut self, required: Option<u32>) -> Outcome {
        let header = self.header()?;
        let fault = match header.shape {
            CIRCULAR_STRING..=MULTISURFACE => {
                "the geometry has curves; convert them to straight segments first".into()
            }
            shape if !(POINT..=COLLECTION).contains(&shape) => {
                format!("{shape} is not a geometry type")
            }
            shape if required.is_some_and(|required| shape != required) => {
                "the geometry's parts do not match its type".into()
            }
            _ => return self.body(header),
        };
        self.builder.refuse(Error::invalid(fault))
    }

    fn body(&mut self, header: Header) -> Outcome {
        let member_shape = match header.shape {
            MULTIPOINT => Some(POINT),
            MULTILINE => Some(LINE),
            MULTIPOLYGON => Some(POLYGON),
            COLLECTION => None,
            _ => {
                let iso_header = header.to_iso();
                let mut input = iso_header.as_slice().chain(&mut self.unread);
                return process_wkb_geom(&mut input, &mut self.builder);
            }
        };
        let count = self.integer(header.is_big_endian)? as usize;
        self.builder.begin_container(count)?;
        for _ in 0..count {
            self.geometry(member_shape)?;
        }
        match member_shape {
            Some(_) => self.builder.end_multiple(),
            None => self.builder.geometrycollection_end(0),
        }
    }
}

/// ISO's dialect, which GeoPackage uses.
pub fn write(geometry: &Geometry, out: &mut Vec<u8>) {
    write_as(WkbDialect::Wkb, geometry.dims(), None, geometry, out);
}

/// PostGIS's dialect in hexadecimal, which is the input form of its types. With `z`, a missing altitude is 0.
pub fn to_hex(geometry: &Geometry, srid: i32, z: bool) -> String {
    let dimensions = CoordDimensions {
        z,
        ..CoordDimensions::xy()
    };
    let mut out = Vec::new();
    write_as(WkbDialect::Ewkb, dimensions, Some(srid), geometry, &mut out);
    faster_hex::hex_string(&out)
}

fn write_as(
    dialect: WkbDialect,
    dimensions: CoordDimensions,
    srid: Option<i32>,
    geometry: &Geometry,
    out: &mut Vec<u8>,
) {
    let mut writer = WkbWriter::with_opts(out, dialect, dimensions, srid, Vec::new());
    // In these two dialects only the output could fail, and it is memory.
    let _ = geometry.process_geom(&mut writer);
}

#[cfg(test)]
mod tests {
    use super::super::{Position, wkt};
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

    fn from_wkt(text: &str) -> Option<Geometry> {
        wkt::read(text).unwrap().0
    }

    fn bytes_of(text: &str) -> Vec<u8> {
        let mut bytes = Vec::new();
        write(&from_wkt(text).unwrap(), &mut bytes);
        bytes
    }

    /// A geometry of the type `code`, with this one member.
    fn wrapped(code: u8, member: &[u8]) -> Vec<u8> {
        [&[1, code, 0, 0, 0, 1, 0, 0, 0], member].concat()
    }

    #[test]
    fn measures_are_left_out_in_either_dialect_and_byte_order() {
        for code in [3001_u32, 0xc000_0001] {
            let numbers = [1.0, 2.0, 3.0, 4.0].map(f64::to_be_bytes).concat();
            let bytes = [&[0][..], &code.to_be_bytes(), &numbers].concat();
            assert_eq!(read(&bytes).unwrap().0, from_wkt("POINT Z (1 2 3)"));
        }
    }

    #[test]
    fn surfaces_become_multipolygons_and_curves_are_refused() {
        let polygon = bytes_of("POLYGON((0 0,1 0,1 1,0 0))");
        let triangle = [&[1, 17], &polygon[2..]].concat();
        for surface in [wrapped(15, &polygon), wrapped(16, &triangle)] {
            assert_eq!(
                read(&surface).unwrap().0,
                from_wkt("MULTIPOLYGON(((0 0,1 0,1 1,0 0)))")
            );
        }
        for code in 8..=12 {
            let refusal = read(&wrapped(7, &wrapped(code, &polygon))).unwrap_err();
            assert!(refusal.to_string().contains("has curves"), "{code}");
        }
    }

    #[test]
    fn a_member_of_the_wrong_type_is_refused() {
        assert!(read(&wrapped(4, &bytes_of("LINESTRING(1 2,3 4)"))).is_err());
        assert!(read(&wrapped(5, &bytes_of("POINT(1 2)"))).is_err());
        assert!(read(&wrapped(6, &bytes_of("LINESTRING(1 2,3 4)"))).is_err());
    }

    fn with_code(code: u32, geometry: &[u8]) -> Vec<u8> {
        [&[1][..], &code.to_le_bytes(), &geometry[5..]].concat()
    }

    #[test]
    fn a_member_is_judged_by_its_own_header_though_its_bytes_would_fit() {
        let line = bytes_of("LINESTRING(0 0,1 1,2 0)");
        let refusal = |bytes: Vec<u8>| read(&bytes).unwrap_err().to_string();
        let arc = with_code(CIRCULAR_STRING, &line);
        assert!(refusal(wrapped(5, &arc)).contains("has curves"));
        let unknown = with_code(99, &line);
        assert!(refusal(wrapped(5, &unknown)).contains("99 is not a geometry type"));
        let at_origin = bytes_of("POINT(0 0)");
        assert!(refusal(wrapped(6, &at_origin)).contains("do not match its type"));
    }

    #[test]
    fn a_member_may_be_in_another_dialect_than_its_multiple() {
        let iso_point = bytes_of("POINT Z (1 2 0)");
        let postgis_point = with_code(POINT | HAS_Z, &iso_point);
        for bytes in [
            wrapped(4, &postgis_point),
            with_code(MULTIPOINT | HAS_Z, &wrapped(4, &iso_point)),
        ] {
            assert_eq!(read(&bytes).unwrap().0, from_wkt("MULTIPOINT Z ((1 2 0))"));
        }
    }

    #[test]
    fn an_iso_code_may_have_an_srid() {
        let mut bytes = with_code(HAS_SRID + 1001, &bytes_of("POINT Z (1 2 3)"));
        bytes.splice(5..5, 2277_i32.to_le_bytes());
        let expected = (from_wkt("POINT Z (1 2 3)"), Some(2277));
        assert_eq!(read(&bytes).unwrap(), expected);
    }

    #[test]
    fn empty_points_are_left_out_of_a_multipoint() {
        let empty = Position {
            z: Some(0.0),
            ..Position::flat(f64::NAN, f64::NAN)
        };
        let mut bytes = Vec::new();
        let points = Geometry::MultiPoint(vec![empty, Position::flat(1.0, 2.0)]);
        write(&points, &mut bytes);
        assert_eq!(read(&bytes).unwrap().0, from_wkt("MULTIPOINT Z ((1 2 0))"));
    }

    #[test]
    fn collections_nest_16_deep() {
        let nested = |depth| (0..depth).fold(bytes_of("POINT(1 2)"), |inner, _| wrapped(7, &inner));
        assert!(read(&nested(16)).is_ok());
        assert!(
            read(&nested(17))
                .unwrap_err()
                .to_string()
                .contains("too deeply")
        );
    }
}
