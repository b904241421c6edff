//! A Shapefile's table. Numbers are kept digit for digit, which the `dbase` crate's floats would not do.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252};
use jiff::civil::Date;

use super::info::{FieldInfo, FileInfo};
use super::text::ASSUMED_WINDOWS_1252;
use crate::error::excerpt;
use crate::spelling::{read_flag, read_number};
use crate::{Error, Kind, Result, Value};

struct Column {
    field: usize,
    kind: u8,
    width: usize,
}

pub(super) struct Table {
    file: BufReader<File>,
    pub count: u32,
    start: u64,
    columns: Vec<Column>,
    encoding: Option<&'static Encoding>,
    row: Vec<u8>,
}

/// Without a stated encoding, text is UTF-8 where it can be.
fn decode(bytes: &[u8], encoding: Option<&'static Encoding>, info: &mut FileInfo) -> String {
    let bytes = bytes
        .split(|byte| *byte == 0)
        .next()
        .unwrap_or_default()
        .trim_ascii();
    let encoding = match (encoding, str::from_utf8(bytes)) {
        (Some(encoding), _) if encoding != UTF_8 => encoding,
        (_, Ok(text)) => return text.to_owned(),
        // Writers cut a value at the column's width, in the middle of a character if need be.
        (Some(_), Err(fault)) if fault.error_len().is_none() && bytes.len() > 200 => {
            return String::from_utf8_lossy(&bytes[..fault.valid_up_to()]).into_owned();
        }
        _ => {
            info.note(ASSUMED_WINDOWS_1252);
            WINDOWS_1252
        }
    };
    encoding.decode_without_bom_handling(bytes).0.into_owned()
}

impl Table {
    pub fn open(
        path: &Path,
        encoding: Option<&'static Encoding>,
        info: &mut FileInfo,
    ) -> Result<Self> {
        let damaged = || Error::invalid("the .dbf is damaged");
        let mut file = BufReader::new(File::open(path)?);
        let mut header = [0; 32];
        file.read_exact(&mut header)?;
        let start = u16::from_le_bytes([header[8], header[9]]);
        let encoding = encoding.or(match header[29] {
            0xc8 => Some(WINDOWS_1250),
            0xc9 => Some(WINDOWS_1251),
            _ => None,
        });
        let mut descriptors = vec![0; usize::from(start).checked_sub(32).ok_or_else(damaged)?];
        file.read_exact(&mut descriptors)?;
        let mut columns = Vec::new();
        for descriptor in descriptors
            .chunks_exact(32)
            .take_while(|bytes| bytes[0] != b'\r')
        {
            let (name, kind) = (decode(&descriptor[..11], encoding, info), descriptor[11]);
            let declared = match kind {
                b'N' | b'F' => (descriptor[17] > 0).then_some(Kind::Float),
                b'L' => Some(Kind::Boolean),
                b'D' => Some(Kind::Date),
                b'C' => Some(Kind::Text),
                _ => {
                    let kind = char::from(kind);
                    return Err(Error::invalid(format!(
                        "the field {name:?} has the type {kind:?}, which a Shapefile cannot have"
                    )));
                }
            };
            columns.push(Column {
                field: info.column(
                    &name,
                    FieldInfo {
                        declared,
                        ..FieldInfo::default()
                    },
                )?,
                kind,
                width: descriptor[16].into(),
            });
        }
        let size = usize::from(u16::from_le_bytes([header[10], header[11]]));
        if columns.iter().map(|column| column.width).sum::<usize>() >= size {
            return Err(damaged());
        }
        Ok(Self {
            file,
            count: u32::from_le_bytes([header[4], header[5], header[6], header[7]]),
            start: start.into(),
            columns,
            encoding,
            row: vec![0; size],
        })
    }

    pub fn rewind(&mut self) -> Result<()> {
        self.file.seek(SeekFrom::Start(self.start))?;
        Ok(())
    }

    /// The next row's values, or `None` if it is marked as deleted.
    pub fn next(&mut self, info: &mut FileInfo) -> Result<Option<Vec<(usize, Value<'static>)>>> {
        self.file.read_exact(&mut self.row)?;
        if self.row[0] == b'*' {
            return Ok(None);
        }
        let (mut values, mut rest) = (Vec::new(), &self.row[1..]);
        for column in &self.columns {
            let cell;
            (cell, rest) = rest.split_at(column.width);
            let value = value(column.kind, decode(cell, self.encoding, info)).map_err(|error| {
                let name = info
                    .fields
                    .get_index(column.field)
                    .map(|(name, _)| name.as_str());
                error.at(format!("field {:?}", name.unwrap_or_default()))
            })?;
            values.push((column.field, value));
        }
        Ok(Some(values))
    }
}

fn value(kind: u8, text: String) -> Result<Value<'static>> {
    let fault = |what| Error::invalid(format!("{} is not a {what}", excerpt(&text)));
    Ok(match kind {
        _ if text.is_empty() => Value::Null,
        b'L' => read_flag(&text).map_or(Value::Null, Value::Boolean),
        b'D' if text.bytes().all(|byte| byte == b'0') => Value::Null,
        b'D' => Value::Date(text.parse::<Date>().map_err(|_| fault("date"))?),
        b'N' | b'F' if text.starts_with('*') || text.eq_ignore_ascii_case("nan") => Value::Null,
        b'N' | b'F' => {
            let [point, _] = read_number(&text.replace(',', ".")).0;
            let digits = point.ok_or_else(|| fault("number"))?;
            // The zeros that pad a fraction are the column's, not the number's.
            let padded = digits.contains('.') && !digits.contains(['e', 'E']);
            let bare = digits.trim_end_matches('0').trim_end_matches('.');
            Value::Decimal(if padded { bare.to_owned() } else { digits }.into())
        }
        _ => Value::Text(text.into()),
    })
}
