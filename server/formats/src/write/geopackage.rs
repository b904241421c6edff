//! GeoPackage 1.2, with one table.

use std::io;
use std::path::Path;

use rusqlite::{Connection, params, params_from_iter};

use super::writer::{Layout, Writer};
use crate::geometry::{Bounds, Shape, wkb};
use crate::names::Namer;
use crate::{Error, Geometry, Kind, Result, Value};

use rusqlite::types::Value as Stored;

/// Version 0, little-endian, no envelope, SRID 4326.
const GEOMETRY_HEADER: [u8; 8] = [b'G', b'P', 0, 1, 0xe6, 0x10, 0, 0];

pub(super) struct Package {
    layout: Layout,
    connection: Connection,
    geometry_column: String,
    insert: String,
    bounds: Bounds,
    has_z: bool,
}

fn failure(cause: rusqlite::Error) -> Error {
    Error::Io(io::Error::other(cause))
}

pub(crate) fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

fn column_type(kind: Kind) -> &'static str {
    match kind {
        Kind::Boolean => "BOOLEAN",
        Kind::Integer => "MEDIUMINT",
        Kind::BigInteger => "INTEGER",
        Kind::Float | Kind::Decimal => "REAL",
        Kind::Text | Kind::Json => "TEXT",
        Kind::Date => "DATE",
        Kind::DateTime | Kind::Instant => "DATETIME",
    }
}

fn shape_name(layout: &Layout) -> String {
    layout.shape.map_or("Geometry", Shape::name).to_uppercase()
}

fn stored(value: &Value<'_>) -> Stored {
    match value {
        Value::Null => Stored::Null,
        Value::Boolean(flag) => Stored::Integer((*flag).into()),
        Value::Integer(integer) => Stored::Integer(*integer),
        Value::Float(float) => Stored::Real(*float),
        Value::Decimal(digits) => digits.parse().map_or(Stored::Null, Stored::Real),
        Value::DateTime(time) | Value::Instant(time) => Stored::Text(format!("{time:.3}Z")),
        other => Stored::Text(other.text().unwrap_or_default().into_owned()),
    }
}

impl Package {
    pub fn new(mut layout: Layout, path: &Path) -> Result<Self> {
        let lower = layout.name.to_lowercase();
        if lower.starts_with("gpkg") || lower.starts_with("sqlite_") {
            layout.name.insert(0, '_');
        }
        let mut namer = Namer::new(usize::MAX);
        let mut column = |name: &str, kind: &str| format!("{} {kind}", quoted(&namer.claim(name)));
        let fields = layout.fields.iter();
        let mut columns: Vec<_> = fields
            .map(|field| column(&field.name, column_type(field.kind)))
            .collect();
        let key = column("fid", "INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL");
        let geometry_column = namer.claim("geom");
        if layout.has_geometry {
            columns.push(format!(
                "{} {}",
                quoted(&geometry_column),
                shape_name(&layout)
            ));
        }
        let table = quoted(&layout.name);
        let insert = format!(
            "INSERT INTO {table} VALUES (NULL{})",
            ", ?".repeat(columns.len())
        );
        columns.insert(0, key);
        let create = format!("CREATE TABLE {table} ({})", columns.join(", "));
        let connection = Connection::open(path).map_err(failure)?;
        for sql in [include_str!("geopackage.sql"), &create] {
            connection.execute_batch(sql).map_err(failure)?;
        }
        Ok(Self {
            layout,
            connection,
            geometry_column,
            insert,
            bounds: Bounds::EMPTY,
            has_z: false,
        })
    }

    fn describe(&self) -> rusqlite::Result<()> {
        let (name, spatial) = (&self.layout.name, self.layout.has_geometry);
        let known = |side| (!self.bounds.is_empty()).then_some(side);
        let [west, south, east, north] = self.bounds.sides().map(known);
        let kind = if spatial { "features" } else { "attributes" };
        self.connection.execute(
            "INSERT INTO gpkg_contents (table_name, identifier, data_type, min_x, min_y, max_x, max_y, srs_id)
             VALUES (?1, ?1, ?2, ?3, ?4, ?5, ?6, ?7)",
            params![name, kind, west, south, east, north, spatial.then_some(4326)],
        )?;
        if spatial {
            // 2 means that a geometry may have altitudes.
            let z = if self.has_z { 2 } else { 0 };
            self.connection.execute(
                "INSERT INTO gpkg_geometry_columns VALUES (?, ?, ?, 4326, ?, 0)",
                params![name, self.geometry_column, shape_name(&self.layout), z],
            )?;
        }
        self.connection.execute_batch("COMMIT")
    }
}

impl Writer for Package {
    fn write(&mut self, values: &[Value<'_>], geometry: Option<Geometry>) -> Result<()> {
        let blob = geometry.map_or(Stored::Null, |geometry| {
            self.bounds.merge(geometry.bounds());
            self.has_z |= geometry.has_z();
            let mut blob = GEOMETRY_HEADER.to_vec();
            wkb::write(&geometry, &mut blob);
            Stored::Blob(blob)
        });
        let blob = self.layout.has_geometry.then_some(blob);
        let row = params_from_iter(values.iter().map(stored).chain(blob));
        let mut insert = self
            .connection
            .prepare_cached(&self.insert)
            .map_err(failure)?;
        insert.execute(row).map(drop).map_err(failure)
    }

    fn finish(self: Box<Self>) -> Result<()> {
        self.describe().map_err(failure)?;
        self.connection.close().map_err(|(_, cause)| failure(cause))
    }
}
