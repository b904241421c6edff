//! Prints a scan, whose rows come in PostgreSQL's binary format.

use platmap_model::Error;

use super::printer::Printer;
use super::statement::Statement;
use super::text::Sql;
use crate::{Authorized, Scan};

impl Authorized<'_, Scan> {
    /// Fails if a rule reads a session variable that is missing.
    pub fn print(self) -> Result<Statement, Error> {
        let (by, scan) = self.into_parts();
        let mut printer = Printer::new(by, scan.rows.source.table());
        let text = printer.rows(&scan.rows, scan.rows.limit, None, |printer, row| {
            Sql::list(scan.columns.iter().map(|column| printer.value(column, row)))
        });
        printer.finish(&text, scan.rows.source.table())
    }
}
