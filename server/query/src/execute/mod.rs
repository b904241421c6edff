//! Runs statements on a pool of connections.

mod create;
mod crowd;
mod failure;
mod frozen;
mod insert;
mod json;
mod lane;
mod locks;
mod merge;
mod observe;
mod pool;
mod reader;
mod replicas;
mod systems;
mod transaction;

use std::pin::pin;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

pub use create::CreatedTable;
pub use frozen::Frozen;
use futures_util::{Stream, TryStreamExt};
pub use json::{Json, JsonStream};
use lane::Demand;
pub use lane::Lane;
use locks::LockLog;
use merge::Merger;
pub use observe::PoolStatus;
use platmap_model::{Code, Error};
use platmap_telemetry::Context;
pub use pool::Lease;
use pool::Pool;
use replicas::Replicas;
use sqlx::PgConnection;
use sqlx::error::DatabaseError;
use sqlx::postgres::{PgConnectOptions, PgRow};
pub use systems::Reprojector;
use tokio::sync::watch;
use tokio::time::timeout;
pub use transaction::{Outcome, Transaction};

use crate::Statement;

/// The state of "cached plan must not change result type".
const STALE_STATEMENT: &str = "0A000";

/// A caller who waits this long for a connection has the reason logged.
const LONG_WAIT: Duration = Duration::from_secs(1);

#[derive(Clone, Debug)]
pub struct DatabaseOptions {
    pub connect: PgConnectOptions,
    pub max_connections: usize,
    /// How long a request waits for a connection before it is refused.
    pub wait: Duration,
    /// How many requests of one [`Lane`] may wait. Further ones are refused at once.
    pub queue: usize,
    pub prepared_statements: bool,
    /// Reads with the same SQL may share a statement if they take less than this. With zero, none do.
    pub merge_under: Duration,
    pub isolation: Isolation,
    /// Tells every role, not only the admin, which constraint a write violated.
    pub name_constraints: bool,
    /// Streaming replicas, which take reads off this database.
    pub replicas: Vec<Self>,
}

impl DatabaseOptions {
    pub fn new(connect: PgConnectOptions) -> Self {
        Self {
            connect,
            max_connections: 50,
            wait: Duration::from_secs(10),
            queue: 1000,
            prepared_statements: true,
            merge_under: Duration::ZERO,
            isolation: Isolation::ReadCommitted,
            name_constraints: false,
            replicas: Vec::new(),
        }
    }

    /// One connection to the same server, for questions that must not queue behind reads.
    fn aside(&self) -> Database {
        Database::new(Self {
            max_connections: 1,
            prepared_statements: self.prepared_statements,
            ..Self::new(self.connect.clone())
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Isolation {
    ReadCommitted,
    RepeatableRead,
    Serializable,
}

/// One source's database. Clones share the pool.
#[derive(Clone)]
pub struct Database(Arc<Shared>);

struct Shared {
    options: DatabaseOptions,
    pool: Pool,
    replicas: Option<Replicas>,
    merger: Merger,
    spare: OnceLock<Database>,
    lock_log: LockLog,
    commits: watch::Sender<u64>,
}

impl Database {
    /// Connects on first use.
    pub fn new(options: DatabaseOptions) -> Self {
        Self(Arc::new(Shared {
            pool: Pool::new(&options),
            replicas: Replicas::of(&options),
            options,
            merger: Merger::default(),
            spare: OnceLock::new(),
            lock_log: LockLog::default(),
            commits: watch::Sender::new(0),
        }))
    }

    pub fn options(&self) -> &DatabaseOptions {
        &self.0.options
    }

    /// A connection outside the pool, for work that changes its session or holds it for long: scripts and listening.
    pub async fn connect(&self) -> Result<PgConnection, Error> {
        let connected = timeout(self.options().wait, self.0.pool.connector().connect()).await;
        connected
            .map_err(|_| failure::unavailable(&"connecting took too long"))?
            .map_err(|cause| failure::unavailable(&cause))
    }

    /// A pooled connection, for Platmap's own tables and PostgreSQL's catalogue. Users' rows need a [`Statement`].
    pub async fn lease(&self) -> Result<Lease, Error> {
        self.lease_for(Demand::new(Lane::Prompt, [])).await
    }

    async fn lease_for(&self, demand: Demand) -> Result<Lease, Error> {
        let (mut lease, wait) = (pin!(self.0.pool.lease(demand)), self.options().wait);
        if let Ok(lease) = timeout(wait.min(LONG_WAIT), &mut lease).await {
            return lease;
        }
        if Context::current_caller().is_some() && self.0.pool.lanes().waiting() > 0 {
            self.log_why_requests_wait();
        }
        let lease = timeout(wait.saturating_sub(LONG_WAIT), lease).await;
        lease.unwrap_or_else(|_| {
            let message =
                "no database connection came free in time; try again (see --pool-timeout)";
            Err(Error::new(Code::Unavailable, message))
        })
    }

    /// One more connection, for questions about a pool that is all in use.
    fn spare(&self) -> &Self {
        self.0.spare.get_or_init(|| self.options().aside())
    }

    /// Has each connection prepare its statements afresh, since a column's type may have changed.
    pub fn note_schema_change(&self) {
        self.0.pool.connector().note_schema_change();
        self.replicas().for_each(Self::note_schema_change);
    }

    /// Promises that every later read holds a change that has just been announced, however lazily it was committed.
    pub fn note_change(&self) {
        self.0.replicas.iter().for_each(Replicas::note_change);
    }

    fn replicas(&self) -> impl Iterator<Item = &Self> {
        self.0.replicas.iter().flat_map(Replicas::databases)
    }

    /// Counts the transactions committed through this server. It has moved on before a writer gets its answer.
    pub fn commits(&self) -> watch::Receiver<u64> {
        self.0.commits.subscribe()
    }

    /// For writes that do not go through a [`Transaction`], such as the admin's own SQL.
    pub fn note_commit(&self) {
        self.0.commits.send_modify(|count| *count += 1);
    }

    /// Turns a driver's error into one that is fit for any role, keeping the rest for the admin.
    pub fn explain(&self, cause: &sqlx::Error, statement: Option<&Statement>) -> Error {
        let error = failure::explain(cause, statement, self.options().name_constraints);
        let code = cause.as_database_error().and_then(DatabaseError::code);
        if code.as_deref() == Some(STALE_STATEMENT) {
            self.note_schema_change();
        }
        if error.code == Code::Unavailable {
            // What broke one connection has most likely broken the idle ones too.
            self.0.pool.close_idle();
        }
        error
    }

    fn fetch<'a>(
        &'a self,
        connection: &'a mut PgConnection,
        statement: &'a Statement,
    ) -> impl Stream<Item = Result<PgRow, Error>> + Send + 'a {
        let query = statement.query(self.options().prepared_statements);
        (query.fetch(connection)).map_err(|cause| self.explain(&cause, Some(statement)))
    }

    async fn fetch_one(
        &self,
        connection: &mut PgConnection,
        statement: &Statement,
    ) -> Result<PgRow, Error> {
        let mut span = statement.span();
        let row = statement
            .query(self.options().prepared_statements)
            .fetch_one(connection)
            .await;
        let row = row.map_err(|cause| self.explain(&cause, Some(statement)));
        span.note(&row);
        row
    }
}
