//! The one SQL printer. Values become parameters, and names are quoted.

mod cost;
mod filter;
mod groups;
mod guard;
mod json;
mod lookup;
mod merged;
mod native;
mod new_table;
mod rows;
mod size;
mod spatial;
mod statement;
mod text;
mod value;
mod write;

use std::collections::BTreeSet;
use std::sync::Arc;

use cost::Cost;
pub(crate) use merged::Values;
pub use new_table::{NewColumn, NewGeometry, NewTable};
use platmap_model::database::TableKind;
use platmap_model::placeholder::{Origin, Placeholder};
use platmap_model::{Catalog, Code, DataType, Error, Literal, Session, Table, TableId};
use size::Copies;
pub(crate) use size::{SLICE_BYTES, TOO_LARGE};
pub use statement::Statement;
use statement::{Parameter, Placeholders};
use text::{Sql, sql};
pub(crate) use write::Wanted;

use crate::{Authorized, Authorizer, Scan, Select};

impl Authorized<'_, Select> {
    /// Fails if a rule reads a session variable that is missing.
    pub fn print(self) -> Result<Statement, Error> {
        let (by, select) = self.into_parts();
        if let Some(translated) = Statement::for_agent(by, &select, None) {
            return translated;
        }
        let mut printer = Printer::new(by);
        printer.copies = Copies::in_select(&select);
        let may_be_short = printer.copies.are_few();
        let mut statement = printer.root(&select)?;
        if may_be_short && statement.is_small_and_repeatable() {
            let short_form = Printer::new(by).short_form(&select, &statement);
            statement.short_sql = Some(text::Fragment::text(&short_form).into());
        }
        Ok(statement)
    }
}

impl Authorized<'_, Scan> {
    /// Fails if a rule reads a session variable that is missing.
    pub fn print(self) -> Result<Statement, Error> {
        let (by, scan) = self.into_parts();
        let mut printer = Printer::new(by);
        let text = printer.rows(&scan.rows, scan.rows.limit, None, |printer, row| {
            Sql::list(scan.columns.iter().map(|column| printer.value(column, row)))
        });
        printer.finish(&text, scan.rows.source.table())
    }
}

/// A row that the SQL around this place has in view.
#[derive(Clone, Copy)]
struct Row<'a> {
    table: &'a Table,
    number: usize,
    /// The number of the row that the enclosing rule is about.
    ruled: usize,
    /// Whether the row is found by searching the table, so that an index can matter.
    searched: bool,
}

impl Row<'_> {
    fn alias(self) -> Sql {
        Sql::numbered("t", self.number)
    }

    fn column(self, name: &str) -> Sql {
        sql!("{}.{}", self.alias(), Sql::identifier(name))
    }
}

pub(crate) struct Printer<'a> {
    catalog: &'a Catalog,
    /// Read it only by [`Self::of_session`], or the statement will be used again for other sessions.
    session: &'a Session,
    parameters: Vec<Parameter>,
    placeholders: Vec<(usize, Arc<Placeholder>)>,
    aliases: usize,
    tables: BTreeSet<TableId>,
    /// The tables that are read in more than one place.
    repeated: BTreeSet<TableId>,
    unpredictable: bool,
    native: bool,
    /// Rows in text form, which the root of the query reads in place of its table.
    written: Option<Sql>,
    /// Columns of the root of the query, each with the value that it must have.
    looked_up: Vec<(String, Sql)>,
    copies: Copies,
    is_short_form: bool,
    cost: Cost,
    /// The first fault met. No more conditions are printed after it, and `finish` reports it.
    fault: Option<Error>,
}

impl<'a> Printer<'a> {
    pub(crate) fn new(by: Authorizer<'a>) -> Self {
        Self {
            catalog: by.catalog,
            session: by.session,
            parameters: Vec::new(),
            placeholders: Vec::new(),
            aliases: 0,
            tables: BTreeSet::new(),
            repeated: BTreeSet::new(),
            unpredictable: false,
            native: false,
            written: None,
            looked_up: Vec::new(),
            copies: Copies::default(),
            is_short_form: false,
            cost: Cost::default(),
            fault: None,
        }
    }

    fn finish(self, sql: &Sql, root: TableId) -> Result<Statement, Error> {
        if let Some(fault) = self.fault {
            return Err(fault);
        }
        if self.parameters.len() > usize::from(u16::MAX) {
            return Err(Error::new(
                Code::TooLarge,
                "the query holds more than 65,535 values; use _in for long lists",
            ));
        }
        Ok(Statement {
            sql: text::Fragment::text(sql).into(),
            short_sql: None,
            parameters: self.parameters,
            placeholders: Placeholders(Some(self.placeholders.into())),
            source: self.catalog.table(root).source.clone(),
            reads_stored_rows: self
                .tables
                .iter()
                .all(|table| is_stored(self.catalog.table(*table))),
            tables: self.tables,
            rereads_root: self.repeated.contains(&root),
            unpredictable: self.unpredictable,
            native: self.native,
            is_list: false,
            agent: None,
        })
    }

    fn fail(&mut self, fault: Error) {
        self.fault.get_or_insert(fault);
    }

    fn alias(&mut self, prefix: &'static str) -> Sql {
        self.aliases += 1;
        Sql::numbered(prefix, self.aliases)
    }

    fn new_row(&mut self, table: &'a Table, from: Option<Row<'a>>) -> Row<'a> {
        self.aliases += 1;
        if let Err(fault) = self.cost.add_table() {
            self.fail(fault);
        }
        if !self.tables.insert(table.id) {
            self.repeated.insert(table.id);
        }
        let ruled = from.map_or(self.aliases, |from| from.ruled);
        Row {
            table,
            number: self.aliases,
            ruled,
            searched: false,
        }
    }

    /// The mark names the parameter's type, so that equal SQL always means equal types to the statement cache.
    fn bind(&mut self, parameter: Parameter) -> Sql {
        if let Err(fault) = self.cost.add_parameter(&parameter) {
            self.fail(fault);
            return Sql::default();
        }
        let data_type = parameter.data_type();
        self.parameters.push(parameter);
        sql!(
            "{}::{}",
            Sql::numbered("$", self.parameters.len()),
            data_type
        )
    }

    fn text(&mut self, text: &str) -> Sql {
        self.bind(Parameter::Text(Some(text.to_owned())))
    }

    fn texts(&mut self, texts: impl IntoIterator<Item = String>) -> Sql {
        self.bind(Parameter::Texts(texts.into_iter().map(Some).collect()))
    }

    fn count(&mut self, count: u64) -> Sql {
        self.bind(Parameter::Integer(count.try_into().unwrap_or(i64::MAX)))
    }

    fn float(&mut self, float: f64) -> Sql {
        self.bind(Parameter::Float(float.to_bits()))
    }

    /// The value as text. `data_type` is what it will be cast to.
    fn literal(&mut self, literal: Literal, data_type: &DataType) -> Sql {
        self.unpredictable |= literal.ask(reads_clock, data_type) == Some(true);
        let (text, placeholder) = literal.into_parameter();
        let place = self.parameters.len();
        self.placeholders
            .extend(placeholder.map(|placeholder| (place, placeholder)));
        self.bind(Parameter::Text(text))
    }

    /// As [`Self::literal`], of what the session holds.
    fn of_session(&mut self, origin: Origin, data_type: &DataType) -> Sql {
        let literal = origin.in_session(self.session).unwrap_or_else(|fault| {
            self.fail(fault);
            Literal::NULL
        });
        self.literal(literal, data_type)
    }
}

/// Whether reading it runs nothing of the user's, as a view or a foreign table may.
fn is_stored(table: &Table) -> bool {
    matches!(
        table.schema.kind,
        TableKind::Table | TableKind::Partitioned | TableKind::MaterializedView
    )
}

/// PostgreSQL reads `now`, `today` and the like as dates.
fn reads_clock(text: &str, data_type: &DataType) -> bool {
    data_type.is_temporal() && {
        let text = text.to_ascii_lowercase();
        ["now", "today", "tomorrow", "yesterday"]
            .iter()
            .any(|word| text.contains(word))
    }
}
