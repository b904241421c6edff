//! The SQL of a native query, cut where its arguments go.

use std::fmt::Write;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Template {
    /// Each piece of SQL, with the index of the argument that follows it.
    pieces: Vec<(String, usize)>,
    end: String,
}

impl Template {
    /// Finds each `{{name}}` outside quotes and comments. The code must be usable as a subquery.
    pub(super) fn parse(code: &str, arguments: &[&str]) -> Result<Self, String> {
        let (mut pieces, mut piece) = (Vec::new(), String::new());
        let (mut rest, mut depth, mut has_ended) = (code, 0_usize, false);
        while !rest.is_empty() {
            let (token, after) = rest.split_at(token_length(rest)?);
            rest = after;
            if token.trim().is_empty() || token.starts_with("--") || token.starts_with("/*") {
                piece.push_str(token);
                continue;
            }
            match token {
                ";" => {
                    has_ended = true;
                    continue;
                }
                _ if has_ended => return Err("its code must be one statement".into()),
                "(" => depth += 1,
                ")" => depth = (depth.checked_sub(1)).ok_or("its code has a ) with no (")?,
                "$" => return Err("its code has a $; write an argument as {{name}}".into()),
                _ => {}
            }
            if let Some(name) = token.strip_prefix("{{") {
                let name = name.trim_end_matches('}').trim();
                let place = arguments.iter().position(|known| *known == name);
                let place = place.ok_or_else(|| {
                    format!("its code uses {token}, which is not among its arguments")
                })?;
                pieces.push((std::mem::take(&mut piece), place));
                continue;
            }
            let mut marks = arguments.iter().map(|name| ["{{", name, "}}"].concat());
            if let Some(mark) = marks.find(|mark| token.contains(mark)) {
                return Err(format!(
                    "its code has {mark} within quotes; an argument is a value, so write '%' || {mark} || '%'"
                ));
            }
            piece.push_str(token);
        }
        Ok(Self { pieces, end: piece })
    }

    /// These columns of the code's rows. As a subquery, the code cannot hold a statement that writes.
    pub(super) fn select(mut self, columns: &str) -> Self {
        let first = self
            .pieces
            .first_mut()
            .map_or(&mut self.end, |it| &mut it.0);
        first.insert_str(0, &format!("SELECT {columns} FROM (\n"));
        self.end.push_str("\n) native");
        self
    }

    /// The SQL, with the parameter mark of each argument in its places.
    pub fn fill(&self, marks: &[&str]) -> String {
        let mut text = String::new();
        for (piece, place) in &self.pieces {
            let _ = write!(text, "{piece}({})", marks[*place]);
        }
        text + &self.end
    }
}

fn is_in_word(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || letter == '_' || !letter.is_ascii()
}

/// The length of the word, quotation, comment, argument or sign that starts `text`.
fn token_length(text: &str) -> Result<usize, String> {
    let through = |skip: usize, end: &str| text[skip..].find(end).map(|at| skip + at + end.len());
    let length = match text.as_bytes() {
        [b'-', b'-', ..] => text.find(['\n', '\r']).or(Some(text.len())),
        [b'/', b'*', ..] => comment_length(text.as_bytes()),
        [b'{', b'{', ..] => through(2, "}}"),
        [b'e' | b'E', b'\'', ..] => escaped_length(text.as_bytes()),
        // A doubled quote reads as the end of one quotation and the start of the next.
        [b'\'' | b'"', ..] => through(1, &text[..1]),
        [b'$', ..] => match text[1..].trim_start_matches(is_in_word).strip_prefix('$') {
            Some(body) => through(text.len() - body.len(), &text[..text.len() - body.len()]),
            None => Some(1),
        },
        _ if text.starts_with(is_in_word) => {
            let rest = text.trim_start_matches(|letter| is_in_word(letter) || letter == '$');
            Some(text.len() - rest.len())
        }
        _ => Some(1),
    };
    length.ok_or_else(|| {
        let start: String = text.chars().take(20).collect();
        format!("its code does not close what starts at {start}")
    })
}

fn comment_length(text: &[u8]) -> Option<usize> {
    let (mut at, mut depth) = (2, 1);
    while depth > 0 {
        (at, depth) = match text.get(at..at + 2)? {
            b"/*" => (at + 2, depth + 1),
            b"*/" => (at + 2, depth - 1),
            _ => (at + 1, depth),
        };
    }
    Some(at)
}

fn escaped_length(text: &[u8]) -> Option<usize> {
    let mut at = 2;
    loop {
        at += match text.get(at..)? {
            [b'\\', ..] | [b'\'', b'\'', ..] => 2,
            [b'\'', ..] => return Some(at + 1),
            _ => 1,
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filled(code: &str) -> Result<String, String> {
        Template::parse(code, &["a", "b"]).map(|template| template.fill(&["$1", "$2"]))
    }

    #[test]
    fn only_arguments_outside_quotes_and_comments_are_replaced() {
        let code = r"select {{b}}, '{{1},{2}};)', E'\';', $é$ ;' $é$, x$1, {{ a }}; /* /* {{c}} */ ; */ -- {{a}}";
        let expected = r"select ($2), '{{1},{2}};)', E'\';', $é$ ;' $é$, x$1, ($1) /* /* {{c}} */ ; */ -- {{a}}";
        assert_eq!(filled(code).unwrap(), expected);
    }

    #[test]
    fn code_that_cannot_stand_between_parentheses_is_refused() {
        for (code, reason) in [
            ("select 1; select 2", "one statement"),
            ("select 1) a, (select 2", ") with no ("),
            ("select $1", "{{name}}"),
            ("select {{c}}", "not among its arguments"),
            ("select '%{{a}}%'", "within quotes"),
            ("select {{a", "does not close"),
            ("select 'é", "does not close"),
            ("select E'\\", "does not close"),
            ("select 1 /* /* */", "does not close"),
        ] {
            assert!(filled(code).unwrap_err().contains(reason), "{code}");
        }
    }
}
