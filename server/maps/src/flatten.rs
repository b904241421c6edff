//! The members of a JSON object as properties. Nested values stay text, and are never parsed into a tree.

use indexmap::IndexMap;
use platmap_tiles::{Properties, Value};
use serde_json::value::RawValue;

/// What a member takes while it is drawn, roughly: its name is in several tables.
const MEMBER_BYTES: usize = 256;

/// An upper bound on what flattening `json` takes besides its text.
pub fn memory(json: &[u8]) -> usize {
    let colons = json.iter().map(|&byte| usize::from(byte == b':'));
    colons.sum::<usize>() * MEMBER_BYTES
}

/// Adds the members whose names are not `taken`. It fails, and adds nothing, unless `json` is an object.
pub fn flatten(json: &[u8], taken: &[String], out: &mut Properties) -> serde_json::Result<()> {
    let members: IndexMap<String, &RawValue> = serde_json::from_slice(json)?;
    for (name, member) in members.iter().filter(|(name, _)| !taken.contains(name)) {
        let (member, text) = (member.get(), &mut None);
        let value = match member.as_bytes() {
            b"null" => None,
            b"true" => Some(Value::Boolean(true)),
            b"false" => Some(Value::Boolean(false)),
            [b'"', ..] => {
                *text = serde_json::from_str::<String>(member).ok();
                text.as_deref().map(Value::Text)
            }
            [b'[' | b'{', ..] => Some(Value::Text(text.insert(without_spaces(member)))),
            _ => decimal(member),
        };
        if let Some(value) = value {
            let key = out.key(name);
            out.push(key, value);
        }
    }
    Ok(())
}

/// A number that is written out, as in JSON or as PostgreSQL prints a `numeric`. `None` unless it is finite.
pub fn decimal(text: &str) -> Option<Value<'static>> {
    if let Ok(whole) = text.parse() {
        return Some(Value::Integer(whole));
    }
    let number: f64 = text.parse().ok()?;
    number.is_finite().then_some(Value::Double(number))
}

/// Valid JSON without the white space between its tokens.
fn without_spaces(json: &str) -> String {
    let (mut in_string, mut is_escaped) = (false, false);
    let mut compact = json.to_owned();
    compact.retain(|character| {
        in_string ^= character == '"' && !is_escaped;
        is_escaped = character == '\\' && !is_escaped;
        in_string || !character.is_ascii_whitespace()
    });
    compact
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spaces_stay_only_inside_strings() {
        let spaced = "{\"a b\": [1,\n \"c\\\" d\", \"e\\\\\" , \" \"]}";
        assert_eq!(without_spaces(spaced), r#"{"a b":[1,"c\" d","e\\"," "]}"#);
    }
}
