//! Users' values, checked against a type and held in PostgreSQL's input form.

use std::sync::Arc;

use serde_json::{Number, Value};

use crate::sql_text::{array_text, push_array_item, with_delimiter};
use crate::{DataType, Error, InputValue, JsonText, TypeKind, geojson};

/// The most that a PostgreSQL array can have.
const MAX_DIMENSIONS: usize = 6;

/// A value to bind. It reaches PostgreSQL as a parameter, and is cast there to the type of its place.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Literal {
    text: Option<String>,
    variable: Option<Arc<Variable>>,
}

/// The variable of a request that a literal was read from, and how it was read.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Variable {
    pub number: usize,
    data_type: DataType,
    /// It was read as a list of `data_type` values.
    is_list: bool,
}

impl Variable {
    /// Reads the same variable of another request. `variables` are that request's, by their numbers.
    pub fn read(&self, variables: &[InputValue]) -> Result<Literal, Error> {
        self.read_value(variables.get(self.number).unwrap_or(&InputValue::Null))
    }

    fn read_value(&self, value: &InputValue) -> Result<Literal, Error> {
        if self.is_list {
            Literal::list_from_input(value, &self.data_type)
        } else {
            Literal::from_input(value, &self.data_type)
        }
    }

    fn into_literal(self, value: &InputValue) -> Result<Literal, Error> {
        Ok(Literal {
            text: self.read_value(value)?.text,
            variable: Some(Arc::new(self)),
        })
    }
}

impl Literal {
    pub const NULL: Self = Self {
        text: None,
        variable: None,
    };

    /// A value that is already in its type's input form. For a geometry that is EWKT or hex EWKB.
    pub fn text(text: impl Into<String>) -> Self {
        Self {
            text: Some(text.into()),
            variable: None,
        }
    }

    /// The operand of an operator that takes a list, for a type whose delimiter is the comma.
    pub fn list<'a>(items: impl IntoIterator<Item = &'a Self>) -> Self {
        Self::text(array_text(items.into_iter().map(Self::as_text)))
    }

    /// `None` for SQL's NULL.
    ///
    /// The SQL printer must not branch on this text, or a cached plan would be reused for a value that needs other SQL.
    /// It has `Traits` for what it needs to know.
    pub fn as_text(&self) -> Option<&str> {
        self.text.as_deref()
    }

    pub fn into_text(self) -> Option<String> {
        self.text
    }

    pub fn variable(&self) -> Option<&Arc<Variable>> {
        self.variable.as_ref()
    }

    pub fn from_json(value: &Value, data_type: &DataType) -> Result<Self, Error> {
        Self::from_input(&value.into(), data_type)
    }

    /// Reads a value of `data_type`. Any type may also be given as a string in its input form.
    pub fn from_input(value: &InputValue, data_type: &DataType) -> Result<Self, Error> {
        let text = match (value, &data_type.kind) {
            (InputValue::Variable(number, value), _) => {
                let variable = Variable {
                    number: *number,
                    data_type: data_type.clone(),
                    is_list: false,
                };
                return variable.into_literal(value);
            }
            (InputValue::Null, _) => return Ok(Self::NULL),
            (_, TypeKind::Json | TypeKind::Jsonb) => value.to_string(),
            (InputValue::String(text), TypeKind::Array(item)) if text.starts_with('{') => {
                return Self::list_from_text(text, item);
            }
            (_, TypeKind::Array(item)) => {
                let dimensions = if item.is_json() { 1 } else { MAX_DIMENSIONS };
                array(value, item, dimensions)?
            }
            (InputValue::String(text), _) => return Self::from_text(text, data_type),
            (InputValue::Object(_), TypeKind::Geometry(_) | TypeKind::Geography(_)) => {
                return Self::from_text(&value.to_string(), data_type);
            }
            (InputValue::Json(json), TypeKind::Geometry(_) | TypeKind::Geography(_))
                if json.as_json().is_object() =>
            {
                geojson::to_ewkt(json.as_json())?
            }
            (InputValue::Bool(flag), TypeKind::Boolean | TypeKind::Other) => flag.to_string(),
            (InputValue::Number(number), _) if data_type.is_integer() => {
                integer(number, data_type)?
            }
            (InputValue::Number(number), kind)
                if data_type.is_number() || *kind == TypeKind::Other =>
            {
                decimal(number, kind)
            }
            _ => {
                let message = format!(
                    "expected a value of type {}, found {}",
                    data_type.name.name,
                    value.describe()
                );
                return Err(Error::unreadable(message));
            }
        };
        Ok(Self::text(text))
    }

    /// Reads text, such as a session variable, as a value of `data_type`. A geometry may be GeoJSON.
    pub fn from_text(text: &str, data_type: &DataType) -> Result<Self, Error> {
        if data_type.spatial().is_some() && text.trim_start().starts_with('{') {
            let json = JsonText::parse(text.as_bytes())
                .map_err(|cause| Error::unreadable(format!("invalid GeoJSON: {cause}")))?;
            return geojson::to_ewkt(json).map(Self::text);
        }
        match &data_type.kind {
            TypeKind::Array(item) => Self::list_from_text(text, item),
            _ => checked(text, data_type).map(Self::text),
        }
    }

    /// Reads the input form of an array of `item` values. Commas may stand for another delimiter where that is clear.
    pub fn list_from_text(text: &str, item: &DataType) -> Result<Self, Error> {
        let text = checked(text, &DataType::built_in("text"))?;
        Ok(Self::text(match item.delimiter {
            ',' => text,
            other => with_delimiter(&text, other, item.spatial().is_some()),
        }))
    }

    /// Reads a list, or a single item, as a list of `item` values.
    pub fn list_from_input(value: &InputValue, item: &DataType) -> Result<Self, Error> {
        if let InputValue::Variable(number, value) = value {
            let variable = Variable {
                number: *number,
                data_type: item.clone(),
                is_list: true,
            };
            return variable.into_literal(value);
        }
        array(value, item, 1).map(Self::text)
    }
}

/// An array's input form. A list of lists makes one more dimension, up to `dimensions`.
fn array(list: &InputValue, item: &DataType, dimensions: usize) -> Result<String, Error> {
    let has_rows = dimensions > 1 && list.items().all(|row| row.is_ok_and(|row| row.is_list()));
    let mut text = String::from("{");
    for (index, value) in list.items().enumerate() {
        let value = value.map_err(|error| error.at(index))?;
        if has_rows {
            text.extend((index > 0).then_some(item.delimiter));
            text.push_str(&array(&value, item, dimensions - 1)?);
        } else {
            let literal = Literal::from_input(&value, item).map_err(|error| error.at(index))?;
            push_array_item(&mut text, literal.as_text(), item.delimiter);
        }
    }
    text.push('}');
    Ok(text)
}

fn checked(text: &str, data_type: &DataType) -> Result<String, Error> {
    let fault = match data_type.kind {
        _ if text.contains('\0') => "PostgreSQL cannot store the character U+0000",
        TypeKind::Ltree if !text.is_empty() && text.split('.').any(str::is_empty) => {
            "expected a label path such as Top.Science.Astronomy"
        }
        TypeKind::Raster if !text.bytes().all(|byte| byte.is_ascii_hexdigit()) => {
            "expected a raster as hexadecimal well-known binary"
        }
        _ => return Ok(text.to_owned()),
    };
    Err(Error::unreadable(fault))
}

fn decimal(number: &Number, kind: &TypeKind) -> String {
    match (number.as_str().split_once('e'), kind, number.as_f64()) {
        // PostgreSQL reads no exponent in an amount of money.
        (Some(_), TypeKind::Money, Some(amount)) => amount.to_string(),
        // A numeric keeps the decimals that it is written with, and Hasura writes at least one before an exponent.
        (Some((whole, exponent)), TypeKind::Numeric, _) if !whole.contains('.') => {
            format!("{whole}.0e{exponent}")
        }
        _ => number.to_string(),
    }
}

/// JSON writers spell whole numbers as `3.0` or `1e3` too.
fn integer(number: &Number, data_type: &DataType) -> Result<String, Error> {
    const EXACT: f64 = 9_007_199_254_740_992.0;
    let whole = number.as_i64().or_else(|| {
        let float = number
            .as_f64()
            .filter(|float| float.fract() == 0.0 && float.abs() < EXACT)?;
        format!("{float:.0}").parse().ok()
    });
    let fits = |whole: &i64| match data_type.kind {
        TypeKind::SmallInt => i16::try_from(*whole).is_ok(),
        TypeKind::Integer => i32::try_from(*whole).is_ok(),
        _ => true,
    };
    whole
        .filter(fits)
        .map(|whole| whole.to_string())
        .ok_or_else(|| {
            Error::unreadable(format!(
                "{number} is not a whole number in the range of {}",
                data_type.name.name
            ))
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(json: &str, data_type: &DataType) -> Result<Literal, Error> {
        let of_text = InputValue::scalar(JsonText::parse(json.as_bytes()).unwrap())?;
        let literal = Literal::from_input(&of_text, data_type);
        let of_tree = Literal::from_json(&serde_json::from_str(json).unwrap(), data_type);
        assert_eq!(literal.as_ref().ok(), of_tree.as_ref().ok());
        literal
    }

    #[test]
    fn a_numeric_keeps_every_digit() {
        let digits = "12345678901234567890.123456789010";
        assert_eq!(
            read(digits, &DataType::built_in("numeric")).unwrap(),
            Literal::text(digits)
        );
    }

    #[test]
    fn an_integer_must_be_whole_and_in_range() {
        let integer = DataType::built_in("int4");
        assert_eq!(read("1e3", &integer).unwrap(), Literal::text("1000"));
        for bad in ["1.5", "2147483648", "true", "[1]"] {
            assert!(read(bad, &integer).is_err(), "{bad}");
        }
    }

    #[test]
    fn arrays_may_nest_or_come_as_text() {
        let integers = DataType::built_in("int4").array();
        assert_eq!(
            read("[[1,null],[3,4]]", &integers).unwrap(),
            Literal::text(r#"{{"1",NULL},{"3","4"}}"#)
        );
        assert_eq!(
            read(r#""{1,2}""#, &integers).unwrap(),
            Literal::text("{1,2}")
        );
    }
}
