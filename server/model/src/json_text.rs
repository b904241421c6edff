//! JSON that is read where it lies. A `serde_json::Value` can take 150 times the room of its text, and this takes none.

use std::borrow::Cow;
use std::iter::from_fn;

use serde::de::Error as _;
use serde_json::value::RawValue;

/// Levels of lists and objects, as `serde_json` allows. Whoever reads the text may recurse that far.
const MAX_DEPTH: usize = 128;

/// One valid JSON value, with no white space around it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct JsonText<'a>(&'a str);

#[derive(Clone, Copy, Default)]
pub struct JsonSize {
    /// How many values lie inside it, at any depth. An empty list or object counts as holding one.
    pub values: usize,
    pub depth: usize,
}

impl<'a> JsonText<'a> {
    pub const NULL: Self = Self("null");

    pub fn parse(text: &'a [u8]) -> serde_json::Result<Self> {
        Self::from_raw(serde_json::from_slice(text)?)
    }

    pub fn from_raw(raw: &'a RawValue) -> serde_json::Result<Self> {
        let json = Self(raw.get());
        if json.0.len() > MAX_DEPTH && json.size().depth > MAX_DEPTH {
            let message = format!("it has more than {MAX_DEPTH} levels of lists and objects");
            return Err(serde_json::Error::custom(message));
        }
        if has_lone_surrogate(json.0) {
            return Err(serde_json::Error::custom(
                "a string holds half of a surrogate pair",
            ));
        }
        Ok(json)
    }

    pub fn text(self) -> &'a str {
        self.0
    }

    pub fn is_null(self) -> bool {
        self == Self::NULL
    }

    pub fn as_bool(self) -> Option<bool> {
        self.0.parse().ok()
    }

    /// A number's digits, as they were written.
    pub fn as_number(self) -> Option<&'a str> {
        let is_number = self.0.starts_with(|first| matches!(first, '-' | '0'..='9'));
        is_number.then_some(self.0)
    }

    pub fn as_str(self) -> Option<Cow<'a, str>> {
        let inside = self.0.strip_prefix('"')?.strip_suffix('"')?;
        if inside.contains('\\') {
            return serde_json::from_str(self.0).ok().map(Cow::Owned);
        }
        Some(inside.into())
    }

    pub fn is_list(self) -> bool {
        self.0.starts_with('[')
    }

    pub fn is_object(self) -> bool {
        self.0.starts_with('{')
    }

    pub fn items(self) -> Option<impl Iterator<Item = Self> + Clone> {
        self.is_list().then(|| self.children())
    }

    /// In the order written. Where a key comes twice, the last one is meant.
    pub fn members(self) -> Option<impl Iterator<Item = (Cow<'a, str>, Self)>> {
        let mut children = self.is_object().then(|| self.children())?;
        Some(from_fn(move || {
            let key = children.next()?;
            Some((key.as_str().unwrap_or(key.0.into()), children.next()?))
        }))
    }

    /// Null if there is no such member.
    #[must_use]
    pub fn get(self, key: &str) -> Self {
        let members = self.members().into_iter().flatten();
        let found = members.filter(|(name, _)| name == key).last();
        found.map_or(Self::NULL, |(_, value)| value)
    }

    pub fn size(self) -> JsonSize {
        let (mut size, mut depth) = (JsonSize::default(), 0);
        for (_, byte) in outside_strings(self.0) {
            match byte {
                b',' => size.values += 1,
                b'[' | b'{' => {
                    depth += 1;
                    size.values += 1;
                    size.depth = size.depth.max(depth);
                }
                b']' | b'}' => depth -= 1,
                _ => {}
            }
        }
        size
    }

    /// The stretches between its white space, which together are the same JSON.
    pub fn compact(self) -> impl Iterator<Item = &'a str> {
        let gaps = outside_strings(self.0).filter(|(_, byte)| byte.is_ascii_whitespace());
        let ends = gaps.map(|(place, _)| place).chain([self.0.len()]);
        ends.scan(0, move |start, end| {
            Some(&self.0[std::mem::replace(start, end + 1)..end])
        })
    }

    /// What kind of JSON this is, for a message.
    pub fn describe(self) -> &'static str {
        match self.0.as_bytes().first() {
            Some(b'{') => "an object",
            Some(b'[') => "a list",
            Some(b'"') => "a string",
            Some(b't' | b'f') => "a boolean",
            Some(b'n') => "null",
            _ => "a number",
        }
    }

    /// The items of a list, or the keys and values of an object in turn.
    fn children(self) -> impl Iterator<Item = Self> + Clone {
        let mut rest = &self.0[1..];
        from_fn(move || {
            let mut depth = 0_usize;
            let (end, _) = outside_strings(rest).find(|(_, byte)| {
                match byte {
                    b',' | b':' | b']' | b'}' if depth == 0 => return true,
                    b'[' | b'{' => depth += 1,
                    b']' | b'}' => depth -= 1,
                    _ => {}
                }
                false
            })?;
            let child = rest[..end].trim_ascii();
            rest = &rest[end + 1..];
            (!child.is_empty()).then_some(Self(child))
        })
    }
}

/// A [`JsonText`] that owns its text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct JsonString(Box<str>);

impl JsonString {
    pub fn as_json(&self) -> JsonText<'_> {
        JsonText(&self.0)
    }
}

impl From<JsonText<'_>> for JsonString {
    fn from(json: JsonText<'_>) -> Self {
        Self(json.0.into())
    }
}

/// Such a string is no text. PostgreSQL would store it in a `json` column, and then fail on reading it.
fn has_lone_surrogate(mut text: &str) -> bool {
    let unit = |escape: &str| u16::from_str_radix(escape.strip_prefix("\\u")?.get(..4)?, 16).ok();
    while let Some(start) = text.find('\\') {
        let escape = &text[start..];
        let length = match unit(escape) {
            Some(0xD800..0xDC00) if matches!(unit(&escape[6..]), Some(0xDC00..0xE000)) => 12,
            Some(0xD800..0xE000) => return true,
            _ => 2,
        };
        text = &escape[length..];
    }
    false
}

/// Each byte that is not part of a string, with its place.
fn outside_strings(text: &str) -> impl Iterator<Item = (usize, u8)> {
    let (bytes, mut place) = (text.as_bytes(), 0);
    from_fn(move || {
        while *bytes.get(place)? == b'"' {
            place += 1;
            while *bytes.get(place)? != b'"' {
                place += if bytes[place] == b'\\' { 2 } else { 1 };
            }
            place += 1;
        }
        place += 1;
        Some((place - 1, bytes[place - 1]))
    })
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;

    const AWKWARD: &str = r#" { "a" : [ 1 , [ ] , { } , "x,]\\" , [ [ -2.50e3 ] ] ] ,
        "b\"}:" : "é \u00e9" , "" : null , "a" : [ true ] } "#;

    fn tree(json: JsonText<'_>) -> Value {
        match (json.items(), json.members()) {
            (Some(items), _) => items.map(tree).collect(),
            (_, Some(members)) => members.map(|(key, value)| (key, tree(value))).collect(),
            _ => serde_json::from_str(json.text()).unwrap(),
        }
    }

    #[test]
    fn it_is_read_as_serde_json_reads_it() {
        for text in [AWKWARD, &AWKWARD.replacen("\"a\"", "\"c\"", 1)] {
            let expected: Value = serde_json::from_str(text).unwrap();
            let json = JsonText::parse(text.as_bytes()).unwrap();
            assert_eq!(tree(json), expected);
            assert_eq!(json.get("a").text(), "[ true ]");
            assert_eq!(json.get("b\"}:").as_str().unwrap(), "é é");
        }
    }

    #[test]
    fn white_space_goes_but_not_from_strings() {
        let json = JsonText::parse(AWKWARD.as_bytes()).unwrap();
        assert_eq!(
            json.compact().collect::<String>(),
            r#"{"a":[1,[],{},"x,]\\",[[-2.50e3]]],"b\"}:":"é \u00e9","":null,"a":[true]}"#
        );
    }

    #[test]
    fn only_whole_surrogate_pairs_are_taken() {
        for string in [
            r"\ud83d\uDE00",
            r"\\ud800",
            r"\ud800",
            r"a\udc00",
            r"\ud800\u0041",
            r"\\\ud800é",
        ] {
            let text = format!(r#"{{"a": ["{string}"]}}"#);
            let is_text = serde_json::from_str::<Value>(&text).is_ok();
            assert_eq!(JsonText::parse(text.as_bytes()).is_ok(), is_text, "{text}");
        }
    }

    #[test]
    fn depth_is_bounded() {
        let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
        assert!(JsonText::parse(nested(128).as_bytes()).is_ok());
        assert!(JsonText::parse(nested(129).as_bytes()).is_err());
    }
}
