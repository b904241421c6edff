//! Prints a whole select, in full and in its short form.

use platmap_model::Error;

use super::printer::{Form, Printer};
use super::short_form::ShortForm;
use super::size::{Copies, sliced};
use super::statement::Statement;
use super::text::{Sql, sql};
use crate::{AgentQuery, Authorized, Select, Shape};

impl Authorized<'_, Select> {
    /// Fails if a rule reads a session variable that is missing.
    pub fn print(self) -> Result<Statement, Error> {
        let (authorizer, select) = self.into_parts();
        let table = authorizer.catalog.table(select.rows.source.table());
        if table.schema.agent.is_some() {
            let query = AgentQuery::new(authorizer, &select, None)?;
            return Ok(Statement::for_agent(table.source.clone(), query));
        }
        let mut printer = Printer::new(authorizer, table.id);
        let full_form = printer.full_form(&select);
        let may_be_short = printer.copies.are_few() && printer.is_small_and_repeatable(&full_form);
        if may_be_short {
            let mut short_printer = Printer::new(authorizer, table.id);
            short_printer.form = Form::Short;
            printer.short_form = Some(ShortForm::new(&short_printer.select(&select, None)));
            debug_assert_eq!(short_printer.parameters, printer.parameters);
        }
        printer.finish(&full_form, table.id)
    }
}

impl Printer<'_> {
    /// `select` over rows in text form, which a write has just returned.
    pub(crate) fn returning(
        mut self,
        select: &Select,
        written: Vec<String>,
    ) -> Result<Statement, Error> {
        self.written_rows = Some(self.texts(written));
        let text = self.full_form(select);
        self.finish(&text, select.rows.source.table())
    }

    /// A root list is not built in PostgreSQL: its items are the statement's rows.
    fn full_form(&mut self, select: &Select) -> Sql {
        self.copies = Copies::in_select(select);
        if let Shape::List(members) = &select.shape {
            self.is_list = true;
            let (alias, from) = self.item_rows(&select.rows, select.rows.limit, members, None);
            return sliced(&self.object(members, &alias), &from);
        }
        let value = sql!("coalesce({}, 'null')", self.select(select, None));
        sliced(&value, &Sql::default())
    }
}
