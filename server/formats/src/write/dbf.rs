//! A Shapefile's table. Its columns have fixed widths, so the cells are spooled until the widest is known.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{BufWriter, Read, Write};

use super::temporary::{reread, spool};
use crate::names::{Namer, identifier, shortened};
use crate::{Error, Field, Kind, Result, Value};

const WIDEST: usize = 254;
const MOST_FIELDS: usize = 255;

struct Column {
    name: String,
    kind: Kind,
    width: u8,
    decimals: u8,
}

pub(super) struct Table {
    columns: Vec<Column>,
    cells: BufWriter<File>,
    count: u32,
    /// What the format could not hold.
    pub losses: BTreeSet<String>,
}

fn cell(value: &Value<'_>) -> String {
    match value {
        Value::Boolean(flag) => if *flag { "T" } else { "F" }.into(),
        Value::Date(date) => date.strftime("%Y%m%d").to_string(),
        Value::Float(float) if !float.is_finite() => String::new(),
        Value::Float(float) => ryu::Buffer::new().format(*float).into(),
        other => other.text().unwrap_or_default().into_owned(),
    }
}

impl Table {
    pub fn new(fields: &[Field]) -> Result<Self> {
        if fields.len() > MOST_FIELDS {
            return Err(Error::invalid(format!(
                "a Shapefile holds at most {MOST_FIELDS} columns; choose some, or another format"
            )));
        }
        let (mut namer, mut losses) = (Namer::new(10), BTreeSet::new());
        let mut column = |field: &Field| {
            let name = namer.claim(&identifier(&field.name));
            if name != field.name {
                losses.insert(format!("The column {} is named {name}.", field.name));
            }
            Column {
                name,
                kind: field.kind,
                width: if field.kind == Kind::Date { 8 } else { 1 },
                decimals: 0,
            }
        };
        // Readers refuse a table without a column.
        let filler = [Field {
            name: "FID".into(),
            kind: Kind::Integer,
        }];
        let fields = if fields.is_empty() { &filler } else { fields };
        Ok(Self {
            columns: fields.iter().map(&mut column).collect(),
            cells: spool()?,
            count: 0,
            losses,
        })
    }

    pub fn write(&mut self, values: &[Value<'_>]) -> Result<()> {
        self.count += 1;
        let filler = [Value::Integer(self.count.into())];
        let values = if values.is_empty() { &filler } else { values };
        for (column, value) in self.columns.iter_mut().zip(values) {
            let whole = cell(value);
            let text = shortened(&whole, WIDEST);
            if text.len() < whole.len() {
                let loss = format!("Values of {} are cut off at {WIDEST} bytes.", column.name);
                self.losses.insert(loss);
            }
            let length = u8::try_from(text.len()).unwrap_or(u8::MAX);
            column.width = column.width.max(length);
            if matches!(column.kind, Kind::Float | Kind::Decimal) {
                let decimals = text
                    .bytes()
                    .rev()
                    .position(|byte| byte == b'.')
                    .unwrap_or(1);
                column.decimals = column
                    .decimals
                    .max(decimals.try_into().unwrap_or(15))
                    .min(15);
                column.width = column.width.max(column.decimals + 2);
            }
            self.cells.write_all(&[length])?;
            self.cells.write_all(text.as_bytes())?;
        }
        Ok(())
    }

    fn record_size(&self) -> u16 {
        let widths = self.columns.iter().map(|column| u16::from(column.width));
        1 + widths.sum::<u16>()
    }

    pub fn size(&self) -> u64 {
        u64::from(self.record_size()) * u64::from(self.count)
    }

    pub fn finish(self, out: &mut impl Write) -> Result<()> {
        let today = jiff::tz::Offset::UTC.to_datetime(jiff::Timestamp::now());
        let date = [
            today.year() - 1900,
            today.month().into(),
            today.day().into(),
        ];
        let mut bytes = vec![3];
        bytes.extend(date.map(|part| part.to_le_bytes()[0]));
        bytes.extend(self.count.to_le_bytes());
        bytes.extend(&(33 + 32 * self.columns.len()).to_le_bytes()[..2]);
        bytes.extend(self.record_size().to_le_bytes());
        bytes.resize(32, 0);
        for column in &self.columns {
            let mut descriptor = [0; 32];
            descriptor[..column.name.len()].copy_from_slice(column.name.as_bytes());
            descriptor[11] = match column.kind {
                Kind::Boolean => b'L',
                Kind::Date => b'D',
                kind if kind.is_number() => b'N',
                _ => b'C',
            };
            descriptor[16..18].copy_from_slice(&[column.width, column.decimals]);
            bytes.extend(descriptor);
        }
        bytes.push(b'\r');
        out.write_all(&bytes)?;

        let mut cells = reread(self.cells)?;
        for _ in 0..self.count {
            bytes.clear();
            bytes.push(b' ');
            for column in &self.columns {
                let mut length = [0];
                cells.read_exact(&mut length)?;
                let (start, length) = (bytes.len(), usize::from(length[0]));
                bytes.resize(start + usize::from(column.width), b' ');
                let start = if column.kind.is_number() {
                    bytes.len() - length
                } else {
                    start
                };
                cells.read_exact(&mut bytes[start..start + length])?;
                if length == 0 && column.kind == Kind::Boolean {
                    bytes[start] = b'?';
                }
            }
            out.write_all(&bytes)?;
        }
        Ok(out.write_all(&[0x1a])?)
    }
}
