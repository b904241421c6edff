//! One PostgreSQL server, a primary or a replica, with the pool of connections to it.

use std::pin::pin;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use platmap_model::{Code, Error};
use platmap_telemetry::Context;
use sqlx::postgres::PgRow;
use sqlx::{Connection, Executor, FromRow, PgConnection};
use tokio::time::timeout;

use crate::failure::{self, FailedStatement};
use crate::lane::{Demand, Lane};
use crate::locks::{LockLog, log_locks};
use crate::options::DatabaseOptions;
use crate::pool::{Lease, Pool};

/// A caller who waits this long for a connection has the reason logged.
const LONG_WAIT: Duration = Duration::from_secs(1);

/// Clones share the pool.
#[derive(Clone)]
pub struct Server(Arc<Shared>);

struct Shared {
    options: DatabaseOptions,
    pool: Pool,
    spare: OnceLock<Server>,
    lock_log: LockLog,
}

impl Server {
    /// Connects on first use.
    pub fn new(options: DatabaseOptions) -> Self {
        Self(Arc::new(Shared {
            pool: Pool::new(&options),
            options,
            spare: OnceLock::new(),
            lock_log: LockLog::default(),
        }))
    }

    /// The same server by a connection of its own, for queries that must not queue behind reads.
    pub fn with_own_connection(&self) -> Self {
        Self::new(DatabaseOptions {
            max_connections: 1,
            prepared_statements: self.options().prepared_statements,
            ..self.options().for_other_pool()
        })
    }

    pub fn options(&self) -> &DatabaseOptions {
        &self.0.options
    }

    pub fn pool(&self) -> &Pool {
        &self.0.pool
    }

    pub async fn connect(&self) -> Result<PgConnection, Error> {
        let connected = timeout(self.options().wait, self.pool().connector().connect()).await;
        connected
            .map_err(|_| failure::unavailable(&"connecting took too long"))?
            .map(|pooled| pooled.connection)
            .map_err(|cause| failure::unavailable(&cause))
    }

    pub async fn lease(&self) -> Result<Lease, Error> {
        self.lease_for(Demand::new(Lane::Prompt, [])).await
    }

    pub async fn lease_for(&self, demand: Demand) -> Result<Lease, Error> {
        let wait = self.options().wait;
        let mut lease = pin!(self.pool().lease(demand));
        if let Ok(lease) = timeout(wait.min(LONG_WAIT), &mut lease).await {
            return lease;
        }
        if Context::current_caller().is_some() && self.pool().lanes().waiting() > 0 {
            self.log_why_requests_wait();
        }
        let lease = timeout(wait.saturating_sub(LONG_WAIT), lease).await;
        lease.unwrap_or_else(|_| {
            let message =
                "no database connection came free in time; try again (see --pool-timeout)";
            Err(Error::new(Code::Unavailable, message))
        })
    }

    /// Turns the driver's error into ours, and mends the pool where the error shows a need.
    pub fn explain(&self, cause: &sqlx::Error, statement: Option<&dyn FailedStatement>) -> Error {
        let error = failure::explain(cause, statement, self.options().name_constraints);
        if failure::is_stale_statement(cause) {
            self.pool().connector().note_schema_change();
        }
        if error.code == Code::Unavailable {
            // What broke one connection has most likely broken the idle ones too.
            self.pool().close_idle();
        }
        error
    }

    /// Runs a query without parameters in one round trip, also behind a pooler.
    pub async fn first_row<T>(
        &self,
        lease: &mut Lease,
        sql: &'static str,
    ) -> Result<Option<T>, Error>
    where
        T: for<'a> FromRow<'a, PgRow>,
    {
        let rows = if self.options().prepared_statements {
            lease.fetch_all(sqlx::query(sql)).await
        } else {
            lease.fetch_all(sql).await
        };
        let row = rows.and_then(|rows| rows.first().map(T::from_row).transpose());
        row.map_err(|cause| self.explain(&cause, None))
    }

    /// A pool that is all in use says nothing of the server, so the spare connection is tried first.
    /// The server may have no room for that one, and then the pool is tried after all.
    pub async fn is_reachable(&self) -> bool {
        let is_full = self.pool().lanes().in_use() >= self.options().max_connections;
        if is_full && timeout(self.options().wait, self.spare().ping()).await == Ok(true) {
            return true;
        }
        self.ping().await
    }

    async fn ping(&self) -> bool {
        let Ok(mut connection) = self.lease().await else {
            return false;
        };
        let answered = connection.ping().await.is_ok();
        if answered {
            connection.release();
        }
        answered
    }

    /// One more connection, for looking into a pool that is all in use.
    fn spare(&self) -> &Self {
        self.0.spare.get_or_init(|| self.with_own_connection())
    }

    fn log_why_requests_wait(&self) {
        if !self.0.lock_log.is_due() {
            return;
        }
        let server = self.clone();
        tokio::spawn(async move {
            let lanes = server.pool().lanes();
            let (waiting, in_use) = (lanes.waiting(), lanes.in_use());
            tracing::warn!(
                waiting,
                in_use,
                "requests are waiting for a database connection"
            );
            if let Err(cause) = server.spare().log_locks().await {
                tracing::debug!(%cause, "the locks could not be read");
            }
        });
    }

    async fn log_locks(&self) -> Result<(), Error> {
        let mut lease = self.lease().await?;
        let logged = log_locks(&mut lease).await;
        logged.map_err(|cause| self.explain(&cause, None))?;
        lease.release();
        Ok(())
    }
}
