//! A connection for reading, to the primary or to a replica.

use futures_util::future::Either;
use futures_util::{Stream, TryStreamExt};
use platmap_model::{Code, Error};
use sqlx::postgres::{PgArguments, PgRow};
use sqlx::query::Query;
use sqlx::{Executor, Postgres};

use crate::failure::FailedStatement;
use crate::liveness::Liveness;
use crate::pool::Lease;
use crate::server::Server;

/// It sees every commit from before it was asked for.
pub struct Reader {
    server: Server,
    lease: Lease,
    /// `None` on the primary.
    replica: Option<Liveness>,
}

impl Reader {
    pub(crate) fn new(server: Server, lease: Lease, replica: Option<Liveness>) -> Self {
        Self {
            server,
            lease,
            replica,
        }
    }

    pub fn is_on_replica(&self) -> bool {
        self.replica.is_some()
    }

    pub fn prepares_statements(&self) -> bool {
        self.server.options().prepared_statements
    }

    /// Runs `query`. `statement` describes it in an error.
    pub fn fetch<'a>(
        &'a mut self,
        query: Query<'a, Postgres, PgArguments>,
        statement: &'a dyn FailedStatement,
    ) -> impl Stream<Item = Result<PgRow, Error>> + Send + 'a {
        let server = &self.server;
        let rows = query.fetch(&mut *self.lease);
        let rows = rows.map_err(move |cause| server.explain(&cause, Some(statement)));
        match &self.replica {
            None => Either::Left(rows),
            Some(liveness) => Either::Right(Box::pin(liveness.guard_stream(rows))),
        }
    }

    pub async fn command(&mut self, sql: &'static str) -> Result<(), Error> {
        let work = async {
            let done = self.lease.execute(sql).await;
            done.map_err(|cause| self.server.explain(&cause, None))?;
            Ok(())
        };
        match &self.replica {
            None => work.await,
            Some(liveness) => liveness.guard(work).await,
        }
    }

    /// Hands back a connection that is idle and in no transaction.
    pub fn release(self) {
        self.lease.release();
    }
}

/// Whether a read that failed on a replica is worth trying on the primary. A replica can die, cancel a query that holds
/// up its replay, and refuse an unlogged table or a function that writes.
pub fn may_succeed_on_primary(error: &Error) -> bool {
    matches!(
        error.code,
        Code::Unavailable | Code::Conflict | Code::Unexpected
    )
}
