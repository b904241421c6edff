//! Well-known binary, in ISO's dialect and PostGIS's.

use geozero::error::GeozeroError;
use geozero::wkb::{WkbDialect, WkbWriter, process_wkb_type_geom};
use geozero::{CoordDimensions, GeozeroGeometry};

use super::builder::Builder;
use super::types::Geometry;
use crate::{Error, Result};

/// The bits of a type code by which PostGIS marks Z, M and an SRID. ISO adds thousands to the code instead.
const POSTGIS_FLAGS: u32 = 0xe000_0000;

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
    let cut_short = || Error::invalid("the geometry is cut short");
    let code = type_code(bytes).ok_or_else(cut_short)?;
    let dialect = match code & POSTGIS_FLAGS {
        0 => WkbDialect::Wkb,
        _ => WkbDialect::Ewkb,
    };
    let shape_code = (code & 0xffff) % 1000;
    let has_members = matches!(shape_code, 4..=7 | 15 | 16);

    let mut builder = Builder::new(allow, bytes.len() / SMALLEST_ITEM);
    let mut unread = bytes;
    let outcome = process_wkb_type_geom(&mut unread, &mut builder, dialect);
    let read = builder.finish(outcome, |cause| match cause {
        GeozeroError::IoError(_) => cut_short(),
        _ if has_members => Error::invalid("a part of the geometry is of no geometry type"),
        _ => Error::invalid(format!("{shape_code} is not a geometry type")),
    })?;
    // geozero takes each member of a multipoint for a point, and so on, whatever its header says. A member of
    // another type would be misread in silence, but for the bytes that it leaves over.
    if has_members && unread.iter().any(|byte| *byte != 0) {
        return Err(Error::invalid(
            "the geometry's parts do not match its type or its length",
        ));
    }
    Ok(read)
}

fn type_code(bytes: &[u8]) -> Option<u32> {
    let [byte_order, code @ ..] = *bytes.first_chunk::<5>()?;
    Some(match byte_order {
        0 => u32::from_be_bytes(code),
        _ => u32::from_le_bytes(code),
    })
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
