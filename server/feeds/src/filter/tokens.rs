//! Splits a filter into its words.

use platmap_model::Error;

use super::language::Language;

#[derive(Debug, PartialEq)]
pub(super) enum Token {
    /// A keyword, a field's name or a sign.
    Word(String),
    /// A field's name in double quotes.
    Name(String),
    Text(String),
    /// A value without quotes: a number, or one of OData's dates and GUIDs.
    Bare(String),
}

pub(super) fn starts_name(first: char) -> bool {
    first.is_alphabetic() || first == '_'
}

fn starts_with_guid(text: &str) -> bool {
    let groups = text.get(..36).unwrap_or_default().split('-');
    let is_hex = |group: &&str| group.bytes().all(|byte| byte.is_ascii_hexdigit());
    groups.filter(is_hex).map(str::len).eq([8, 4, 4, 4, 12])
}

/// Takes the quoted start off `rest`. A quote within it is doubled.
fn quoted(rest: &mut &str, quote: char) -> Result<String, Error> {
    let mut parts = Vec::new();
    while let Some(inside) = rest.strip_prefix(quote) {
        let open = || Error::invalid(format!("a {quote} is never closed"));
        let part;
        (part, *rest) = inside.split_once(quote).ok_or_else(open)?;
        parts.push(part);
    }
    Ok(parts.join(&quote.to_string()))
}

fn take_while(rest: &mut &str, belongs: impl Fn(char) -> bool) -> String {
    let mut characters = rest.char_indices().skip(1);
    let end = characters.find(|(_, character)| !belongs(*character));
    let taken;
    (taken, *rest) = rest.split_at(end.map_or(rest.len(), |(index, _)| index));
    taken.to_owned()
}

pub(super) fn split(mut rest: &str, language: Language, most: usize) -> Result<Vec<Token>, Error> {
    let mut tokens = Vec::new();
    loop {
        rest = rest.trim_start();
        let Some(first) = rest.chars().next() else {
            return Ok(tokens);
        };
        if tokens.len() == most {
            return Err(Error::invalid(format!(
                "it has more than {most} words, values and signs; ask for fewer at a time, or see --max-request-mb"
            )));
        }
        let unsigned = rest.strip_prefix(['-', '+']).unwrap_or(rest);
        let is_number = (unsigned.strip_prefix('.').unwrap_or(unsigned))
            .starts_with(|digit: char| digit.is_ascii_digit());
        tokens.push(match first {
            '\'' => Token::Text(quoted(&mut rest, first)?),
            'N' if rest.starts_with("N'") => {
                rest = &rest[1..];
                continue;
            }
            '"' => Token::Name(quoted(&mut rest, first)?),
            _ if is_number || (language == Language::OData && starts_with_guid(rest)) => {
                Token::Bare(take_while(&mut rest, |next| {
                    next.is_ascii_alphanumeric() || ".:+-".contains(next)
                }))
            }
            _ if starts_name(first) => Token::Word(take_while(&mut rest, |next| {
                next.is_alphanumeric() || next == '_'
            })),
            '<' | '>' | '!' => {
                Token::Word(take_while(&mut rest, |next| next == '=' || next == '>'))
            }
            _ => Token::Word(take_while(&mut rest, |_| false)),
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_doubled_quote_stays_inside_its_text() {
        let tokens = split("a<>N'it''s; --'or\"b c\">=-1.5e-3", Language::Sql, 7).unwrap();
        let word = |text: &str| Token::Word(text.into());
        let expected = [
            word("a"),
            word("<>"),
            Token::Text("it's; --".into()),
            word("or"),
            Token::Name("b c".into()),
            word(">="),
            Token::Bare("-1.5e-3".into()),
        ];
        assert_eq!(tokens, expected);
    }
}
