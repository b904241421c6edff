//! Splits a SQL script into statements, where psql would.
//!
//! Running statements one by one lets an error name its line, and lets a dump's `COPY … FROM stdin`
//! blocks and psql's commands be handled, neither of which the server understands inside a script.

use crate::{Error, Result};

/// psql commands that dumps and scripts carry, and that change nothing in the database.
const IGNORED_COMMANDS: &[&str] = &[
    "restrict",
    "unrestrict",
    "echo",
    "qecho",
    "warn",
    "timing",
    "pset",
    "set ON_ERROR_STOP",
    "set ECHO",
    "set QUIET",
    "set VERBOSITY",
];

/// How many of a statement's words are kept, to tell its kind.
const KEPT_WORDS: usize = 4;

#[derive(Debug, PartialEq, Eq)]
pub struct Statement<'a> {
    pub sql: &'a str,
    /// The line on which `sql` starts, counted from 1.
    pub line: usize,
    /// The rows that follow a `COPY … FROM stdin`.
    pub copy_data: Option<&'a str>,
    /// The first words, in lower case.
    words: Vec<String>,
}

/// A statement that starts or ends a transaction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Control {
    Begin,
    Commit,
    Rollback,
}

impl Statement<'_> {
    pub fn starts_with(&self, words: &[&str]) -> bool {
        self.words.len() >= words.len()
            && self.words.iter().zip(words).all(|(own, word)| own == word)
    }

    /// Whether its first word is one of these.
    pub fn starts_with_any(&self, words: &[&str]) -> bool {
        words.iter().any(|word| self.starts_with(&[word]))
    }

    /// Whether it ends a transaction and begins the next, as `COMMIT AND CHAIN` does.
    pub fn chains(&self) -> bool {
        self.words.windows(2).any(|pair| pair == ["and", "chain"])
    }

    pub fn control(&self) -> Option<Control> {
        match self.words.first()?.as_str() {
            "begin" | "start" => Some(Control::Begin),
            "commit" | "end" => Some(Control::Commit),
            "rollback" | "abort" if !self.words.iter().any(|word| word == "to") => {
                Some(Control::Rollback)
            }
            _ => None,
        }
    }

    /// The line of a position that PostgreSQL reports, which counts characters from 1.
    pub fn line_at(&self, position: usize) -> usize {
        self.line
            + self
                .sql
                .chars()
                .take(position.saturating_sub(1))
                .filter(|&c| c == '\n')
                .count()
    }
}

/// Whether the statements do more with transactions than wrap parts in `BEGIN` and `COMMIT`.
///
/// Such pairs can be left out when the whole script runs in one transaction. A lone `COMMIT` or a
/// `ROLLBACK` is there for its effect.
pub fn ends_transactions(statements: &[Statement]) -> bool {
    let mut is_open = false;
    statements
        .iter()
        .filter_map(Statement::control)
        .any(|control| {
            let was_open = std::mem::replace(&mut is_open, control == Control::Begin);
            control == Control::Rollback || (control == Control::Commit && !was_open)
        })
}

pub fn split(script: &str) -> Result<Vec<Statement<'_>>> {
    let mut scanner = Scanner {
        script,
        at: 0,
        line: 1,
        backslash_escapes: false,
    };
    let mut statements = Vec::new();
    while scanner.skip_to_statement()? {
        statements.push(scanner.statement()?);
    }
    Ok(statements)
}

struct Scanner<'a> {
    script: &'a str,
    at: usize,
    line: usize,
    /// Whether the script has turned `standard_conforming_strings` off, as old dumps do.
    backslash_escapes: bool,
}

impl<'a> Scanner<'a> {
    fn rest(&self) -> &'a str {
        &self.script[self.at..]
    }

    fn take(&mut self, length: usize) -> &'a str {
        let taken = &self.rest()[..length];
        self.at += length;
        self.line += taken.matches('\n').count();
        taken
    }

    fn take_line(&mut self) -> &'a str {
        self.take(
            self.rest()
                .find('\n')
                .map_or(self.rest().len(), |end| end + 1),
        )
    }

    /// Passes blanks, comments and psql's commands. Returns whether a statement follows.
    fn skip_to_statement(&mut self) -> Result<bool> {
        while let Some(next) = self.rest().chars().next() {
            if next.is_whitespace() || matches!(next, ';' | '\u{FEFF}') {
                self.take(next.len_utf8());
            } else if next == '\\' {
                let line = self.line;
                let command = self.take_line()[1..].trim_end();
                if !IGNORED_COMMANDS
                    .iter()
                    .any(|ignored| command.starts_with(ignored))
                {
                    let name = command.split_whitespace().next().unwrap_or_default();
                    return Err(Error::on_line(
                        line,
                        format!("\\{name} is a command of psql, not SQL; remove it"),
                    ));
                }
            } else if !self.skip_comment()? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn skip_comment(&mut self) -> Result<bool> {
        let rest = self.rest();
        if rest.starts_with("--") {
            self.take(rest.find(['\n', '\r']).unwrap_or(rest.len()));
        } else if rest.starts_with("/*") {
            let length = block_comment(rest.as_bytes()).ok_or_else(|| self.unclosed("comment"))?;
            self.take(length);
        }
        Ok(self.rest().len() < rest.len())
    }

    fn unclosed(&self, what: &str) -> Error {
        Error::on_line(
            self.line,
            format!("the {what} that starts here is never closed"),
        )
    }

    fn statement(&mut self) -> Result<Statement<'a>> {
        let (start, line) = (self.at, self.line);
        let mut shape = Shape::default();
        while let Some(next) = self.rest().chars().next() {
            if next == ';' && shape.is_complete() {
                break;
            }
            if !self.skip_comment()? {
                shape.add(self.token(next)?);
            }
        }
        let sql = self.script[start..self.at].trim_end();
        let copy_data = if shape.reads_stdin {
            Some(self.copy_data()?)
        } else {
            None
        };
        let statement = Statement {
            sql,
            line,
            copy_data,
            words: shape.words,
        };
        if statement.starts_with(&["set", "standard_conforming_strings"]) {
            self.backslash_escapes = sql.to_ascii_lowercase().contains("off");
        }
        Ok(statement)
    }

    fn token(&mut self, first: char) -> Result<&'a str> {
        let rest = self.rest();
        let length = match rest.as_bytes() {
            [b'\'', ..] => quoted(rest.as_bytes(), self.backslash_escapes),
            [b'"', ..] => quoted(rest.as_bytes(), false),
            [b'e' | b'E', b'\'', ..] => {
                quoted(&rest.as_bytes()[1..], true).map(|length| length + 1)
            }
            [b'$', ..] => dollar_tag(rest).map_or(Some(1), |tag| {
                rest[tag.len()..].find(tag).map(|body| body + 2 * tag.len())
            }),
            _ if is_word(first) => {
                Some(rest.find(|c| !is_word(c) && c != '$').unwrap_or(rest.len()))
            }
            _ => Some(first.len_utf8()),
        };
        let length = length.ok_or_else(|| self.unclosed("quotation"))?;
        Ok(self.take(length))
    }

    fn copy_data(&mut self) -> Result<&'a str> {
        let unclosed = Error::on_line(
            self.line,
            "the rows of this COPY do not end with a line that holds only `\\.`",
        );
        self.take_line();
        let start = self.at;
        while !self.rest().is_empty() {
            let end = self.at;
            if self.take_line().trim_end() == "\\." {
                return Ok(&self.script[start..end]);
            }
        }
        Err(unclosed)
    }
}

/// What is known of the statement being read.
#[derive(Default)]
struct Shape {
    words: Vec<String>,
    previous_word: String,
    parentheses: usize,
    /// The depth of `BEGIN ATOMIC … END` and, within it, of `CASE … END`.
    blocks: usize,
    reads_stdin: bool,
}

impl Shape {
    fn is_complete(&self) -> bool {
        self.parentheses == 0 && self.blocks == 0
    }

    fn add(&mut self, token: &str) {
        match token {
            "(" => self.parentheses += 1,
            ")" => self.parentheses = self.parentheses.saturating_sub(1),
            _ if self.parentheses == 0 && token.starts_with(is_word) => {
                self.add_word(token.to_ascii_lowercase());
            }
            _ => {}
        }
    }

    fn add_word(&mut self, word: String) {
        let first = self.words.first().map_or("", String::as_str);
        match (first, self.previous_word.as_str(), word.as_str()) {
            ("copy", "from", "stdin") => self.reads_stdin = true,
            ("create", "begin", "atomic") => self.blocks += 1,
            (_, _, "case") if self.blocks > 0 => self.blocks += 1,
            (_, _, "end") if self.blocks > 0 => self.blocks -= 1,
            _ => {}
        }
        if self.words.len() < KEPT_WORDS {
            self.words.push(word.clone());
        }
        self.previous_word = word;
    }
}

fn is_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_' || !c.is_ascii()
}

/// The length of the quotation that `text` starts with.
fn quoted(text: &[u8], backslash_escapes: bool) -> Option<usize> {
    let mut at = 1;
    loop {
        match *text.get(at)? {
            b'\\' if backslash_escapes => at += 2,
            byte if byte != text[0] => at += 1,
            _ if text.get(at + 1) == Some(&text[0]) => at += 2,
            _ => return Some(at + 1),
        }
    }
}

/// The length of the comment that `text` starts with. Comments nest.
fn block_comment(text: &[u8]) -> Option<usize> {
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

/// The `$tag$` that `text` starts with, unless it starts with a parameter such as `$1`.
fn dollar_tag(text: &str) -> Option<&str> {
    let end = 1 + text[1..].find(|c| !is_word(c))?;
    (text[end..].starts_with('$') && !text[1..].starts_with(|c: char| c.is_ascii_digit()))
        .then(|| &text[..=end])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_semicolon_ends_a_statement_only_at_the_top() {
        let statements = [
            "select 'a;''b', \"c;\", E'd\\';', 'e\\'",
            "do $x$ begin perform $$;$$; end $x$",
            "select a$b$, $1 /* ; /* ; */ ; */ -- ;\n + 1",
            "create rule r as on insert to t do (select 1; select 2)",
            "create function f() returns int begin atomic select case when true then 1 end; select 2; end",
            "set standard_conforming_strings = off",
            "select 'é\\';'",
        ];
        let script = statements.join(";\n-- note\n");
        assert_eq!(
            split(&script)
                .unwrap()
                .iter()
                .map(|statement| statement.sql)
                .collect::<Vec<_>>(),
            statements
        );
    }

    #[test]
    fn a_dump_keeps_its_rows_and_lines() {
        let dump = "\\restrict key\nCOPY t (a, b) FROM stdin;\n1\tit's;\n\\N\t--\n\\.\n\nselect 1;\n\\unrestrict key\n";
        let statements = split(dump).unwrap();
        assert_eq!(statements[0].copy_data, Some("1\tit's;\n\\N\t--\n"));
        assert_eq!(
            (statements.len(), statements[1].sql, statements[1].line),
            (2, "select 1", 7)
        );
    }

    #[test]
    fn what_cannot_run_names_its_line() {
        for script in [
            "select 1;\n\\connect other",
            "select 1;\nselect 'a;\n\n",
            "\n/* a",
            "\ndo $$ a",
            "\ncopy t from stdin;\n1\n",
        ] {
            assert_eq!(split(script).unwrap_err().line(), Some(2), "{script}");
        }
    }

    #[test]
    fn only_paired_transaction_statements_can_be_left_out() {
        let ends = |script| ends_transactions(&split(script).unwrap());
        assert!(!ends(
            "begin transaction; select 1; savepoint a; rollback to a; commit; start transaction; end"
        ));
        assert!(ends("alter type t add value 'a'; commit; select 'a'::t"));
        assert!(ends("begin; select 1; rollback"));
    }
}
