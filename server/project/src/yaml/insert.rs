//! Puts an item into a list in a YAML text, so that its comments and its style stay.

use serde_json::{Value, json};

use super::to_string;

/// The text with `item` at `index` of a list: of each that lies under `key`, in turn, or else of the one that the whole text is.
///
/// This goes by lines and margins alone, so the caller must read each result to see if it is the one that was meant.
pub(crate) fn insertions<'a>(
    text: &'a str,
    key: Option<&'a str>,
    index: usize,
    item: &'a Value,
) -> impl Iterator<Item = String> + 'a {
    let lines: Vec<&str> = text.lines().collect();
    let is_head = move |line: &str| match key {
        Some(key) => line
            .trim_start_matches([' ', '-'])
            .strip_prefix(key)
            .is_some_and(|rest| rest.starts_with(':')),
        None => line.starts_with(['-', '[']) && !line.starts_with("---"),
    };
    let heads: Vec<usize> = (0..lines.len())
        .filter(|&number| is_head(lines[number]))
        .take(if key.is_some() { usize::MAX } else { 1 })
        .collect();
    let item = to_string(&json!([item]));
    heads.into_iter().filter_map(move |head| {
        let mut edited: Vec<String> = lines.iter().map(|&line| line.to_owned()).collect();
        let (at, margin) = if code(lines[head]).ends_with("[]") {
            let rest = lines[head].replacen("[]", "", 1).trim_end().to_owned();
            let margin = key
                .and_then(|key| rest.find(key))
                .map_or(0, |column| column + 2);
            edited.splice(head..=head, (!rest.is_empty()).then_some(rest));
            (head + 1 + edited.len() - lines.len(), margin)
        } else {
            place(&lines, head + usize::from(key.is_some()), index)?
        };
        let indented = item.lines().map(|line| " ".repeat(margin) + line);
        edited.splice(at..at, indented);
        Some(edited.join("\n") + "\n")
    })
}

/// A line without its comment.
fn code(line: &str) -> &str {
    line.split('#').next().unwrap_or_default().trim_end()
}

fn margin_of(line: &str) -> usize {
    line.len() - line.trim_start().len()
}

/// The line and the margin for an item at `index` of the list that starts at or after the line `start`.
/// It follows the item before it directly, since a comment belongs to what is below it.
fn place(lines: &[&str], start: usize, index: usize) -> Option<(usize, usize)> {
    let numbered = lines.iter().enumerate().skip(start);
    let mut filled = numbered
        .filter(|(_, line)| !code(line).is_empty())
        .peekable();
    let &(mut at, first) = filled.peek()?;
    let (margin, mut passed) = (margin_of(first), 0);
    for (number, line) in filled {
        if margin_of(line) <= margin {
            let starts_item = margin_of(line) == margin && line.trim_start().starts_with('-');
            if !starts_item || passed == index {
                break;
            }
            passed += 1;
        }
        at = number + 1;
    }
    Some((at, margin))
}
