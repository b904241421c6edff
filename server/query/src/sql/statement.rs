//! SQL text with its parameters, ready to run.

use std::collections::BTreeSet;
use std::sync::Arc;

use platmap_model::placeholder::Placeholder;
use platmap_model::{Error, InputValue, Session, SourceName, TableId};
use sqlx::postgres::PgArguments;
use sqlx::query::Query;
use sqlx::{AssertSqlSafe, Postgres};

use crate::agent::Sought;
use crate::{AgentQuery, Authorizer, Select};

/// Each connection keeps the plans of hundreds of statements, and a plan takes a hundred times the room of its SQL.
const LONGEST_PREPARED: usize = 32 << 10;

/// An authorized query as SQL. Equal statements give equal results, whoever they were authorized for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent facts")]
pub struct Statement {
    pub(super) sql: Arc<str>,
    /// The same read in the short form, if it has one. Only such a read may be merged with others.
    pub(super) short_sql: Option<Arc<str>>,
    pub(super) parameters: Vec<Parameter>,
    pub(super) placeholders: Placeholders,
    pub(super) source: SourceName,
    pub(super) tables: BTreeSet<TableId>,
    pub(super) rereads_root: bool,
    pub(super) unpredictable: bool,
    /// None of its tables is a view or a foreign table, which may call anything.
    pub(super) reads_stored_rows: bool,
    /// It holds a native query, whose functions must be kept from writing.
    pub(crate) native: bool,
    /// It gives the items of a JSON list, rather than one value.
    pub(crate) is_list: bool,
    pub(super) agent: Option<Arc<AgentQuery>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Parameter {
    Text(Option<String>),
    Texts(Vec<Option<String>>),
    Integer(i64),
    /// As bits, which can be compared and hashed.
    Float(u64),
}

impl Parameter {
    pub fn size(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::Text(text) => text.as_ref().map_or(0, String::len),
                Self::Texts(texts) => texts.iter().flatten().map(String::len).sum(),
                Self::Integer(_) | Self::Float(_) => 0,
            }
    }

    pub fn data_type(&self) -> &'static str {
        match self {
            Self::Text(_) => "text",
            Self::Texts(_) => "text[]",
            Self::Integer(_) => "int8",
            Self::Float(_) => "float8",
        }
    }
}

/// The places of the parameters that came from the session or from marked values. `None` if they are not known.
///
/// They have no bearing on the result, so statements are equal whatever these are.
#[derive(Clone, Debug, Default)]
pub(super) struct Placeholders(pub Option<Arc<[Place]>>);

type Place = (usize, Arc<Placeholder>);

impl PartialEq for Placeholders {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Placeholders {}

impl std::hash::Hash for Placeholders {
    fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
}

impl Statement {
    /// The numbers of the marked values that it binds.
    pub fn marked_values(&self) -> impl Iterator<Item = usize> {
        let places = self.placeholders.0.as_deref().unwrap_or_default();
        places
            .iter()
            .filter_map(|(_, placeholder)| placeholder.number())
    }

    /// What the same query gives for another session of the same role, with other values for the marked ones.
    /// `None` where that would be another statement, or an error.
    pub fn refill(&self, values: &[InputValue], session: &Session) -> Option<Self> {
        let mut statement = self.clone();
        for (place, placeholder) in self.placeholders.0.as_deref()? {
            statement.parameters[*place] =
                Parameter::Text(Some(placeholder.refill(values, session)?));
        }
        Some(statement)
    }

    /// `None` unless the select is on a data connector's table.
    pub(super) fn for_agent(
        by: Authorizer<'_>,
        select: &Select,
        sought: Option<Sought<'_>>,
    ) -> Option<Result<Self, Error>> {
        let table = by.catalog.table(select.rows.source.table());
        table.schema.agent.as_ref()?;
        Some(AgentQuery::new(by, select, sought).map(|query| Self {
            sql: Arc::default(),
            short_sql: None,
            parameters: Vec::new(),
            // The values lie in the request, so it is made anew for each caller.
            placeholders: Placeholders(None),
            source: table.source.clone(),
            tables: BTreeSet::new(),
            rereads_root: false,
            unpredictable: true,
            reads_stored_rows: false,
            native: false,
            is_list: false,
            agent: Some(Arc::new(query)),
        }))
    }

    /// What takes the place of the SQL where the source is a data connector.
    pub fn agent_query(&self) -> Option<&AgentQuery> {
        self.agent.as_deref()
    }

    pub fn sql(&self) -> &str {
        &self.sql
    }

    pub fn source(&self) -> &SourceName {
        &self.source
    }

    /// Every tracked table and view that it reads, those in the role's rules included.
    pub fn tables(&self) -> &BTreeSet<TableId> {
        &self.tables
    }

    /// Whether it reads the table of its rows a second time, so that one row can decide whether another passes.
    pub fn rereads_root(&self) -> bool {
        self.rereads_root
    }

    /// Roughly the bytes that it takes.
    pub fn size(&self) -> usize {
        let short_sql = self.short_sql.as_deref().map_or(0, str::len);
        self.sql.len() + short_sql + self.parameters.iter().map(Parameter::size).sum::<usize>()
    }

    /// Whether its result can change while [`Self::tables`] do not: it reads the clock, or calls a function that may read anything.
    pub fn is_unpredictable(&self) -> bool {
        self.unpredictable
    }

    pub(crate) fn query(&self, prepared: bool) -> Query<'_, Postgres, PgArguments> {
        let query = sqlx::query(AssertSqlSafe(self.sql.clone()))
            .persistent(prepared && self.sql.len() <= LONGEST_PREPARED);
        self.parameters
            .iter()
            .fold(query, |query, parameter| match parameter {
                Parameter::Text(text) => query.bind(text),
                Parameter::Texts(texts) => query.bind(texts),
                Parameter::Integer(integer) => query.bind(integer),
                Parameter::Float(bits) => query.bind(f64::from_bits(*bits)),
            })
    }

    /// Whether `text` is part of what the caller or its session sent.
    pub(crate) fn was_given(&self, text: &str) -> bool {
        self.parameters.iter().any(|parameter| match parameter {
            Parameter::Text(given) => given.as_deref() == Some(text),
            Parameter::Texts(given) => given.iter().flatten().any(|given| given == text),
            Parameter::Integer(_) | Parameter::Float(_) => false,
        })
    }
}
