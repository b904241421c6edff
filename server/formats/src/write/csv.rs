//! CSV for Excel: a byte-order mark, CRLF, dates that it recognises, and no text that it would run.

use std::fs::File;
use std::io::{BufWriter, Write};

use super::writer::{Layout, Writer};
use crate::geometry::{Shape, wkt};
use crate::names::Namer;
use crate::{Geometry, Result, Value};

pub(super) struct Table {
    out: BufWriter<File>,
    has_geometry: bool,
    /// Points get a longitude and a latitude too.
    points: bool,
}

/// Whether a spreadsheet could take the text for a formula, now or once its apostrophes are gone.
fn needs_guard(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    text.starts_with(['\t', '\r'])
        || text
            .trim_start()
            .starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

/// A cell without the apostrophe that guards it.
pub(crate) fn unguarded(cell: &str) -> &str {
    let guarded = cell.strip_prefix('\'').filter(|text| needs_guard(text));
    guarded.unwrap_or(cell)
}

impl Table {
    pub fn new(layout: &Layout, mut out: BufWriter<File>) -> Result<Self> {
        out.write_all("\u{feff}".as_bytes())?;
        let mut table = Self {
            out,
            has_geometry: layout.has_geometry,
            points: layout.shape == Some(Shape::Point),
        };
        let added: &[&str] = match (table.has_geometry, table.points) {
            (false, _) => &[],
            (true, false) => &["WKT"],
            (true, true) => &["WKT", "longitude", "latitude"],
        };
        let own = layout.fields.iter().map(|field| field.name.as_str());
        let mut namer = Namer::new(usize::MAX);
        let header = own.chain(added.iter().copied());
        let header: Vec<_> = header
            .map(|name| Value::Text(namer.claim(name).into()))
            .collect();
        table.row(header.iter())?;
        Ok(table)
    }

    fn row<'a>(&mut self, values: impl Iterator<Item = &'a Value<'a>>) -> Result<()> {
        let out = &mut self.out;
        for (index, value) in values.enumerate() {
            if index > 0 {
                out.write_all(b",")?;
            }
            match value {
                // Text is always quoted, so that no separator in it, of any locale, starts a new cell.
                Value::Text(text) | Value::Json(text) => {
                    let guard = if needs_guard(text) { "'" } else { "" };
                    write!(out, "\"{guard}{}\"", text.replace('"', "\"\""))?;
                }
                Value::DateTime(time) | Value::Instant(time) => {
                    write!(out, "{} {}", time.date(), time.time())?;
                }
                Value::Float(float) if !float.is_finite() => {}
                other => out.write_all(other.text().unwrap_or_default().as_bytes())?,
            }
        }
        Ok(out.write_all(b"\r\n")?)
    }
}

impl Writer for Table {
    fn write(&mut self, values: &[Value<'_>], geometry: Option<Geometry>) -> Result<()> {
        let mut added = Vec::new();
        if self.has_geometry {
            let text = geometry.as_ref().map(wkt::to_text);
            added.push(text.map_or(Value::Null, |text| Value::Text(text.into())));
        }
        if self.has_geometry && self.points {
            added.extend(match geometry {
                Some(Geometry::Point(at)) => [Value::Float(at.x), Value::Float(at.y)],
                _ => [Value::Null, Value::Null],
            });
        }
        self.row(values.iter().chain(&added))
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        Ok(self.out.flush()?)
    }
}
