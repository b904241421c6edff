//! The functions that a template can call. Each takes one value.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Map, Value, json};

use super::syntax::Variables;

pub const NAMES: [&str; 16] = [
    "concat",
    "empty",
    "escapeUri",
    "fromPairs",
    "getSessionVariable",
    "head",
    "inverse",
    "not",
    "removeNulls",
    "size",
    "tail",
    "toCaseFold",
    "toLower",
    "toPairs",
    "toTitle",
    "toUpper",
];

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

pub fn escape_uri(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).to_string()
}

pub fn call(name: &str, argument: Value, scope: &Variables) -> Result<Value, String> {
    use Value::{Array, Bool, Null, Number, Object, String};
    let nothing_left = || "there is nothing in it".to_owned();
    Ok(match (name, argument) {
        ("empty", Null) => true.into(),
        ("empty", Number(number)) => (number.as_f64() == Some(0.0)).into(),
        ("empty", String(text)) => text.trim().is_empty().into(),
        ("empty", Array(items)) => items.is_empty().into(),
        ("empty", Object(object)) => object.is_empty().into(),
        ("size", Null) => 0.into(),
        ("size", Bool(truth)) => u8::from(truth).into(),
        ("size", String(text)) => text.chars().count().into(),
        ("size", Array(items)) => items.len().into(),
        ("size", Object(object)) => object.len().into(),
        ("size", same @ Number(_))
        | ("inverse", same @ (Null | Object(_)))
        | ("getSessionVariable", same @ Null) => same,
        ("inverse" | "not", Bool(truth)) => (!truth).into(),
        ("inverse", Number(number)) => {
            let inverse = number.as_f64().map(f64::recip);
            let inverse = inverse.filter(|inverse| inverse.is_finite());
            inverse.ok_or("the number has no inverse")?.into()
        }
        ("inverse", String(text)) => String(text.chars().rev().collect()),
        ("inverse", Array(items)) => items.into_iter().rev().collect(),
        ("head", String(text)) => String(text.chars().next().ok_or_else(nothing_left)?.into()),
        ("head", Array(items)) => items.into_iter().next().ok_or_else(nothing_left)?,
        ("tail", String(text)) => String(text.chars().skip(1).collect()),
        ("tail", Array(items)) => items.into_iter().skip(1).collect(),
        ("toLower", String(text)) => text.to_lowercase().into(),
        ("toUpper", String(text)) => text.to_uppercase().into(),
        ("toCaseFold", String(text)) => {
            let upper = text.to_uppercase();
            String(upper.chars().flat_map(char::to_lowercase).collect())
        }
        ("toTitle", String(text)) => title(&text).into(),
        ("escapeUri", String(text)) => escape_uri(&text).into(),
        ("toPairs", Object(object)) => object.into_iter().map(|pair| json!(pair)).collect(),
        ("fromPairs", Array(pairs)) => from_pairs(&pairs)?,
        ("removeNulls", Array(items)) => items.into_iter().filter(|item| !item.is_null()).collect(),
        ("concat", Array(parts)) => concat(&parts)?,
        ("getSessionVariable", String(name)) => {
            let session = scope.iter().find(|(name, _)| *name == "$session_variables");
            let value = session.and_then(|(_, session)| session.get(name.to_ascii_lowercase()));
            let missing = || format!("the session has no variable \"{name}\"");
            value.ok_or_else(missing)?.clone()
        }
        (_, other) => return Err(format!("cannot be used on {}", type_of(&other))),
    })
}

pub fn wrong_type(expected: &str, found: &Value) -> String {
    format!("expected {expected}, found {}", type_of(found))
}

fn type_of(value: &Value) -> &'static str {
    match value {
        Value::Null => "null",
        Value::Bool(_) => "a boolean",
        Value::Number(_) => "a number",
        Value::String(_) => "a string",
        Value::Array(_) => "an array",
        Value::Object(_) => "an object",
    }
}

fn title(text: &str) -> String {
    let (mut title, mut in_word) = (String::new(), false);
    for character in text.chars() {
        if in_word {
            title.extend(character.to_lowercase());
        } else {
            title.extend(character.to_uppercase());
        }
        in_word = character.is_alphabetic() || (in_word && !character.is_whitespace());
    }
    title
}

fn from_pairs(pairs: &[Value]) -> Result<Value, String> {
    let entry = |pair: &Value| match pair.as_array().map(Vec::as_slice) {
        Some([Value::String(key), value]) => Ok((key.clone(), value.clone())),
        _ => Err("expected pairs such as [\"key\", 1]".to_owned()),
    };
    pairs.iter().map(entry).collect()
}

fn concat(parts: &[Value]) -> Result<Value, String> {
    if parts.iter().all(Value::is_array) {
        let items = parts.iter().filter_map(Value::as_array).flatten();
        Ok(items.cloned().collect())
    } else if parts.iter().all(Value::is_string) {
        let text: String = parts.iter().filter_map(Value::as_str).collect();
        Ok(text.into())
    } else if parts.iter().all(Value::is_object) {
        let objects = parts.iter().filter_map(Value::as_object).cloned();
        Ok(objects.flatten().collect::<Map<_, _>>().into())
    } else {
        Err("expected only arrays, only strings or only objects".into())
    }
}
