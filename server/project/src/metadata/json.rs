//! Reads and changes lists and keys of JSON objects, where a missing one counts as empty.

use serde_json::{Map, Value};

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
