//! An operation made ready to run: authorized in full, so that nothing is written before a later field is refused.

use std::cell::OnceCell;
use std::sync::Arc;

use apollo_compiler::ast::OperationType;
use platmap_capacity::Reservation;
use platmap_model::metadata::RootField;
use platmap_model::{Error, SourceName, TableId};
use platmap_query::{AgentQuery, Authorized, Authorizer, PermittedWrite, Statement};
use serde_json::Value;

use crate::bind::Field;
use crate::external::{ExternalField, Join, Validation};
use crate::introspection::Introspection;
use crate::limits::check_calls;
use crate::lower::{Lowering, Reply, Report, Stream};
use crate::schema::{Action, Form, Meaning, Schema};

/// The steps that write the response's `data` from left to right.
pub struct Plan<'a> {
    pub operation: OperationType,
    pub steps: Vec<Step<'a>>,
    /// They must all pass before the first step.
    pub validations: Vec<Validation>,
    /// They complete what the steps have given.
    pub joins: Vec<Join<'a>>,
}

impl<'a> Plan<'a> {
    /// The steps, if it is a query with no validations and no joins.
    pub fn plain_steps(&self) -> Option<&[Step<'a>]> {
        let Self {
            operation,
            steps,
            validations,
            joins,
        } = self;
        (operation.is_query() && validations.is_empty() && joins.is_empty()).then_some(steps)
    }

    /// Whether it only reads rows, so that its answer can be sent on as it comes.
    pub fn only_reads(&self) -> bool {
        let is_read = |step: &Step<'_>| matches!(step, Step::Text(_) | Step::Read(_));
        self.plain_steps()
            .is_some_and(|steps| steps.iter().all(is_read))
    }

    /// Roughly the bytes that its text and its reads take.
    pub fn size(&self) -> usize {
        let size = |step: &Step<'_>| match step {
            Step::Text(text) => text.len(),
            Step::Read(statement) => statement.size(),
            _ => 0,
        };
        self.steps.iter().map(size).sum()
    }

    pub fn of_plain_steps(steps: Vec<Step<'a>>) -> Self {
        Self {
            operation: OperationType::Query,
            steps,
            validations: Vec::new(),
            joins: Vec::new(),
        }
    }
}

pub enum Step<'a> {
    /// JSON that is known without a query, such as keys and punctuation.
    Text(String),
    Read(Statement),
    Stream(Box<Stream>),
    /// Commits what was written before, and starts a transaction on this source, for writes to these tables.
    Begin(&'a SourceName, Vec<TableId>),
    /// Commits what was written before, so that the handler sees it and no lock waits for its answer.
    External(Box<ExternalField<'a>>),
    /// Adds nothing itself. The steps after it report on it.
    Write(Box<Authorized<'a, PermittedWrite<'a>>>),
    AffectedRows,
    Returning(usize),
}

pub struct Planner<'a, 'i> {
    schema: Schema<'a>,
    introspection: &'i Introspection<'i>,
    query: &'i str,
    /// One copy of the text for all of the actions.
    shared_query: OnceCell<Arc<str>>,
    /// The place of the step whose transaction is open after the steps so far.
    writing: Option<usize>,
    memory: &'i Reservation,
    calls: usize,
    plan: Plan<'a>,
}

impl<'a, 'i> Planner<'a, 'i> {
    pub fn new(
        schema: Schema<'a>,
        introspection: &'i Introspection<'i>,
        query: &'i str,
        operation: OperationType,
        memory: &'i Reservation,
    ) -> Self {
        let plan = Plan {
            operation,
            steps: Vec::new(),
            validations: Vec::new(),
            joins: Vec::new(),
        };
        Self {
            schema,
            introspection,
            query,
            shared_query: OnceCell::new(),
            writing: None,
            memory,
            calls: 0,
            plan,
        }
    }

    /// Lowers each of the operation's root fields to a query, has the authorizer check it, and prints it if it is a read.
    pub fn authorize(mut self, fields: &[Field<'_>]) -> Result<Plan<'a>, Error> {
        self.object(fields)?;
        if self.schema.catalog.has_links() {
            Join::gather(self.schema, fields, &mut Vec::new(), &mut self.plan.joins)?;
        }
        self.count_calls(self.plan.joins.len())?;
        Ok(self.plan)
    }

    fn text(&mut self, text: &str) {
        match self.plan.steps.last_mut() {
            Some(Step::Text(before)) => before.push_str(text),
            _ => self.plan.steps.push(Step::Text(text.to_owned())),
        }
    }

    /// A GraphQL name needs no escapes.
    fn key(&mut self, place: usize, key: &str) {
        for text in [if place == 0 { "\"" } else { ",\"" }, key, "\":"] {
            self.text(text);
        }
    }

    fn constant(&mut self, text: &str) {
        self.text(&Value::from(text).to_string());
    }

    fn object(&mut self, fields: &[Field<'_>]) -> Result<(), Error> {
        self.text("{");
        for (place, field) in fields.iter().enumerate() {
            self.key(place, field.key);
            self.field(field).map_err(|error| field.place(error))?;
        }
        self.text("}");
        Ok(())
    }

    fn field(&mut self, field: &Field<'_>) -> Result<(), Error> {
        let lowering = Lowering(self.schema);
        match field.meaning {
            Meaning::Constant(text) => self.constant(text),
            Meaning::Introspection => self.text(&self.introspection.answer(field)?),
            Meaning::Namespace => self.object(&field.selection)?,
            Meaning::Write(table, action) => self.writes(field, *table, *action)?,
            Meaning::Action(_) | Meaning::Outcome(_) | Meaning::Remote(..) => {
                self.count_calls(1)?;
                let query = self.shared_query.get_or_init(|| self.query.into());
                let call = ExternalField::new(self.schema, self.plan.operation, query, field)?;
                self.plan.steps.push(Step::External(Box::new(call)));
                self.writing = None;
            }
            Meaning::Read(origin, Form::Stream) => {
                self.plan
                    .steps
                    .push(Step::Stream(Box::new(lowering.stream(field, origin)?)));
            }
            Meaning::Read(origin, form) => {
                let root = match form {
                    Form::ByKey => RootField::SelectByPk,
                    Form::Summary => RootField::SelectAggregate,
                    _ => RootField::Select,
                };
                if self.plan.operation.is_mutation() {
                    self.write_to(origin.table());
                }
                let select = self
                    .authorizer()
                    .select(lowering.select(field, origin, *form)?, root)?;
                let statement = select.print()?;
                self.memory.charge(statement.size())?;
                self.count_calls(statement.agent_query().map_or(0, AgentQuery::cost))?;
                self.plan.steps.push(Step::Read(statement));
            }
            _ => return Err(Error::invalid("this field cannot start an operation")),
        }
        Ok(())
    }

    fn writes(&mut self, field: &Field<'_>, table: TableId, action: Action) -> Result<(), Error> {
        self.write_to(table);
        let (writes, reply) = Lowering(self.schema).writes(field, table, action)?;
        let validations = writes
            .first()
            .map(|write| Validation::of(self.schema, field, action, write));
        let validations = validations.transpose()?.unwrap_or_default();
        self.count_calls(validations.len())?;
        self.plan.validations.extend(validations);
        let (open, close) = if action == Action::UpdateMany {
            ("[", "]")
        } else {
            ("", "")
        };
        self.text(open);
        for (place, write) in writes.into_iter().enumerate() {
            self.text(if place == 0 { "" } else { "," });
            self.plan.steps.push(Step::Write(Box::new(
                self.authorizer().validating().write(write)?,
            )));
            match &reply {
                Reply::Row => self.plan.steps.push(Step::Returning(0)),
                Reply::Report(members) => self.report(members),
            }
        }
        self.text(close);
        Ok(())
    }

    fn report(&mut self, members: &[(String, Report)]) {
        self.text("{");
        for (place, (key, member)) in members.iter().enumerate() {
            self.key(place, key);
            match member {
                Report::Constant(text) => self.constant(text),
                Report::AffectedRows => self.plan.steps.push(Step::AffectedRows),
                Report::Returning(shape) => self.plan.steps.push(Step::Returning(*shape)),
            }
        }
        self.text("}");
    }

    fn count_calls(&mut self, more: usize) -> Result<(), Error> {
        self.calls += more;
        check_calls(self.calls)
    }

    fn write_to(&mut self, table: TableId) {
        let source = &self.schema.catalog.table(table).source;
        match self.writing.map(|place| &mut self.plan.steps[place]) {
            Some(Step::Begin(open, tables)) if *open == source => {
                if !tables.contains(&table) {
                    tables.push(table);
                }
            }
            _ => {
                self.writing = Some(self.plan.steps.len());
                self.plan.steps.push(Step::Begin(source, vec![table]));
            }
        }
    }

    fn authorizer(&self) -> Authorizer<'a> {
        Authorizer::new(self.schema.catalog, self.schema.session)
    }
}
