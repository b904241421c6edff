//! Lists what differs between two documents, object by object.

use serde_json::{Map, Value};

use super::identity;

/// One line for each thing that going from `old` to `new` adds (`+`), removes (`-`) or changes (`~`).
pub fn diff(old: &Value, new: &Value) -> Vec<String> {
    let mut lines = Vec::new();
    compare("", Some(old), Some(new), &mut lines);
    lines
}

fn compare(path: &str, old: Option<&Value>, new: Option<&Value>, lines: &mut Vec<String>) {
    if old == new {
        return;
    }
    let empty = Value::Array(Vec::new());
    if let (Some(old), Some(new)) = (
        by_identity(old.unwrap_or(&empty)),
        by_identity(new.unwrap_or(&empty)),
    ) && !(old.is_empty() && new.is_empty())
    {
        if old == new && path == ".layers" {
            lines.push("~ layers: the order changes".to_owned());
        }
        return compare_entries(&old, &new, lines, |key| format!("{path}[{key}]"));
    }
    let shown = path.trim_start_matches('.');
    match (old, new) {
        (Some(Value::Object(old)), Some(Value::Object(new))) => {
            compare_entries(old, new, lines, |key| format!("{path}.{key}"));
        }
        (Some(old), Some(new)) => lines.push(format!("~ {shown}: {old} -> {new}")),
        (Some(old), None) => lines.push(format!("- {shown}{}", summary(old))),
        (None, Some(new)) => lines.push(format!("+ {shown}{}", summary(new))),
        (None, None) => {}
    }
}

fn compare_entries(
    old: &Map<String, Value>,
    new: &Map<String, Value>,
    lines: &mut Vec<String>,
    path: impl Fn(&str) -> String,
) {
    for key in old
        .keys()
        .chain(new.keys().filter(|key| !old.contains_key(*key)))
    {
        compare(&path(key), old.get(key), new.get(key), lines);
    }
}

/// A list whose items can all be told apart, keyed by what does so.
fn by_identity(list: &Value) -> Option<Map<String, Value>> {
    let items = list.as_array()?;
    let keyed: Map<_, _> = items
        .iter()
        .map(|item| Some((identity(item)?, item.clone())))
        .collect::<Option<_>>()?;
    (keyed.len() == items.len()).then_some(keyed)
}

/// A whole table is too long for a line, and its name is in the path.
fn summary(value: &Value) -> String {
    if value.get("table").is_some() || value.get("tables").is_some() {
        String::new()
    } else {
        format!(": {value}")
    }
}
