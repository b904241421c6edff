//! The printer's state, and how it names rows and binds values.

use std::collections::BTreeSet;
use std::sync::Arc;

use platmap_model::catalog::Column;
use platmap_model::database::{Postgis, TableKind};
use platmap_model::{Catalog, Code, DataType, Error, Literal, Session, Table, TableId};

use super::cost::Cost;
use super::parameter::{Input, Parameter, Slot, Traits};
use super::short_form::ShortForm;
use super::size::Copies;
use super::statement::{Facts, Statement};
use super::text::{Fragment, Sql, sql};
use crate::Authorizer;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    Full,
    /// See [`ShortForm`].
    Short,
}

/// A row that the SQL around this place has in view.
#[derive(Clone, Copy)]
pub(super) struct RowAlias<'a> {
    pub table: &'a Table,
    pub number: usize,
    /// The number of the row that the enclosing rule is about.
    pub rule_row: usize,
    /// Whether the row is found by searching the table, so that an index can matter.
    pub searched: bool,
}

impl RowAlias<'_> {
    pub(super) fn alias(self) -> Sql {
        Sql::numbered("t", self.number)
    }

    pub(super) fn column(self, name: &str) -> Sql {
        sql!("{}.{}", self.alias(), Sql::identifier(name))
    }
}

pub(crate) struct Printer<'a> {
    pub(super) catalog: &'a Catalog,
    pub(super) postgis: &'a Postgis,
    /// Read it only through [`Self::of_session`], which makes a slot. Otherwise a cached plan would keep another user's value.
    session: &'a Session,
    pub(super) form: Form,
    pub(super) parameters: Vec<Parameter>,
    slots: Vec<Slot>,
    aliases: usize,
    tables: BTreeSet<TableId>,
    /// The tables that are read in more than one place.
    repeated: BTreeSet<TableId>,
    pub(super) unpredictable: bool,
    pub(super) native: bool,
    pub(super) is_list: bool,
    pub(super) short_form: Option<ShortForm>,
    /// Rows in text form, which the root of the query reads in place of its table.
    pub(super) written_rows: Option<Sql>,
    /// Columns of the root of the query, each with the value that it must have.
    pub(super) lookup_keys: Vec<(Arc<Column>, Sql)>,
    pub(super) copies: Copies,
    pub(super) cost: Cost,
    /// The first fault met. No more conditions are printed after it, and `finish` reports it.
    pub(super) fault: Option<Error>,
}

impl<'a> Printer<'a> {
    /// For a statement on the source of `table`.
    pub(crate) fn new(by: Authorizer<'a>, table: TableId) -> Self {
        Self {
            catalog: by.catalog,
            postgis: by.catalog.postgis(table),
            session: by.session,
            parameters: Vec::new(),
            slots: Vec::new(),
            form: Form::Full,
            aliases: 0,
            tables: BTreeSet::new(),
            repeated: BTreeSet::new(),
            unpredictable: false,
            native: false,
            written_rows: None,
            lookup_keys: Vec::new(),
            copies: Copies::default(),
            is_list: false,
            short_form: None,
            cost: Cost::default(),
            fault: None,
        }
    }

    pub(super) fn finish(self, sql: &Sql, root: TableId) -> Result<Statement, Error> {
        if let Some(fault) = self.fault {
            return Err(fault);
        }
        if self.parameters.len() > usize::from(u16::MAX) {
            return Err(Error::new(
                Code::TooLarge,
                "the query holds more than 65,535 values; use _in for long lists",
            ));
        }
        let facts = Facts {
            slots: self.slots,
            short_form: self.short_form,
            source: self.catalog.table(root).source.clone(),
            tables: self.tables,
            rereads_root: self.repeated.contains(&root),
            is_unpredictable: self.unpredictable,
            is_native: self.native,
            is_list: self.is_list,
            agent: None,
        };
        Ok(Statement {
            sql: sql.text().into(),
            parameters: self.parameters,
            facts: Arc::new(facts),
        })
    }

    /// Whether the read may have a short form, and so run twice: its SQL is small, and it reads no view or native query,
    /// and calls no function that is not immutable.
    pub(super) fn is_small_and_repeatable(&self, printed: &Sql) -> bool {
        let is_stored = |table: &TableId| is_stored(self.catalog.table(*table));
        self.fault.is_none()
            && self.tables.iter().all(is_stored)
            && !(self.unpredictable || self.native)
            && self.parameters.len() <= ShortForm::MOST_PARAMETERS
            && printed.text().len() <= ShortForm::MOST_BYTES
    }

    /// Prints a subquery, or a branch of an `OR`, whose joins have no bearing on those around it.
    pub(super) fn planned_apart<T>(&mut self, print: impl FnOnce(&mut Self) -> T) -> T {
        let around = std::mem::take(&mut self.cost.joins_together);
        let printed = print(self);
        self.cost.joins_together = around;
        printed
    }

    pub(super) fn fail(&mut self, fault: Error) {
        self.fault.get_or_insert(fault);
    }

    /// Counts an expression on shapes towards the statement's cost. Past the limit, it is left out.
    pub(super) fn charged(&mut self, printed: Sql) -> Sql {
        if let Err(fault) = self.cost.add_shape_expression(&printed) {
            self.fail(fault);
            return Sql::default();
        }
        printed
    }

    pub(super) fn alias(&mut self, prefix: &'static str) -> Sql {
        self.aliases += 1;
        Sql::numbered(prefix, self.aliases)
    }

    pub(super) fn new_row(&mut self, table: &'a Table, from: Option<RowAlias<'a>>) -> RowAlias<'a> {
        self.aliases += 1;
        if let Err(fault) = self.cost.add_table() {
            self.fail(fault);
        }
        if !self.tables.insert(table.id) {
            self.repeated.insert(table.id);
        }
        let rule_row = from.map_or(self.aliases, |from| from.rule_row);
        RowAlias {
            table,
            number: self.aliases,
            rule_row,
            searched: false,
        }
    }

    /// The mark names the parameter's type, so that equal SQL always means equal types to the statement cache.
    pub(super) fn bind(&mut self, parameter: Parameter) -> Sql {
        if let Err(fault) = self.cost.add_parameter(&parameter) {
            self.fail(fault);
            return Sql::default();
        }
        let data_type = parameter.data_type();
        self.parameters.push(parameter);
        let mark = match self.form {
            Form::Full => Sql::numbered("$", self.parameters.len()),
            Form::Short => ShortForm::parameter(self.parameters.len()),
        };
        sql!("{}::{}", mark, data_type)
    }

    pub(super) fn text(&mut self, text: &str) -> Sql {
        self.bind(Parameter::Text(Some(text.to_owned())))
    }

    pub(super) fn texts(&mut self, texts: impl IntoIterator<Item = String>) -> Sql {
        self.bind(Parameter::Texts(texts.into_iter().map(Some).collect()))
    }

    pub(super) fn count(&mut self, count: u64) -> Sql {
        self.bind(Parameter::Integer(count.try_into().unwrap_or(i64::MAX)))
    }

    pub(super) fn float(&mut self, float: f64) -> Sql {
        self.bind(Parameter::Float(float.to_bits()))
    }

    /// The value as text. `data_type` is what it will be cast to.
    pub(super) fn literal(&mut self, literal: Literal, data_type: &DataType) -> Sql {
        let input = literal.variable().cloned().map(Input::Variable);
        self.bind_literal(literal, input, data_type)
    }

    /// As [`Self::literal`], for what the session holds.
    pub(super) fn of_session(&mut self, input: Input, data_type: &DataType) -> Sql {
        let literal = input.read(&[], self.session).unwrap_or_else(|fault| {
            self.fail(fault);
            Literal::NULL
        });
        self.bind_literal(literal, Some(input), data_type)
    }

    /// A value with an `input` gets a slot, by which the statement can take another request's value.
    fn bind_literal(
        &mut self,
        literal: Literal,
        input: Option<Input>,
        data_type: &DataType,
    ) -> Sql {
        let traits = Traits::of(&literal, data_type);
        self.unpredictable |= traits.reads_clock;
        if let Some(input) = input {
            self.slots.push(Slot {
                index: self.parameters.len(),
                input,
                data_type: data_type.clone(),
                traits,
            });
        }
        self.bind(Parameter::Text(literal.into_text()))
    }
}

/// Whether reading it runs nothing of the user's, as a view or a foreign table may.
pub(super) fn is_stored(table: &Table) -> bool {
    matches!(
        table.schema.kind,
        TableKind::Table | TableKind::Partitioned | TableKind::MaterializedView
    )
}
