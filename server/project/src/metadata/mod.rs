//! Metadata as a JSON document, and the files that it is kept in.
//!
//! The document stays the user's own JSON throughout, so keys that Platmap does not know survive every step.

mod actions;
mod diff;
mod order;
mod patch;
mod read;
mod versions;
mod write;

use std::path::Path;

use platmap_metadata::is_blank;
use serde_json::{Map, Value};

pub use diff::diff;
pub use order::{identity, order, qualified_name};
pub use patch::{Kind, Patch};
pub use read::{MetadataFiles, read, read_path};
pub use versions::{new_source, upgrade};
pub use write::write;

/// The keys that have a file of their own in a metadata folder: the key, the file, and its content when unused.
const PLAIN_FILES: &[(&str, &str, &str)] = &[
    ("remote_schemas", "remote_schemas.yaml", "[]"),
    ("query_collections", "query_collections.yaml", "[]"),
    ("allowlist", "allow_list.yaml", "[]"),
    ("cron_triggers", "cron_triggers.yaml", "[]"),
    ("rest_endpoints", "rest_endpoints.yaml", "[]"),
    ("inherited_roles", "inherited_roles.yaml", "[]"),
    ("api_limits", "api_limits.yaml", "{}"),
    (
        "graphql_schema_introspection",
        "graphql_schema_introspection.yaml",
        "disabled_for_roles: []",
    ),
    ("network", "network.yaml", "{}"),
    ("backend_configs", "backend_configs.yaml", "{}"),
    ("metrics_config", "metrics_config.yaml", "{}"),
    ("opentelemetry", "opentelemetry.yaml", "{}"),
    ("layers", "layers.yaml", "[]"),
];

/// Holds the top-level keys that have no file of their own.
const OTHER_KEYS_FILE: &str = "other_keys.yaml";
const SOURCES_FILE: &str = "databases/databases.yaml";

/// The lists of a table's permissions.
pub const PERMISSION_LISTS: [&str; 4] = [
    "insert_permissions",
    "select_permissions",
    "update_permissions",
    "delete_permissions",
];

/// The items of a list in an object. A missing list is empty.
pub fn items<'a>(parent: &'a Value, key: &str) -> &'a [Value] {
    parent
        .get(key)
        .and_then(Value::as_array)
        .map_or(&[], Vec::as_slice)
}

pub fn items_mut<'a>(parent: &'a mut Value, key: &str) -> &'a mut [Value] {
    parent
        .get_mut(key)
        .and_then(Value::as_array_mut)
        .map_or(&mut [], Vec::as_mut_slice)
}

/// Appends to a list in an object, and makes the list, or the object, if it is missing.
pub fn push(parent: &mut Value, key: &str, item: Value) {
    match parent.get_mut(key) {
        Some(Value::Array(items)) => items.push(item),
        _ => set(parent, key, Value::Array(vec![item])),
    }
}

/// Sets a key of an object, which it makes if need be. Null removes the key.
pub fn set(parent: &mut Value, key: &str, value: Value) {
    match parent {
        Value::Object(entries) if value.is_null() => drop(entries.shift_remove(key)),
        Value::Object(entries) => drop(entries.insert(key.to_owned(), value)),
        _ if value.is_null() => {}
        other => *other = Map::from_iter([(key.to_owned(), value)]).into(),
    }
}

/// Removes a key of an object, and returns its value, or null.
pub fn take(parent: &mut Value, key: &str) -> Value {
    parent
        .as_object_mut()
        .and_then(|entries| entries.shift_remove(key))
        .unwrap_or_default()
}

/// A document as the text of a file: JSON if the file's name ends in `.json`, else YAML.
pub fn to_text(document: &Value, file: &Path) -> String {
    if file
        .extension()
        .is_some_and(|extension| extension == "json")
    {
        format!("{document:#}\n")
    } else {
        crate::yaml::to_string(document)
    }
}

#[cfg(test)]
mod tests;
