//! The only places where users' text is escaped for PostgreSQL.

pub use platmap_metadata::quote_identifier;

/// The input form of an array of these items. It is a value to bind, not SQL.
pub fn array_text<'a>(items: impl IntoIterator<Item = Option<&'a str>>) -> String {
    let mut text = String::from("{");
    for item in items {
        push_array_item(&mut text, item, ',');
    }
    text.push('}');
    text
}

/// Adds an item to the input form of an array, which is open.
pub(crate) fn push_array_item(text: &mut String, item: Option<&str>, delimiter: char) {
    if !text.ends_with('{') {
        text.push(delimiter);
    }
    let Some(item) = item else {
        return text.push_str("NULL");
    };
    text.push('"');
    for character in item.chars() {
        if matches!(character, '"' | '\\') {
            text.push('\\');
        }
        text.push(character);
    }
    text.push('"');
}

/// An array's input form with `delimiter` between its items, where it has commas that can only be meant so:
/// those after a quoted item, and if `items_enclose_commas`, all that are outside quotes and parentheses.
pub(crate) fn with_delimiter(text: &str, delimiter: char, items_enclose_commas: bool) -> String {
    let (mut is_quoted, mut is_escaped, mut depth) = (false, false, 0_usize);
    let mut previous = ' ';
    let convert = |mut letter| {
        match letter {
            _ if is_escaped => is_escaped = false,
            '\\' => is_escaped = true,
            '"' => is_quoted = !is_quoted,
            _ if is_quoted => {}
            '(' => depth += 1,
            ')' => depth = depth.saturating_sub(1),
            ',' if previous == '"' || (items_enclose_commas && depth == 0) => letter = delimiter,
            _ => {}
        }
        if !letter.is_whitespace() {
            previous = letter;
        }
        letter
    };
    text.chars().map(convert).collect()
}

/// The items of an array of one dimension, from its input form. `None` if `text` is not that.
pub fn array_items(text: &str) -> Option<Vec<Option<String>>> {
    let mut rest = text.trim().strip_prefix('{')?.strip_suffix('}')?.trim();
    let mut items = Vec::new();
    while !rest.is_empty() {
        if !items.is_empty() {
            rest = rest.strip_prefix(',')?.trim_start();
        }
        if let Some(quoted) = rest.strip_prefix('"') {
            let (mut item, mut letters) = (String::new(), quoted.chars());
            loop {
                match letters.next()? {
                    '"' => break,
                    '\\' => item.push(letters.next()?),
                    letter => item.push(letter),
                }
            }
            items.push(Some(item));
            rest = letters.as_str().trim_start();
        } else {
            let end = rest.find([',', '{', '}', '"', '\\']).unwrap_or(rest.len());
            let item = Some(rest[..end].trim_end()).filter(|item| !item.is_empty())?;
            items.push((!item.eq_ignore_ascii_case("null")).then(|| item.to_owned()));
            rest = &rest[end..];
        }
    }
    Some(items)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quote_cannot_end_an_identifier() {
        assert_eq!(quote_identifier(r#"a"; drop"#), r#""a""; drop""#);
    }

    #[test]
    fn an_array_is_read_as_postgresql_reads_it() {
        let items = ["a b", r#"c,"d"#].map(|item| Some(item.to_owned()));
        assert_eq!(
            array_items(r#" { a b , "c,\"d",null}"#).unwrap(),
            [&items[..], &[None]].concat()
        );
        assert_eq!(array_items("{ }"), Some(Vec::new()));
        for bad in ["1", "{1,}", "{,1}", "{{1}}", r#"{"a}"#, r#"{"a"b}"#] {
            assert_eq!(array_items(bad), None, "{bad}");
        }
    }

    #[test]
    fn only_commas_between_items_become_the_delimiter() {
        assert_eq!(
            with_delimiter(r#"{LINESTRING(0 0,1 1),"a\",b" ,NULL:00}"#, ':', true),
            r#"{LINESTRING(0 0,1 1):"a\",b" :NULL:00}"#
        );
        assert_eq!(
            with_delimiter(r#"{"1,1,0,0",(2,2),(1,1);NULL}"#, ';', false),
            r#"{"1,1,0,0";(2,2),(1,1);NULL}"#
        );
    }

    #[test]
    fn array_items_keep_their_quotes_commas_and_nulls() {
        let items = [Some(r#"a","b"#), None, Some("NULL"), Some("\\")];
        assert_eq!(array_text(items), r#"{"a\",\"b",NULL,"NULL","\\"}"#);
    }
}
