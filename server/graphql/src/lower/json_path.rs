//! Reads the `path` of a JSON field, such as `$.stops[0]['street name']`.

use platmap_model::{Error, InputValue};

/// The keys and indexes, in order. The leading `$` and the dot before a first key may be left out.
pub fn parse(json: &InputValue) -> Result<Vec<String>, Error> {
    let path = json
        .as_str()
        .ok_or_else(|| Error::invalid("expected a JSON path as a string"))?;
    let mut rest = path.strip_prefix('$').unwrap_or(path);
    let mut steps = Vec::new();
    while !rest.is_empty() {
        let (step, after) = step(rest.strip_prefix('.').unwrap_or(rest)).ok_or_else(|| {
            Error::invalid(format!(
                "cannot read the JSON path from \"{rest}\" on; write it as in $.a[0][\"b c\"]"
            ))
        })?;
        steps.push(step);
        rest = after;
    }
    Ok(steps)
}

fn step(text: &str) -> Option<(String, &str)> {
    let Some(inside) = text.strip_prefix('[') else {
        let is_part = |letter: char| letter.is_alphanumeric() || matches!(letter, '_' | '-');
        let (key, rest) = text.split_at(text.find(|letter| !is_part(letter)).unwrap_or(text.len()));
        return (!key.is_empty()).then(|| (key.to_owned(), rest));
    };
    let (step, rest) = if let Some(quote @ ('"' | '\'')) = inside.chars().next() {
        quoted(&inside[1..], quote)?
    } else {
        let (index, rest) = inside.split_at(inside.find(']')?);
        (index.parse::<i32>().ok()?.to_string(), rest)
    };
    Some((step, rest.strip_prefix(']')?)).filter(|(step, _)| !step.contains('\0'))
}

/// The key up to its closing quote, with JSON's escapes.
fn quoted(text: &str, quote: char) -> Option<(String, &str)> {
    let mut json = String::from('"');
    let mut letters = text.chars();
    loop {
        match letters.next()? {
            letter if letter == quote => break,
            '"' => json.push_str("\\\""),
            '\\' => match letters.next()? {
                '\'' => json.push('\''),
                escaped => json.extend(['\\', escaped]),
            },
            letter => json.push(letter),
        }
    }
    json.push('"');
    Some((serde_json::from_str(&json).ok()?, letters.as_str()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_and_indexes_come_in_every_spelling() {
        let paths: [(&str, &[&str]); 7] = [
            ("$", &[]),
            ("$.a.b[0]", &["a", "b", "0"]),
            ("a-b.größe", &["a-b", "größe"]),
            (".[1].c", &["1", "c"]),
            (r#"["a.b"]['c "d"']"#, &["a.b", "c \"d\""]),
            (r"['it\'s']", &["it's"]),
            (r#"["\u00e9\n"]"#, &["é\n"]),
        ];
        for (path, steps) in paths {
            assert_eq!(
                parse(&InputValue::String(path.into())).unwrap(),
                steps,
                "{path}"
            );
        }
    }

    #[test]
    fn a_broken_path_is_refused() {
        for path in ["a..b", "a[", "a[x]", "['a]", "a b", "a.", r#"["\u0000"]"#] {
            assert!(parse(&InputValue::String(path.into())).is_err(), "{path}");
        }
    }
}
