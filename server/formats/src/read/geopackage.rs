//! One table of a GeoPackage.

use std::path::Path;

use rusqlite::limits::Limit;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags, OptionalExtension, Row};

use super::budget::Budget;
use super::crs::Crs;
use super::info::{FieldInfo, FieldRole, FileInfo};
use super::reader::{MEASURES_LEFT_OUT, Options, Reader, Sink, choose_layer};
use super::record::{Place, Record};
use crate::geometry::wkb;
use crate::write::quoted;
use crate::{Error, Geometry, Kind, Result, Value};

/// Only stored tables: a view or a virtual table is a program, which could run without end.
const LAYERS: &str = "
    SELECT c.table_name FROM gpkg_contents c JOIN sqlite_schema s ON s.name = c.table_name COLLATE NOCASE
    WHERE s.type = 'table' AND s.rootpage > 0 AND c.data_type IN ('features', 'attributes')
      AND c.table_name <> 'layer_styles'
    ORDER BY 1";

const COMPUTED_SYSTEM_TABLES: &str = "
    SELECT count(*) FROM sqlite_schema WHERE type IN ('table', 'view') AND coalesce(rootpage, 0) = 0
      AND lower(name) IN ('gpkg_contents', 'gpkg_geometry_columns', 'gpkg_spatial_ref_sys')";

const GEOMETRY: &str = "
    SELECT g.column_name, g.m, upper(s.organization), s.organization_coordsys_id, s.definition
    FROM gpkg_geometry_columns g LEFT JOIN gpkg_spatial_ref_sys s USING (srs_id)
    WHERE g.table_name = ? COLLATE NOCASE";

struct Package {
    connection: Connection,
    query: String,
    /// The field of each selected column. The geometry's has none.
    fields: Vec<Option<usize>>,
}

impl From<rusqlite::Error> for Error {
    fn from(cause: rusqlite::Error) -> Self {
        if cause.sqlite_error_code() == Some(rusqlite::ErrorCode::TooBig) {
            let message = "the GeoPackage has too large a value; see --import-max-record-mb";
            return Self::TooLarge(message.into());
        }
        Self::invalid(format!("the GeoPackage cannot be read: {cause}"))
    }
}

/// Opened as immutable, so that SQLite neither looks for a journal beside the file nor makes one.
fn connect(path: &Path, budget: &Budget) -> Result<Connection> {
    let path = std::path::absolute(path)?.to_string_lossy().into_owned();
    let path = path
        .replace('%', "%25")
        .replace('?', "%3f")
        .replace('#', "%23");
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
    let connection = Connection::open_with_flags(format!("file:{path}?immutable=1"), flags)?;
    let longest = i32::try_from(budget.limits().bytes).unwrap_or(i32::MAX);
    connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, longest)?;
    connection.execute_batch("PRAGMA trusted_schema = OFF; PRAGMA cell_size_check = ON")?;
    if connection.query_row(COMPUTED_SYSTEM_TABLES, [], |row| row.get::<_, i64>(0))? > 0 {
        return Err(Error::invalid(
            "the GeoPackage's own tables are not plain tables",
        ));
    }
    Ok(connection)
}

/// The name of the table's geometry column.
fn describe_geometry(
    connection: &Connection,
    table: &str,
    info: &mut FileInfo,
) -> Result<Option<String>> {
    type Described = (String, i64, Option<String>, Option<i32>, Option<String>);
    if !connection.table_exists(None, "gpkg_geometry_columns")? {
        return Ok(None);
    }
    let described = connection.query_row(GEOMETRY, [table], |row| Described::try_from(row));
    let Some((column, measures, organization, code, definition)) = described.optional()? else {
        return Ok(None);
    };
    if measures == 1 {
        info.note(MEASURES_LEFT_OUT);
    }
    info.crs = match (organization.as_deref(), code, definition.as_deref()) {
        (Some("EPSG"), Some(code), _) => Some(Crs::Srid(code)),
        (.., None | Some("undefined")) => None,
        (.., Some(definition)) => Some(Crs::of_definition(definition)?),
    };
    Ok(Some(column))
}

pub(super) fn open(path: &Path, options: &Options, info: &mut FileInfo) -> Result<Box<dyn Reader>> {
    info.format = "GeoPackage";
    let connection = connect(path, &options.budget)?;
    let layers: rusqlite::Result<Vec<String>> = connection
        .prepare(LAYERS)?
        .query_map([], |row| row.get(0))?
        .collect();
    let layers = layers?;
    let names: Vec<_> = layers.iter().map(String::as_str).collect();
    let table = names[choose_layer(&names, options.layer.as_deref())?];
    let geometry = describe_geometry(&connection, table, info)?;
    let columns: rusqlite::Result<Vec<(String, String, bool)>> = connection
        .prepare("SELECT name, upper(type), pk > 0 FROM pragma_table_info(?)")?
        .query_map([table], |row| row.try_into())?
        .collect();
    let (mut selected, mut fields) = (Vec::new(), Vec::new());
    for (name, kind, is_key) in columns? {
        selected.push(quoted(&name));
        if geometry
            .as_ref()
            .is_some_and(|geometry| geometry.eq_ignore_ascii_case(&name))
        {
            fields.push(None);
            continue;
        }
        let declared = match kind.split('(').next().unwrap_or_default() {
            "BOOLEAN" => Some(Kind::Boolean),
            "TEXT" | "BLOB" => Some(Kind::Text),
            "FLOAT" | "DOUBLE" | "REAL" => Some(Kind::Float),
            _ => None,
        };
        let role = if is_key {
            FieldRole::FeatureId
        } else {
            FieldRole::Data
        };
        fields.push(Some(info.column(&name, FieldInfo { declared, role })?));
    }
    check_sizes(&connection, table, &selected, &options.budget)?;
    let query = format!("SELECT {} FROM {}", selected.join(", "), quoted(table));
    Ok(Box::new(Package {
        connection,
        query,
        fields,
    }))
}

/// SQLite loads all of a row's values at once, but can tell their lengths without doing so.
fn check_sizes(
    connection: &Connection,
    table: &str,
    columns: &[String],
    budget: &Budget,
) -> Result<()> {
    let length = |column| format!("coalesce(octet_length({column}), 0)");
    let lengths: Vec<_> = columns.iter().map(length).collect();
    let query = format!("SELECT {} FROM {}", lengths.join(", "), quoted(table));
    let mut statement = connection.prepare(&query)?;
    let (mut rows, mut place) = (statement.query([])?, Place("row", 0));
    while let Some(row) = rows.next()? {
        place.1 += 1;
        let mut bytes = 0;
        for column in 0..columns.len() {
            bytes += row.get::<_, u32>(column)? as usize;
        }
        budget.allow_bytes(bytes).map_err(|error| error.at(place))?;
    }
    Ok(())
}

fn geometry(blob: &[u8], budget: &Budget) -> Result<Option<Geometry>> {
    let body = match blob {
        [b'G', b'P', _, flags, ..] => {
            let envelope = [0, 32, 48, 48, 64].get(usize::from(flags >> 1 & 7));
            envelope.and_then(|envelope| blob.get(8 + envelope..))
        }
        _ => None,
    };
    let body = body.ok_or_else(|| Error::invalid("the geometry is not in GeoPackage's form"))?;
    Ok(wkb::read_within(body, &|count| budget.allow_vertices(count))?.0)
}

impl Package {
    fn record(
        &self,
        row: &Row<'_>,
        place: Place,
        info: &FileInfo,
        budget: &Budget,
    ) -> Result<Record> {
        let mut record = Record::new(place);
        for (column, field) in self.fields.iter().enumerate() {
            let stored = row.get_ref(column)?;
            let Some(field) = *field else {
                if stored != ValueRef::Null {
                    record.geometry = geometry(stored.as_blob().unwrap_or_default(), budget)?;
                }
                continue;
            };
            record.values.push((
                field,
                match stored {
                    ValueRef::Null => Value::Null,
                    ValueRef::Integer(flag)
                        if info.fields[field].declared == Some(Kind::Boolean) =>
                    {
                        Value::Boolean(flag != 0)
                    }
                    ValueRef::Integer(integer) => Value::Integer(integer),
                    ValueRef::Real(float) => Value::Float(float),
                    ValueRef::Text(text) => {
                        Value::Text(String::from_utf8_lossy(text).into_owned().into())
                    }
                    // The input form of `bytea`.
                    ValueRef::Blob(bytes) => {
                        budget.allow_bytes(2 * bytes.len())?;
                        Value::Text(format!("\\x{}", faster_hex::hex_string(bytes)).into())
                    }
                },
            ));
        }
        Ok(record)
    }
}

impl Reader for Package {
    fn read(&mut self, info: &mut FileInfo, budget: &Budget, sink: &mut Sink<'_>) -> Result<()> {
        let mut statement = self.connection.prepare(&self.query)?;
        let (mut rows, mut place) = (statement.query([])?, Place("row", 0));
        while let Some(row) = rows.next()? {
            place.1 += 1;
            sink(
                self.record(row, place, info, budget)
                    .map_err(|error| error.at(place))?,
                info,
            )?;
        }
        Ok(())
    }
}
