//! Reads the parts of an entry that the metadata keeps as JSON.

use serde::de::DeserializeOwned;
use serde_json::Value;

/// Reads one entry of the metadata, so that a mistake in it costs that entry alone.
pub(crate) fn read<T: DeserializeOwned>(entry: &Value) -> Result<T, String> {
    T::deserialize(entry).map_err(|cause| cause.to_string())
}

pub(crate) fn name_of(entry: &Value) -> String {
    entry["name"].as_str().unwrap_or_default().to_owned()
}

/// The items of the list under a key, if there is one.
pub(crate) fn listed<'a>(parent: &'a Value, key: &str) -> &'a [Value] {
    parent[key].as_array().map_or(&[], Vec::as_slice)
}
