//! Reads the arguments of an action, and says where one is wrong.

use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::document::Metadata;
use crate::error::Error;
use crate::json::parse;
use crate::names::SourceName;
use crate::record::Record;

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

    pub(crate) fn text(self, key: &str) -> Result<String, Error> {
        self.required(key)
    }

    /// An object of those of these arguments that are given.
    pub fn only(self, keys: &[&str]) -> Value {
        let given = keys.iter().filter(|key| !self.0[**key].is_null());
        given.map(|key| (*key, self.0[*key].clone())).collect()
    }

    /// The entry whose keys are among the arguments.
    pub(crate) fn entry<T: Record + DeserializeOwned>(self) -> Result<T, Error> {
        parse(&self.only(T::KEYS))
    }

    /// The source that is named, or else the only one, or else `default`.
    pub fn source(self, metadata: &Metadata) -> Result<SourceName, Error> {
        let only = match metadata.sources.as_slice() {
            [only] => Some(only.name.clone()),
            _ => None,
        };
        Ok(self.optional("source")?.or(only).unwrap_or_default())
    }
}
