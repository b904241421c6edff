//! Builds a JSON value from a YAML parser's events, by YAML 1.2's core schema.

use std::collections::HashMap;

use granit_parser::{Event, Parser, ScalarStyle, StrInput, Tag};
use serde_json::{Map, Number, Value};

use crate::{Error, Result};

const MAX_DEPTH: usize = 120;
/// The start of a string that stands for another file's content.
pub(crate) const INCLUDE: &str = "!include ";

/// Aliases can multiply a small file without bound, so the nodes are counted.
const MAX_NODES: usize = 5_000_000;

/// Parses one YAML (or JSON) document. An empty one is null.
pub fn parse(text: &str) -> Result<Value> {
    // JSON's escapes for surrogate pairs are not YAML.
    if let Ok(value) = serde_json::from_str::<Value>(text)
        && text.contains("\\u")
    {
        return Ok(value);
    }
    let mut reader = Reader {
        events: Parser::new_from_str(text),
        anchors: HashMap::new(),
        line: 1,
        nodes: 0,
    };
    let mut document = Value::Null;
    loop {
        match reader.next()? {
            Event::StreamEnd { .. } => return Ok(document),
            Event::StreamStart { .. } | Event::DocumentStart { .. } | Event::DocumentEnd { .. } => {
            }
            event => match reader.node(event, 0)? {
                Value::Null => {}
                value if document.is_null() => document = value,
                _ => {
                    return Err(reader
                        .error("the file holds a second document; remove the `---` between them"));
                }
            },
        }
    }
}

struct Reader<'a> {
    events: Parser<'a, StrInput<'a>>,
    /// Each anchor's value, and the number of nodes in it.
    anchors: HashMap<usize, (Value, usize)>,
    line: usize,
    nodes: usize,
}

impl<'a> Reader<'a> {
    fn error(&self, message: impl std::fmt::Display) -> Error {
        Error::on_line(self.line, message)
    }

    fn next(&mut self) -> Result<Event<'a>> {
        let next = self
            .events
            .next()
            .ok_or_else(|| self.error("the file ends too early"))?;
        let (event, span) = next.map_err(|error| {
            Error::on_line(
                error.marker().line(),
                format!("not valid YAML: {}", error.info()),
            )
        })?;
        self.line = span.start.line();
        Ok(event)
    }

    fn node(&mut self, event: Event<'a>, depth: usize) -> Result<Value> {
        let before = self.nodes;
        self.nodes += 1;
        if depth > MAX_DEPTH || self.nodes > MAX_NODES {
            return Err(self.error("the document is too large, or nested too deeply"));
        }
        let (value, anchor) = match event {
            Event::Scalar {
                value,
                style,
                anchor_id,
                tag,
                ..
            } => (
                self.scalar(
                    &value,
                    matches!(style, ScalarStyle::Plain { .. }),
                    tag.as_deref(),
                )?,
                anchor_id,
            ),
            Event::SequenceStart { anchor_id, .. } => (self.sequence(depth)?, anchor_id),
            Event::MappingStart { anchor_id, .. } => (self.mapping(depth)?, anchor_id),
            Event::Alias { anchor_id, .. } => {
                let (value, nodes) = self
                    .anchors
                    .get(&anchor_id)
                    .ok_or_else(|| self.error("an alias refers to itself"))?;
                self.nodes += nodes;
                return Ok(value.clone());
            }
            _ => return Err(self.error("expected a value")),
        };
        if anchor != 0 {
            self.anchors
                .insert(anchor, (value.clone(), self.nodes - before));
        }
        Ok(value)
    }

    fn scalar(&self, text: &str, is_plain: bool, tag: Option<&Tag>) -> Result<Value> {
        match tag {
            Some(tag) if tag.original() == INCLUDE.trim_end() => {
                Ok(format!("{INCLUDE}{text}").into())
            }
            Some(tag) if tag.is_yaml_core_schema_tag("str") => Ok(text.into()),
            Some(tag) if tag.is_yaml_core_schema() => Ok(plain(text)),
            Some(tag) => Err(self.error(format!(
                "unknown tag {}; put the value in quotes",
                tag.original()
            ))),
            None if is_plain => Ok(plain(text)),
            None => Ok(text.into()),
        }
    }

    fn sequence(&mut self, depth: usize) -> Result<Value> {
        let mut items = Vec::new();
        loop {
            match self.next()? {
                Event::SequenceEnd { .. } => return Ok(items.into()),
                event => items.push(self.node(event, depth + 1)?),
            }
        }
    }

    fn mapping(&mut self, depth: usize) -> Result<Value> {
        let mut entries = Map::new();
        let mut merged = Vec::new();
        loop {
            let (key, is_merge) = match self.next()? {
                Event::MappingEnd { .. } => break,
                Event::Scalar { value, style, .. } => (
                    value.to_string(),
                    value == "<<" && matches!(style, ScalarStyle::Plain { .. }),
                ),
                _ => {
                    return Err(self
                        .error("a key must be text; put a value that starts with `{{` in quotes"));
                }
            };
            if entries.contains_key(&key) {
                return Err(self.error(format!("the key `{key}` is given twice")));
            }
            let event = self.next()?;
            match self.node(event, depth + 1)? {
                Value::Array(bases) if is_merge => merged.extend(bases),
                base if is_merge => merged.push(base),
                value => drop(entries.insert(key, value)),
            }
        }
        for base in merged {
            let Value::Object(base) = base else {
                return Err(self.error("`<<` merges only mappings"));
            };
            for (key, value) in base {
                entries.entry(key).or_insert(value);
            }
        }
        Ok(entries.into())
    }
}

/// What an unquoted scalar means.
pub(super) fn plain(text: &str) -> Value {
    match text {
        "" | "~" | "null" | "Null" | "NULL" => Value::Null,
        "true" | "True" | "TRUE" => true.into(),
        "false" | "False" | "FALSE" => false.into(),
        _ => number(text).map_or_else(|| text.into(), Value::Number),
    }
}

fn number(text: &str) -> Option<Number> {
    let radix = |prefix, radix| {
        u64::from_str_radix(text.strip_prefix(prefix)?, radix)
            .ok()
            .map(Number::from)
    };
    (text.parse().ok())
        .or_else(|| text.parse::<i64>().ok().map(Number::from))
        .or_else(|| text.parse().ok().and_then(Number::from_f64))
        .or_else(|| radix("0x", 16))
        .or_else(|| radix("0o", 8))
}
