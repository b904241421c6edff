//! Reads JSON into types, with errors that say where the mistake lies.

use serde::de::DeserializeOwned;
use serde_json::Value;
use serde_path_to_error::Segment;

use crate::error::Error;

pub fn parse<T: DeserializeOwned>(value: &Value) -> Result<T, Error> {
    serde_path_to_error::deserialize(value).map_err(|cause| {
        let error = Error::unreadable(cause.inner().to_string());
        let path = cause.path().iter().rev();
        path.fold(error, |error, segment| match segment {
            Segment::Seq { index } => error.at(*index),
            Segment::Map { key } | Segment::Enum { variant: key } => error.under(key),
            Segment::Unknown => error,
        })
    })
}

/// Whether a value holds nothing but empty lists and objects.
pub fn is_blank(value: &Value) -> bool {
    match value {
        Value::Null => true,
        Value::Array(items) => items.is_empty(),
        Value::Object(entries) => entries.values().all(is_blank),
        _ => false,
    }
}
