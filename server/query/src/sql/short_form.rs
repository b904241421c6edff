//! The short form of a read: one row for its whole answer, so that several reads can share a statement.
//!
//! The printer gives the answer as an expression that takes its parameters from a row of `reads`. A statement lists one
//! such row for each read that it runs:
//!
//! ```sql
//! SELECT reads.place, <answer> FROM (VALUES (0, $1::text), (1, $2::text)) reads(place, p1)
//! ```

use std::sync::Arc;

use super::parameter::Parameter;
use super::size::{SHORT_ANSWER_BYTES, short_answer};
use super::text::{Fragment, Sql, sql};

#[derive(Clone, Debug)]
pub(crate) struct ShortForm {
    answer: Arc<str>,
}

impl ShortForm {
    /// A read with longer SQL, or with more or larger values, has no short form.
    pub const MOST_BYTES: usize = 16 << 10;
    pub const MOST_PARAMETERS: usize = 64;

    /// `json` was printed with [`Self::parameter`] in the place of each parameter's mark.
    pub(super) fn new(json: &Sql) -> Self {
        let answer = short_answer(json).text().into();
        Self { answer }
    }

    /// `number` counts from 1.
    pub(super) fn parameter(number: usize) -> Sql {
        Sql::numbered("reads.p", number)
    }

    /// Equal for the reads that can share a statement.
    pub fn key(&self) -> &Arc<str> {
        &self.answer
    }

    /// The SQL that runs so many reads, each with parameters of the types of `example`.
    pub fn sql(&self, reads: usize, example: &[Parameter]) -> Arc<str> {
        let row = |place: usize| {
            let marks = example.iter().enumerate().map(|(index, parameter)| {
                let number = place * example.len() + index + 1;
                sql!(
                    ", {}::{}",
                    Sql::numbered("$", number),
                    parameter.data_type()
                )
            });
            sql!("({}{})", Sql::numbered("", place), Sql::join(marks, ""))
        };
        let names = (1..=example.len()).map(|number| Sql::numbered(", p", number));
        let from = sql!(
            "(VALUES {}) reads(place{})",
            Sql::list((0..reads).map(row)),
            Sql::join(names, "")
        );
        format!("SELECT reads.place, {} FROM {}", self.answer, from.text()).into()
    }

    /// Takes one row of that SQL apart: the place of a read, and its JSON. `None` if the JSON was too long, and so is cut.
    pub fn parse_row<'a>(
        mut row: impl Iterator<Item = Option<&'a [u8]>>,
    ) -> Option<(usize, &'a [u8])> {
        let place = u32::from_be_bytes(row.next()??.try_into().ok()?);
        let json = row.next()??;
        (json.len() <= SHORT_ANSWER_BYTES).then_some((place as usize, json))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_read_gets_a_row_of_its_own_parameters() {
        let form = ShortForm::new(&sql!("f({})", ShortForm::parameter(2)));
        let example = [Parameter::Text(None), Parameter::Integer(0)];
        assert_eq!(
            &*form.sql(2, &example),
            "SELECT reads.place, substring(json_send(coalesce(f(reads.p2), 'null')) FOR 262145) \
             FROM (VALUES (0, $1::text, $2::int8), (1, $3::text, $4::int8)) reads(place, p1, p2)"
        );
    }
}
