//! Turns what a file says into the kind of value that a column wants.

use crate::error::excerpt;
use crate::spelling::{
    DateOrder, DecimalMark, Readings, is_missing, read_date, read_flag, read_number,
};
use crate::{Error, Kind, Result, Value};

/// How a field is to be read. With `None`, each value is read by whichever convention fits it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Conventions {
    pub decimal: Option<DecimalMark>,
    pub date_order: Option<DateOrder>,
}

impl Conventions {
    /// The value as `kind`, where the file gave it as text or as a number.
    pub fn read(self, value: Value<'static>, kind: Kind) -> Result<Value<'static>> {
        let text = match (&value, kind) {
            (Value::Text(text), Kind::Json)
                if serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok() =>
            {
                return Ok(Value::Json(text.clone()));
            }
            (_, Kind::Text | Kind::Json) => return Ok(value),
            (Value::Text(text), _) => text.trim().into(),
            (Value::Decimal(_), _) if matches!(kind, Kind::Float | Kind::Decimal) => {
                return Ok(value);
            }
            (Value::Decimal(_) | Value::Float(_) | Value::Integer(_), _) => {
                value.text().unwrap_or_default()
            }
            _ => return Ok(value),
        };
        if is_missing(&text) {
            return Ok(Value::Null);
        }
        let fault = |what: &str| Error::invalid(format!("{} is not {what}", excerpt(&text)));
        if kind == Kind::Boolean {
            return read_flag(&text)
                .map(Value::Boolean)
                .ok_or_else(|| fault("true or false"));
        }
        if kind.is_temporal() {
            let moment = pick(
                read_date(&text),
                self.date_order.map(|order| order as usize),
            );
            let compact = || {
                text.parse()
                    .ok()
                    .filter(|_| text.len() == 8)
                    .map(Value::Date)
            };
            let value = moment.and_then(|moment| match kind {
                Kind::Date => Some(Value::Date(moment.date)),
                _ => moment.to_value(),
            });
            return value
                .or_else(compact)
                .ok_or_else(|| fault("a date, such as 2024-03-25"));
        }
        let mark = if matches!(value, Value::Text(_)) {
            self.decimal
        } else {
            Some(DecimalMark::Point)
        };
        let digits = pick(read_number(&text), mark.map(|mark| mark as usize));
        let digits = digits.ok_or_else(|| match mark {
            Some(DecimalMark::Comma) => fault("a number with a decimal comma"),
            _ => fault("a number"),
        })?;
        if !kind.is_integer() {
            return Ok(Value::Decimal(digits.into()));
        }
        let whole = digits.parse().ok().or_else(|| {
            let float = digits
                .parse::<f64>()
                .ok()
                .filter(|float| float.fract() == 0.0 && float.abs() < 9e15)?;
            format!("{float:.0}").parse().ok()
        });
        whole
            .map(Value::Integer)
            .ok_or_else(|| fault("a whole number"))
    }
}

fn pick<T>(Readings(readings): Readings<T>, convention: Option<usize>) -> Option<T> {
    match convention {
        Some(convention) => readings.into_iter().nth(convention)?,
        None => readings.into_iter().flatten().next(),
    }
}
