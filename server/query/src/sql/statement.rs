//! SQL text with its parameters, ready to run.

use std::collections::BTreeSet;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use platmap_database::FailedStatement;
use platmap_model::{InputValue, Session, SourceName, TableId};
use platmap_telemetry::{Kind, Span};
use sqlx::postgres::PgArguments;
use sqlx::query::Query;
use sqlx::{AssertSqlSafe, Postgres};

use super::parameter::{Input, Parameter, Slot};
use super::short_form::ShortForm;
use crate::agent::AgentQuery;

/// Each connection keeps the plans of hundreds of statements, and a plan takes a hundred times the room of its SQL.
const LONGEST_PREPARED: usize = 32 << 10;

/// An authorized query as SQL. Equal statements give equal results, whoever they were authorized for.
#[derive(Clone, Debug)]
pub struct Statement {
    pub(super) sql: Arc<str>,
    pub(super) parameters: Vec<Parameter>,
    pub(super) facts: Arc<Facts>,
}

/// What the printer has learnt about a statement. It holds for any values that fit the slots.
#[derive(Debug)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent facts")]
pub(super) struct Facts {
    pub slots: Vec<Slot>,
    pub short_form: Option<ShortForm>,
    pub source: SourceName,
    pub tables: BTreeSet<TableId>,
    pub rereads_root: bool,
    pub is_unpredictable: bool,
    pub is_native: bool,
    pub is_list: bool,
    pub agent: Option<AgentQuery>,
}

impl Statement {
    /// For a table of a data connector.
    pub(super) fn for_agent(source: SourceName, query: AgentQuery) -> Self {
        let facts = Facts {
            slots: Vec::new(),
            short_form: None,
            source,
            tables: BTreeSet::new(),
            rereads_root: false,
            is_unpredictable: true,
            is_native: false,
            is_list: false,
            agent: Some(query),
        };
        Self {
            sql: Arc::default(),
            parameters: Vec::new(),
            facts: Arc::new(facts),
        }
    }

    /// The same query for another request of the same role. `variables` are that request's, by their numbers.
    ///
    /// `None` where the printer would give other SQL for it, or an error.
    pub fn refill(&self, variables: &[InputValue], session: &Session) -> Option<Self> {
        // An agent's request holds its values, so it has no slots and is made anew for each caller.
        if self.agent_query().is_some() {
            return None;
        }
        let mut statement = self.clone();
        for slot in &self.facts.slots {
            statement.parameters[slot.index] = slot.fill(variables, session)?;
        }
        Some(statement)
    }

    /// The numbers of the request's variables that it has slots for.
    pub fn variables(&self) -> impl Iterator<Item = usize> {
        let slots = self.facts.slots.iter();
        slots.filter_map(|slot| match &slot.input {
            Input::Variable(variable) => Some(variable.number),
            Input::Operand(_) | Input::Session => None,
        })
    }

    /// What takes the place of the SQL where the source is a data connector.
    pub fn agent_query(&self) -> Option<&AgentQuery> {
        self.facts.agent.as_ref()
    }

    pub fn sql(&self) -> &str {
        &self.sql
    }

    pub fn source(&self) -> &SourceName {
        &self.facts.source
    }

    /// Every tracked table and view that it reads, those in the role's rules included.
    pub fn tables(&self) -> &BTreeSet<TableId> {
        &self.facts.tables
    }

    /// Whether it reads the table of its rows a second time, so that one row can decide whether another passes.
    pub fn rereads_root(&self) -> bool {
        self.facts.rereads_root
    }

    /// Whether its result can change while [`Self::tables`] do not: it reads the clock, or calls a function that may read anything.
    pub fn is_unpredictable(&self) -> bool {
        self.facts.is_unpredictable
    }

    /// Roughly the bytes that it takes.
    pub fn size(&self) -> usize {
        let short_form = self
            .facts
            .short_form
            .as_ref()
            .map_or(0, |it| it.key().len());
        self.sql().len() + short_form + self.parameters_size()
    }

    /// Whether it holds a native query, whose functions must be kept from writing.
    pub(crate) fn is_native(&self) -> bool {
        self.facts.is_native
    }

    /// Whether its rows are the items of a JSON list, rather than one value.
    pub(crate) fn is_list(&self) -> bool {
        self.facts.is_list
    }

    pub(crate) fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    fn parameters_size(&self) -> usize {
        self.parameters.iter().map(Parameter::size).sum()
    }

    /// `None` if it has no short form, or if its parameters are too large for one.
    pub(crate) fn short_form(&self) -> Option<&ShortForm> {
        let are_values_small = self.parameters_size() <= ShortForm::MOST_BYTES;
        self.facts.short_form.as_ref().filter(|_| are_values_small)
    }

    /// Several reads like this one in one statement. `sql` is that of its short form, for as many reads.
    pub(crate) fn merged(&self, sql: Arc<str>, reads: Vec<Vec<Parameter>>) -> Self {
        Self {
            sql,
            parameters: reads.into_iter().flatten().collect(),
            facts: self.facts.clone(),
        }
    }

    pub(crate) fn query(&self, prepared: bool) -> Query<'_, Postgres, PgArguments> {
        let query = sqlx::query(AssertSqlSafe(self.sql.clone()))
            .persistent(prepared && self.sql().len() <= LONGEST_PREPARED);
        self.parameters
            .iter()
            .fold(query, |query, parameter| match parameter {
                Parameter::Text(text) => query.bind(text),
                Parameter::Texts(texts) => query.bind(texts),
                Parameter::Integer(integer) => query.bind(integer),
                Parameter::Float(bits) => query.bind(f64::from_bits(*bits)),
            })
    }

    /// A trace may hold the SQL, since every value is a parameter.
    pub(crate) fn span(&self) -> Span {
        let mut span = Span::child("postgresql", Kind::Client);
        span.text("db.system.name", "postgresql");
        span.text("db.query.text", self.sql());
        span.text("platmap.source", self.source().as_str());
        span
    }

    /// All that its result depends on. Where its values came from is no part of that.
    fn identity(&self) -> impl Eq + Hash {
        let database = (self.source(), self.tables(), self.agent_query());
        (
            self.sql(),
            &self.parameters,
            database,
            self.is_unpredictable(),
        )
    }
}

impl PartialEq for Statement {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Statement {}

impl Hash for Statement {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

impl FailedStatement for Statement {
    fn sql(&self) -> &str {
        self.sql()
    }

    fn was_given(&self, text: &str) -> bool {
        self.parameters.iter().any(|parameter| match parameter {
            Parameter::Text(given) => given.as_deref() == Some(text),
            Parameter::Texts(given) => given.iter().flatten().any(|given| given == text),
            Parameter::Integer(_) | Parameter::Float(_) => false,
        })
    }
}
