//! Turns several runs of one statement into one statement.

use std::fmt::Write;
use std::sync::Arc;

use super::{Parameter, Statement};

/// A space keeps it apart from the printer's aliases.
const READS: &str = "\"platmap reads\"";

const MOST_PARAMETERS: usize = 64;
const MOST_BYTES: usize = 16 << 10;

/// The values of one run.
pub(crate) struct Values(Vec<Parameter>);

impl Statement {
    /// Whether its SQL is short, and calls nothing of the user's that might mind running twice or beside another's run.
    pub(super) fn is_small_and_repeatable(&self) -> bool {
        self.reads_stored_rows
            && !(self.unpredictable || self.native)
            && self.parameters.len() <= MOST_PARAMETERS
            && self.sql.len() <= MOST_BYTES
    }

    /// The SQL of its short form, which all reads of its kind share. `None` too where its values are large.
    pub(crate) fn short_sql(&self) -> Option<&Arc<str>> {
        let values: usize = self.parameters.iter().map(Parameter::size).sum();
        self.short_sql.as_ref().filter(|_| values <= MOST_BYTES)
    }

    /// Itself, if it has no short form.
    pub(crate) fn short_form(&self) -> Self {
        let mut statement = self.clone();
        if let Some(sql) = statement.short_sql.take() {
            (statement.sql, statement.is_list) = (sql, false);
        }
        statement
    }

    pub(crate) fn values(&self) -> Values {
        Values(self.parameters.clone())
    }

    /// SQL that gives a row for each of so many runs of a short form: its one value, and its place among them.
    pub(crate) fn merged_sql(&self, runs: usize) -> Arc<str> {
        let width = self.parameters.len();
        let mut sql = "SELECT answer.json, place FROM (VALUES ".to_owned();
        for run in 0..runs {
            let _ = write!(sql, "{}({run}", if run == 0 { "" } else { ", " });
            for (place, parameter) in self.parameters.iter().enumerate() {
                let _ = write!(
                    sql,
                    ", ${}::{}",
                    run * width + place + 1,
                    parameter.data_type()
                );
            }
            sql.push(')');
        }
        let _ = write!(sql, ") {READS}(place");
        for number in 1..=width {
            let _ = write!(sql, ", p{number}");
        }
        format!(
            "{sql}), LATERAL ({}) answer(json)",
            read_from_row(&self.sql)
        )
        .into()
    }

    /// `sql` is [`Self::merged_sql`] for as many runs.
    pub(crate) fn merged(&self, sql: Arc<str>, runs: Vec<Values>) -> Self {
        Self {
            sql,
            parameters: runs.into_iter().flat_map(|values| values.0).collect(),
            ..self.clone()
        }
    }
}

/// Outside quotes, the printer writes `$` only to start a parameter's mark.
fn read_from_row(sql: &str) -> String {
    let (mut result, mut open_quote) = (String::with_capacity(sql.len() * 2), None);
    for character in sql.chars() {
        match (character, open_quote) {
            ('$', None) => {
                result.extend([READS, ".p"]);
                continue;
            }
            ('"' | '\'', None) => open_quote = Some(character),
            _ if open_quote == Some(character) => open_quote = None,
            _ => {}
        }
        result.push(character);
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dollar_in_a_name_or_a_string_is_no_parameter() {
        assert_eq!(
            read_from_row(r#"t."it's ""$1""" = $12::text AND 'lax "$[*]' = $2"#),
            r#"t."it's ""$1""" = "platmap reads".p12::text AND 'lax "$[*]' = "platmap reads".p2"#
        );
    }
}
