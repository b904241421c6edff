//! Tells a list's objects apart, and puts a document in one order, so that an export changes only what changed.

use std::borrow::Cow;

use serde_json::Value;

use super::json::items_mut;

const DOCUMENT_KEYS: &[&str] = &["version", "sources"];
const SOURCE_KEYS: &[&str] = &[
    "name",
    "kind",
    "configuration",
    "customization",
    "tables",
    "functions",
];
const TABLE_KEYS: &[&str] = &["table", "is_enum", "configuration"];
const FIELD_LISTS: [&str; 4] = [
    "object_relationships",
    "array_relationships",
    "computed_fields",
    "remote_relationships",
];

/// The lists of a table's permissions.
pub(super) const PERMISSION_LISTS: [&str; 4] = [
    "insert_permissions",
    "select_permissions",
    "update_permissions",
    "delete_permissions",
];

/// The schema and name of a table or function, which may be written as a bare name in `public`.
/// A data connector's table is a list of names, which counts as one name.
pub fn qualified_name(name: &Value) -> Option<(&str, Cow<'_, str>)> {
    match name {
        Value::String(name) => Some(("public", name.into())),
        Value::Array(path) => {
            let path: Option<Vec<_>> = path.iter().map(Value::as_str).collect();
            Some(("public", path?.join("_").into()))
        }
        _ => Some((
            name["schema"].as_str().unwrap_or("public"),
            name["name"].as_str()?.into(),
        )),
    }
}

/// What tells an object from the others in its list: a name, a role, or a table.
pub fn identity(item: &Value) -> Option<String> {
    let named = [
        "name",
        "role",
        "role_name",
        "collection",
        "root_field_name",
        "type_name",
    ]
    .into_iter()
    .find_map(|key| item[key].as_str());
    named.map(str::to_owned).or_else(|| {
        let (schema, name) = qualified_name(item.get("table").or(item.get("function"))?)?;
        let column = item["column"]
            .as_str()
            .map(|column| format!(".{column}"))
            .unwrap_or_default();
        Some(format!("{schema}.{name}{column}"))
    })
}

/// Sorts a version 3 document. Sources and layers keep their order, which has a meaning.
pub fn order(document: &mut Value) {
    lead_with(document, DOCUMENT_KEYS);
    for list in [
        "remote_schemas",
        "actions",
        "cron_triggers",
        "rest_endpoints",
        "inherited_roles",
    ] {
        items_mut(document, list).sort_by_cached_key(identity);
    }
    let table_lists = [&FIELD_LISTS[..], &PERMISSION_LISTS, &["event_triggers"]].concat();
    let table_keys = [TABLE_KEYS, &table_lists].concat();
    for source in items_mut(document, "sources") {
        lead_with(source, SOURCE_KEYS);
        for list in ["tables", "functions", "logical_models", "native_queries"] {
            items_mut(source, list).sort_by_cached_key(identity);
        }
        for table in items_mut(source, "tables") {
            lead_with(table, &table_keys);
            for list in &table_lists {
                items_mut(table, list).sort_by_cached_key(identity);
            }
        }
    }
}

/// Puts these keys of an object first, in this order, and the others after them by name.
fn lead_with(object: &mut Value, keys: &[&str]) {
    if let Value::Object(object) = object {
        let mut entries: Vec<_> = std::mem::take(object).into_iter().collect();
        entries.sort_by_cached_key(|(key, _)| {
            (
                keys.iter()
                    .position(|known| known == key)
                    .unwrap_or(keys.len()),
                key.clone(),
            )
        });
        object.extend(entries);
    }
}
