//! Reads the arguments of an action, and says where one is wrong.

use platmap_model::{Error, SourceName};
use platmap_project::metadata::items;
use serde::de::DeserializeOwned;
use serde_json::Value;
use serde_path_to_error::Segment;

#[derive(Clone, Copy)]
pub struct Args<'a>(pub &'a Value);

impl Args<'_> {
    pub fn required<T: DeserializeOwned>(self, key: &str) -> Result<T, Error> {
        self.optional(key)?
            .ok_or_else(|| Error::unreadable(format!("the key \"{key}\" is missing")))
    }

    pub fn optional<T: DeserializeOwned>(self, key: &str) -> Result<Option<T>, Error> {
        parse(&self.0[key]).map_err(|error| error.under(key))
    }

    pub fn flag(self, key: &str) -> Result<bool, Error> {
        self.optional(key).map(Option::unwrap_or_default)
    }

    /// An object of those of these arguments that are given.
    pub fn only(self, keys: &[&str]) -> Value {
        let given = keys.iter().filter(|key| !self.0[**key].is_null());
        given.map(|key| (*key, self.0[*key].clone())).collect()
    }

    /// The source that is named, or else the only one, or else `default`.
    pub fn source(self, document: &Value) -> Result<SourceName, Error> {
        let only = match items(document, "sources") {
            [only] => only["name"].as_str().map(SourceName::from),
            _ => None,
        };
        Ok(self.optional("source")?.or(only).unwrap_or_default())
    }
}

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
