//! Prints totals by group.

use platmap_model::Error;

use super::printer::Printer;
use super::statement::Statement;
use super::text::{Sql, sql};
use crate::{Authorized, Groups};

impl Authorized<'_, Groups> {
    /// Fails if a rule reads a session variable that is missing.
    pub fn print(self) -> Result<Statement, Error> {
        let (by, groups) = self.into_parts();
        let mut printer = Printer::new(by, groups.rows.source.table());
        let name = |place| Sql::numbered("c", place);
        let mut inputs: Vec<_> = groups.keys.iter().collect();
        let mut outputs: Vec<_> = (0..inputs.len()).map(name).collect();
        for total in &groups.totals {
            let places = inputs.len()..inputs.len() + total.arguments.len();
            outputs.push(printer.combine(total, places.map(name).collect()));
            inputs.extend(&total.arguments);
        }
        let rows = printer.rows(&groups.rows, groups.rows.limit, None, |printer, row| {
            let named = |(place, value)| sql!("{} AS {}", printer.value(value, row), name(place));
            Sql::list(inputs.into_iter().enumerate().map(named))
        });
        let mut text = sql!("SELECT {} FROM ({}) grouped", Sql::list(outputs), rows);
        if !groups.keys.is_empty() {
            let keys = Sql::list((0..groups.keys.len()).map(name));
            let chosen = groups.order.iter().map(|(place, descending)| {
                sql!(
                    "{}{}, ",
                    Sql::numbered("", place + 1),
                    if *descending { " DESC" } else { "" }
                )
            });
            text = sql!(
                "{0} GROUP BY {1} ORDER BY {2}{1}",
                text,
                keys,
                Sql::join(chosen, "")
            );
        }
        let limit = printer.count(groups.limit.unwrap_or(u64::MAX));
        text = sql!(
            "{} LIMIT {} OFFSET {}",
            text,
            limit,
            printer.count(groups.offset)
        );
        printer.finish(&text, groups.rows.source.table())
    }
}
