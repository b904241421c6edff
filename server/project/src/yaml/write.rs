//! Prints a JSON value as block YAML, in the style of the files that Hasura's CLI exports.

use std::fmt::Write;

use serde_json::Value;

use super::{INCLUDE, read};

pub fn to_string(value: &Value) -> String {
    let mut out = String::new();
    node(&mut out, value, 0);
    out
}

/// Writes a value from the current position, which is column `indent`, to the end of its last line.
fn node(out: &mut String, value: &Value, indent: usize) {
    let margin =
        |out: &mut String, index| out.push_str(&" ".repeat(if index > 0 { indent } else { 0 }));
    match value {
        Value::Array(items) if !items.is_empty() => {
            for (index, item) in items.iter().enumerate() {
                margin(out, index);
                out.push_str("- ");
                node(out, item, indent + 2);
            }
        }
        Value::Object(entries) if !entries.is_empty() => {
            for (index, (key, item)) in entries.iter().enumerate() {
                margin(out, index);
                out.push_str(&one_line(key));
                out.push(':');
                if is_block(item) {
                    out.push('\n');
                    out.push_str(&" ".repeat(indent + 2));
                } else {
                    out.push(' ');
                }
                node(out, item, indent + 2);
            }
        }
        Value::String(text) if indent > 0 && fits_literal(text) => literal(out, text, indent),
        Value::String(text) => out.push_str(&(one_line(text) + "\n")),
        other => out.push_str(&(other.to_string() + "\n")),
    }
}

fn is_block(value: &Value) -> bool {
    value.as_array().is_some_and(|items| !items.is_empty())
        || value.as_object().is_some_and(|entries| !entries.is_empty())
}

fn needs_escape(c: char) -> bool {
    c.is_control()
        || matches!(
            c,
            '\u{2028}' | '\u{2029}' | '\u{FEFF}' | '\u{FFFE}' | '\u{FFFF}'
        )
}

fn fits_literal(text: &str) -> bool {
    text.contains('\n')
        && !text.starts_with(char::is_whitespace)
        && !text.ends_with("\n\n")
        && !text.lines().any(|line| line.ends_with([' ', '\t']))
        && !text.contains(|c| needs_escape(c) && c != '\n' && c != '\t')
}

fn literal(out: &mut String, text: &str, indent: usize) {
    out.push_str(if text.ends_with('\n') { "|\n" } else { "|-\n" });
    for line in text.lines() {
        out.push_str(&" ".repeat(if line.is_empty() { 0 } else { indent }));
        out.push_str(line);
        out.push('\n');
    }
}

fn one_line(text: &str) -> String {
    // Readers of YAML 1.1 take these for booleans.
    let is_old_boolean = ["y", "n", "yes", "no", "on", "off"]
        .iter()
        .any(|word| text.eq_ignore_ascii_case(word));
    if is_old_boolean
        || text.starts_with(INCLUDE)
        || text.contains(needs_escape)
        || !read::plain(text).is_string()
    {
        double_quoted(text)
    } else if looks_like_syntax(text) {
        format!("'{}'", text.replace('\'', "''"))
    } else {
        text.to_owned()
    }
}

fn looks_like_syntax(text: &str) -> bool {
    text.starts_with(|c| " -?:,[]{}#&*!|>'\"%@`".contains(c))
        || text.starts_with("...")
        || text.ends_with([' ', ':'])
        || text.contains(": ")
        || text.contains(" #")
        || text == "<<"
}

fn double_quoted(text: &str) -> String {
    let mut out = String::from('"');
    for c in text.chars() {
        match c {
            '"' | '\\' | '\n' | '\r' | '\t' => out.extend(c.escape_default()),
            c if needs_escape(c) => drop(write!(out, "\\u{:04X}", u32::from(c))),
            c => out.push(c),
        }
    }
    out + "\""
}
