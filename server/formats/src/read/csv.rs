//! CSV, with a geometry in one column or a point in two.

use std::io::{BufReader, Read};

use super::budget::Budget;
use super::csv_layout::Layout;
use super::csv_rows::{Row, Rows};
use super::info::{FieldInfo, FieldRole, FileInfo};
use super::reader::{Reader, Sink};
use super::record::{Place, Record};
use super::text::Text;
use crate::error::excerpt;
use crate::geometry::{Position, wkt};
use crate::spelling::{is_missing, read_number};
use crate::write::unguarded;
use crate::{Error, Geometry, Result, Value};

/// Read after the file's last line. If it is not a record of its own, a quote was left open.
const END: &str = "\u{1}end";

struct Csv {
    text: Text,
    layout: Layout,
    /// The field of each column. The geometry's has none.
    fields: Vec<Option<usize>>,
}

pub(super) fn open(text: Text, info: &mut FileInfo) -> Result<Box<dyn Reader>> {
    let layout = Layout::of(&text.start()?);
    info.format = "CSV";
    info.untyped = true;
    info.semicolons = layout.separator == b';';
    if layout.has_title {
        info.note("the lines above the header are left out");
    }
    let mut fields = Vec::new();
    for (column, name) in layout.header.iter().enumerate() {
        let is_axis = layout.axes.is_some_and(|axes| axes.contains(&column));
        let role = if is_axis {
            FieldRole::Coordinate
        } else {
            FieldRole::Data
        };
        let name = match unguarded(name) {
            "" => format!("column_{}", column + 1),
            name => name.to_owned(),
        };
        let field = FieldInfo {
            declared: None,
            role,
        };
        let is_field = layout.geometry != Some(column);
        fields.push(is_field.then(|| info.column(&name, field)).transpose()?);
    }
    Ok(Box::new(Csv {
        text,
        layout,
        fields,
    }))
}

/// Degrees are never grouped, so a lone mark in a coordinate is its decimal mark.
fn coordinate(cell: &str) -> Result<f64> {
    let [point, comma] = read_number(cell).0;
    let number = if cell.contains(',') {
        comma.or(point)
    } else {
        point.or(comma)
    };
    number
        .and_then(|number| number.parse().ok())
        .ok_or_else(|| Error::invalid(format!("{} is not a coordinate", excerpt(cell))))
}

impl Csv {
    fn record(&self, row: &[&str], place: Place, budget: &Budget) -> Result<Record> {
        let width = self.fields.len();
        if row.iter().skip(width).any(|cell| !cell.trim().is_empty()) {
            return Err(Error::invalid(format!(
                "the row has {} cells, and the header {width}; quote cells that hold {:?}",
                row.len(),
                char::from(self.layout.separator)
            )));
        }
        if row.len() == 1 && width > 2 {
            return Err(Error::invalid(format!(
                "the row has 1 cell, and the header {width}; remove it if it is a footer"
            )));
        }
        let mut record = Record::new(place);
        let cell = |column: usize| row.get(column).map_or("", |cell| cell.trim());
        for (column, field) in self.fields.iter().enumerate() {
            let value = match unguarded(cell(column)) {
                _ if field.is_none() => continue,
                "" => Value::Null,
                text => Value::Text(text.to_owned().into()),
            };
            record.values.extend(field.zip(Some(value)));
        }
        match (
            self.layout.geometry.map(cell),
            self.layout.axes.map(|axes| axes.map(cell)),
        ) {
            (Some(text), _) if !is_missing(text) => {
                (record.geometry, record.srid) =
                    wkt::read_within(text, &|count| budget.allow_vertices(count))?;
            }
            (_, Some([x, y])) if !(is_missing(x) && is_missing(y)) => {
                let position = Position::flat(coordinate(x)?, coordinate(y)?);
                record.geometry = Some(Geometry::Point(position));
            }
            _ => {}
        }
        Ok(record)
    }
}

impl Reader for Csv {
    fn read(&mut self, info: &mut FileInfo, budget: &Budget, sink: &mut Sink<'_>) -> Result<()> {
        let input = self
            .text
            .reader()?
            .chain("\n".as_bytes())
            .chain(END.as_bytes());
        let input = BufReader::new(Lines::new(input));
        let (mut rows, mut count) = (Rows::new(input, self.layout.separator, budget.clone()), 0);
        loop {
            let Row { cells: row, place } = rows.next()?;
            match row[..] {
                [END] => return Ok(()),
                [.., last] if !last.ends_with(END) => {}
                _ => {
                    return Err(
                        Error::invalid("a quote is never closed").at(Place("line", place.1 + 1))
                    );
                }
            }
            count += 1;
            let repeats_header =
                row.len() > 1 && row.iter().map(|cell| cell.trim()).eq(&self.layout.header);
            let is_end_mark = row == ["\u{1a}"];
            if count <= self.layout.preamble + 1
                || row.iter().all(|cell| cell.trim().is_empty())
                || repeats_header
                || is_end_mark
            {
                continue;
            }
            if row.len() < self.fields.len() {
                info.note("some rows have fewer cells than the header; their last cells are read as empty");
            }
            sink(
                self.record(&row, place, budget)
                    .map_err(|error| error.at(place))?,
                info,
            )?;
        }
    }
}

/// Ends every line with LF alone, whether it came with CRLF or CR, so that lines can be counted.
struct Lines<R> {
    inner: R,
    after_return: bool,
}

impl<R> Lines<R> {
    fn new(inner: R) -> Self {
        Self {
            inner,
            after_return: false,
        }
    }
}

impl<R: Read> Read for Lines<R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        loop {
            let (count, mut kept) = (self.inner.read(buffer)?, 0);
            for index in 0..count {
                let byte = buffer[index];
                if !(byte == b'\n' && self.after_return) {
                    buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                    kept += 1;
                }
                self.after_return = byte == b'\r';
            }
            if kept > 0 || count == 0 {
                return Ok(kept);
            }
        }
    }
}
