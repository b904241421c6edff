//! Well-known text, and the other ways that a geometry is put into one cell.

use std::borrow::Cow;
use std::fmt::Write;

use geozero::GeozeroGeometry;
use geozero::error::GeozeroError;
use geozero::wkt::Wkt;

use super::builder::Builder;
use super::types::{Geometry, MAX_DEPTH, Path, Position};
use super::{geojson, wkb};
use crate::error::excerpt;
use crate::{Error, Result};

/// Reads WKT, EWKT, hexadecimal WKB or GeoJSON. Gives the SRID too, if the text names one.
pub fn read(text: &str) -> Result<(Option<Geometry>, Option<i32>)> {
    read_within(text, &|_| Ok(()))
}

/// As [`read`], if `allow` agrees to the number of vertices, rings and parts before they are allocated.
pub(crate) fn read_within(
    text: &str,
    allow: &dyn Fn(usize) -> Result<()>,
) -> Result<(Option<Geometry>, Option<i32>)> {
    let text = text.trim();
    let fault = |cause: &str| Error::invalid(format!("{} is not WKT: {cause}", excerpt(text)));
    if text.starts_with('{') {
        allow(geojson::count_vertices(text))?;
        return Ok((geojson::read(text)?, None));
    }
    if text.starts_with('0') {
        let mut bytes = vec![0; text.len() / 2];
        faster_hex::hex_decode(text.as_bytes(), &mut bytes)
            .map_err(|_| fault("nor is it hexadecimal WKB"))?;
        return wkb::read_within(&bytes, allow);
    }
    let starts_item = |byte: &u8| matches!(byte, b',' | b'(');
    allow(text.bytes().filter(starts_item).count())?;
    let mut upper = Cow::Borrowed(text);
    if text.bytes().any(|byte| byte.is_ascii_lowercase()) {
        upper.to_mut().make_ascii_uppercase();
    }
    let (srid, body) = match upper
        .strip_prefix("SRID=")
        .and_then(|rest| rest.split_once(';'))
    {
        Some((srid, body)) => (Some(srid.parse().map_err(|_| fault("bad SRID"))?), body),
        None => (None, upper.as_ref()),
    };
    check_brackets(body).map_err(fault)?;
    // Its size has been allowed already, since the parser allocates before the builder hears of anything.
    let mut builder = Builder::new(&|_| Ok(()), body.len());
    let outcome = Wkt(body).process_geom(&mut builder);
    let geometry = builder.finish(outcome, |cause| match cause {
        GeozeroError::Geometry(cause) => fault(&cause.to_lowercase()),
        other => fault(&other.to_string()),
    })?;
    Ok((geometry, srid))
}

/// The parser recurses without a limit, and ignores what follows a geometry.
fn check_brackets(text: &str) -> Result<(), &'static str> {
    let mut depth = 0;
    for (index, byte) in text.bytes().enumerate() {
        match byte {
            b'(' if depth > MAX_DEPTH => return Err("it is nested too deeply"),
            b'(' => depth += 1,
            b')' if depth <= 1 && index + 1 < text.len() => return Err("text follows its end"),
            b')' => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    match depth {
        0 => Ok(()),
        _ => Err("a bracket is not closed; a spreadsheet may have cut the cell short"),
    }
}

/// geozero's writer leaves out the `Z` that the standard asks for, and its own reader then refuses the text.
pub fn to_text(geometry: &Geometry) -> String {
    let mut writer = Writer {
        text: String::new(),
        z: geometry.has_z(),
    };
    writer.geometry(geometry);
    writer.text
}

struct Writer {
    text: String,
    z: bool,
}

impl Writer {
    fn list<T>(&mut self, items: &[T], mut write: impl FnMut(&mut Self, &T)) {
        for (index, item) in items.iter().enumerate() {
            self.text.push(if index == 0 { '(' } else { ',' });
            write(self, item);
        }
        self.text.push(')');
    }

    fn path(&mut self, path: &[Position]) {
        self.list(path, |Self { text, z }, position| {
            let _ = write!(text, "{} {}", position.x, position.y);
            if *z {
                let _ = write!(text, " {}", position.z.unwrap_or(0.0));
            }
        });
    }

    fn paths(&mut self, paths: &[Path]) {
        self.list(paths, |writer, path| writer.path(path));
    }

    fn geometry(&mut self, geometry: &Geometry) {
        self.text += &geometry.shape().name().to_ascii_uppercase();
        self.text += if self.z { " Z " } else { "" };
        match geometry {
            Geometry::Point(position) => self.path(&[*position]),
            Geometry::Line(path) => self.path(path),
            Geometry::MultiPoint(points) => self.list(points, |writer, at| writer.path(&[*at])),
            Geometry::Polygon(paths) | Geometry::MultiLine(paths) => self.paths(paths),
            Geometry::MultiPolygon(all) => self.list(all, |writer, rings| writer.paths(rings)),
            Geometry::Collection(parts) => self.list(parts, Self::geometry),
        }
    }
}

#[cfg(test)]
mod tests {
    use geozero::ToWkt;

    use super::*;

    /// Once geozero's text reads back, its writer can replace ours.
    #[test]
    fn altitudes_read_back_from_our_text_but_not_from_that_of_geozero() {
        let line = read("LINESTRING Z (1 2 3,4 5 6)").unwrap().0.unwrap();
        assert_eq!(read(&to_text(&line)).unwrap().0.unwrap(), line);
        let untagged = line.to_wkt_ndim(line.dims()).unwrap();
        assert_eq!(untagged, "LINESTRING(1 2 3,4 5 6)");
        assert!(read(&untagged).is_err());
    }
}
