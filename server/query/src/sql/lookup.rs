//! Prints the far side of a link: one statement, however many keys there are.

use platmap_model::{Error, Literal};

use super::parameter::Parameter;
use super::printer::Printer;
use super::size::{Copies, sliced};
use super::statement::Statement;
use super::text::{Sql, sql};
use crate::{AgentQuery, Authorized, Lookup};

impl Authorized<'_, Lookup> {
    /// Each key has a value for each of the link's columns. Limits, offsets and totals hold for each key by itself.
    pub fn print(&self, keys: &[Vec<Literal>]) -> Result<Statement, Error> {
        let (by, Lookup { select, columns }) = self.parts();
        let table = by.catalog.table(select.rows.source.table());
        if table.schema.agent.is_some() {
            let query = AgentQuery::new(by, select, Some((columns, keys)))?;
            return Ok(Statement::for_agent(table.source.clone(), query));
        }
        let mut printer = Printer::new(by, table.id);
        let (mut lists, mut names) = (Vec::new(), Vec::new());
        for (place, column) in columns.iter().enumerate() {
            let values = keys.iter().map(|key| key[place].clone().into_text());
            lists.push(printer.bind(Parameter::Texts(values.collect())));
            let name = Sql::numbered("c", place);
            let value = sql!("sought.{}::{}", name, Sql::data_type(&column.data_type));
            printer.lookup_keys.push((column.clone(), value));
            names.push(name);
        }
        printer.copies = Copies::in_select(select);
        let value = sql!("coalesce({}, 'null')", printer.select(select, None));
        let from = sql!(
            " FROM unnest({}) WITH ORDINALITY sought({}, place) ORDER BY sought.place",
            Sql::list(lists),
            Sql::list(names)
        );
        printer.is_list = true;
        printer.finish(&sliced(&value, &from), table.id)
    }
}
