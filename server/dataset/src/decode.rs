//! Decodes the values of a row from PostgreSQL's binary format.

use std::fmt::Write;

use jiff::SignedDuration;
use jiff::civil::{DateTime, date};
use platmap_formats::geometry::wkb;
use platmap_formats::{Geometry, Kind, Value};
use platmap_model::{Code, Error};
use platmap_query::Row;

use crate::error::format_error;

/// PostgreSQL counts dates and times from here.
const EPOCH: DateTime = date(2000, 1, 1).at(0, 0, 0, 0);

fn mismatch() -> Error {
    Error::new(
        Code::Unexpected,
        "a column's type has changed; reload the metadata",
    )
}

pub fn read_geometry(row: &Row, index: usize) -> Result<Option<Geometry>, Error> {
    let read = row
        .value(index)
        .map(wkb::read)
        .transpose()
        .map_err(format_error)?;
    Ok(read.and_then(|(geometry, _)| geometry))
}

/// What no client can represent is null: a decimal that is not a number, and a date outside the years 1 to 9999.
pub fn read_value(kind: Kind, row: &Row, index: usize) -> Result<Value<'_>, Error> {
    let Some(bytes) = row.value(index) else {
        return Ok(Value::Null);
    };
    let integer = || match *bytes {
        [a, b] => Ok(i16::from_be_bytes([a, b]).into()),
        [a, b, c, d] => Ok(i32::from_be_bytes([a, b, c, d]).into()),
        _ => bytes
            .try_into()
            .map(i64::from_be_bytes)
            .map_err(|_| mismatch()),
    };
    let after = |span| {
        EPOCH
            .checked_add(span)
            .ok()
            .filter(|time: &DateTime| time.year() > 0)
    };
    let text = || str::from_utf8(bytes).map_err(|_| mismatch());
    let value = match kind {
        Kind::Boolean => Some(Value::Boolean(bytes == [1])),
        Kind::Integer | Kind::BigInteger => Some(Value::Integer(integer()?)),
        // By way of its digits, so that 0.1 does not become 0.10000000149011612.
        Kind::Float => match bytes.try_into().map(f32::from_be_bytes) {
            Ok(single) => single.to_string().parse().ok().map(Value::Float),
            Err(_) => Some(Value::Float(f64::from_bits(integer()?.cast_unsigned()))),
        },
        Kind::Decimal => decimal(bytes).map(|digits| Value::Decimal(digits.into())),
        Kind::Text => Some(Value::Text(text()?.into())),
        Kind::Json => Some(Value::Json(text()?.into())),
        Kind::Date => after(SignedDuration::from_secs(integer()?.saturating_mul(86_400)))
            .map(|time| Value::Date(time.date())),
        Kind::DateTime => after(SignedDuration::from_micros(integer()?)).map(Value::DateTime),
        Kind::Instant => after(SignedDuration::from_micros(integer()?)).map(Value::Instant),
    };
    Ok(value.unwrap_or(Value::Null))
}

/// A `numeric` is a count, a weight, a sign and a scale, and then its digits in base 10,000.
fn decimal(bytes: &[u8]) -> Option<String> {
    let ([_, weight, sign, scale], groups) = bytes.as_chunks().0.split_first_chunk()?;
    let (weight, scale) = (
        i32::from(i16::from_be_bytes(*weight)),
        u16::from_be_bytes(*scale),
    );
    let group = |index: i32| {
        let group = usize::try_from(index)
            .ok()
            .and_then(|index| groups.get(index));
        group.map_or(0, |group| u16::from_be_bytes(*group))
    };
    let mut text = String::from(match sign {
        [0, 0] => "",
        [0x40, 0] => "-",
        _ => return None,
    });
    write!(text, "{}", group(weight.min(0))).ok()?;
    for index in 1..=weight {
        write!(text, "{:04}", group(index)).ok()?;
    }
    if scale > 0 {
        text.push('.');
        let end = text.len() + usize::from(scale);
        for index in 1..=scale.div_ceil(4) {
            write!(text, "{:04}", group(weight + i32::from(index))).ok()?;
        }
        text.truncate(end);
    }
    Some(text)
}
