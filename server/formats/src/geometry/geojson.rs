//! GeoJSON's geometries. Esri's JSON shares the code for coordinates.
//!
//! geozero's reader builds a tree of JSON values first, at about 470 bytes a vertex against 33 here, which is three times what
//! an import budgets. Its writer allocates for each vertex, and writes a coordinate that is not finite as `inf`, which is not JSON.

use serde::Deserialize;
use serde_json::value::RawValue;

use super::rings::Winding;
use super::shape::Shape;
use super::types::{Geometry, MAX_DEPTH, Path, Position};
use crate::error::excerpt;
use crate::value::write_float;
use crate::{Error, Result};

#[derive(Deserialize)]
struct Members<'a> {
    r#type: Option<String>,
    #[serde(borrow)]
    coordinates: Option<&'a RawValue>,
    #[serde(borrow)]
    geometries: Option<Vec<Members<'a>>>,
}

/// At least as many as the text has vertices, rings and parts, found without parsing it. It serves for Esri's JSON too.
pub(crate) fn count_vertices(json: &str) -> usize {
    let opens = |byte: &u8| matches!(byte, b'[' | b'{');
    json.bytes().filter(opens).count()
}

pub fn read(json: &str) -> Result<Option<Geometry>> {
    let members = serde_json::from_str(json)
        .map_err(|_| Error::invalid(format!("{} is not a GeoJSON geometry", excerpt(json))))?;
    Ok(read_nested(members, 0)?.without_empty_parts())
}

fn read_nested(members: Members<'_>, depth: usize) -> Result<Geometry> {
    let name = members.r#type.unwrap_or_default();
    let shape = Shape::named(&name)
        .ok_or_else(|| Error::invalid(format!("{} is not a geometry type", excerpt(&name))))?;
    let missing = || Error::invalid(format!("the {name} has no coordinates"));
    let coordinates = || {
        members
            .coordinates
            .map(Coordinates::new)
            .ok_or_else(missing)
    };
    Ok(match shape {
        Shape::Point if coordinates()?.is_empty() => Geometry::MultiPoint(Vec::new()),
        Shape::Point => Geometry::Point(coordinates()?.position()?),
        Shape::Line => Geometry::Line(coordinates()?.path()?),
        Shape::MultiPoint => Geometry::MultiPoint(coordinates()?.path()?),
        Shape::Polygon => Geometry::Polygon(coordinates()?.paths()?),
        Shape::MultiLine => Geometry::MultiLine(coordinates()?.paths()?),
        Shape::MultiPolygon => Geometry::MultiPolygon(coordinates()?.list(Coordinates::paths)?),
        Shape::Collection if depth > MAX_DEPTH => {
            return Err(Error::invalid("the geometry is nested too deeply"));
        }
        Shape::Collection => {
            let parts = members.geometries.ok_or_else(missing)?.into_iter();
            let parts = parts.map(|part| read_nested(part, depth + 1));
            Geometry::Collection(parts.collect::<Result<_>>()?)
        }
    })
}

/// Nested lists of numbers, known to be well-formed JSON. `serde_json` would read their last digit inexactly.
pub(super) struct Coordinates<'a>(&'a str);

impl<'a> Coordinates<'a> {
    pub fn new(json: &'a RawValue) -> Self {
        Self(json.get())
    }

    fn eat(&mut self, mark: char) -> bool {
        self.0 = self.0.trim_ascii_start();
        self.0
            .strip_prefix(mark)
            .map(|rest| self.0 = rest)
            .is_some()
    }

    fn is_empty(&mut self) -> bool {
        self.eat('[') && self.eat(']')
    }

    fn each(&mut self, mut item: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        if !self.eat('[') {
            return Err(self.misplaced("a list"));
        }
        while !self.eat(']') {
            item(self)?;
            self.eat(',');
        }
        Ok(())
    }

    fn misplaced(&self, expected: &str) -> Error {
        let found = excerpt(self.0);
        Error::invalid(format!(
            "expected {expected} in the coordinates, at {found}"
        ))
    }

    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = Vec::new();
        self.each(|this| item(this).map(|read| items.push(read)))?;
        Ok(items)
    }

    /// A fourth number is a measure, and is left out.
    fn position(&mut self) -> Result<Position> {
        let mut axes = [None; 3];
        let mut unfilled = axes.iter_mut();
        self.each(|this| {
            let end = this.0.bytes().position(|byte| matches!(byte, b',' | b']'));
            let (number, rest) = this.0.split_at(end.unwrap_or(0));
            let number = match number.trim_ascii().trim_matches('"') {
                "null" => None,
                number => Some(number.parse().map_err(|_| this.misplaced("a number"))?),
            };
            if let Some(axis) = unfilled.next() {
                *axis = number;
            }
            this.0 = rest;
            Ok(())
        })?;
        match axes {
            [Some(x), Some(y), z] => Ok(Position { x, y, z }),
            _ => Err(Error::invalid("a position needs at least 2 numbers")),
        }
    }

    pub fn path(&mut self) -> Result<Path> {
        self.list(Self::position)
    }

    pub fn paths(&mut self) -> Result<Vec<Path>> {
        self.list(Self::path)
    }
}

/// Turns its rings as RFC 7946 asks.
pub fn write(geometry: Option<Geometry>, out: &mut Vec<u8>) {
    match geometry {
        None => out.extend(b"null"),
        Some(mut geometry) => {
            geometry.orient(Winding::Anticlockwise);
            write_oriented(&geometry, out);
        }
    }
}

fn write_oriented(geometry: &Geometry, out: &mut Vec<u8>) {
    out.extend(br#"{"type":""#);
    out.extend(geometry.shape().name().as_bytes());
    out.extend(match geometry {
        Geometry::Collection(_) => br#"","geometries":"#.as_slice(),
        _ => br#"","coordinates":"#,
    });
    match geometry {
        Geometry::Point(position) => write_position(position, out),
        Geometry::Line(path) | Geometry::MultiPoint(path) => write_path(path, out),
        Geometry::Polygon(paths) | Geometry::MultiLine(paths) => write_paths(paths, out),
        Geometry::MultiPolygon(all) => write_list(all, out, |rings, out| write_paths(rings, out)),
        Geometry::Collection(parts) => write_list(parts, out, write_oriented),
    }
    out.push(b'}');
}

fn write_list<T>(items: &[T], out: &mut Vec<u8>, write: impl Fn(&T, &mut Vec<u8>)) {
    out.push(b'[');
    for (index, item) in items.iter().enumerate() {
        if index > 0 {
            out.push(b',');
        }
        write(item, out);
    }
    out.push(b']');
}

fn write_position(position: &Position, out: &mut Vec<u8>) {
    let axes = [position.x, position.y, position.z.unwrap_or_default()];
    let count = 2 + usize::from(position.z.is_some());
    write_list(&axes[..count], out, |axis, out| write_float(*axis, out));
}

pub(super) fn write_path(path: &[Position], out: &mut Vec<u8>) {
    write_list(path, out, write_position);
}

pub(super) fn write_paths(paths: &[impl AsRef<[Position]>], out: &mut Vec<u8>) {
    write_list(paths, out, |path, out| write_path(path.as_ref(), out));
}
