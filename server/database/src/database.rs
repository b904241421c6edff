//! One source's database: its primary, and the replicas that take reads off it.

use std::sync::Arc;

use platmap_model::Error;
use sqlx::{AssertSqlSafe, Executor, PgConnection};
use tokio::sync::watch;

use crate::failure::{self, FailedStatement};
use crate::lane::Demand;
use crate::options::DatabaseOptions;
use crate::pool::{Lease, PoolStatus};
use crate::reader::{Reader, may_succeed_on_primary};
use crate::replicas::Replicas;
use crate::server::Server;

/// Clones share the pools.
#[derive(Clone)]
pub struct Database(Arc<Shared>);

struct Shared {
    primary: Server,
    replicas: Option<Replicas>,
    commits: watch::Sender<u64>,
}

impl Database {
    /// Connects on first use.
    pub fn new(options: DatabaseOptions) -> Self {
        let primary = Server::new(options);
        Self(Arc::new(Shared {
            replicas: Replicas::of(&primary),
            primary,
            commits: watch::Sender::new(0),
        }))
    }

    pub fn options(&self) -> &DatabaseOptions {
        self.0.primary.options()
    }

    /// A connection outside the pool, for work that changes its session or holds it for long: scripts and listening.
    pub async fn connect(&self) -> Result<PgConnection, Error> {
        self.0.primary.connect().await
    }

    /// A pooled connection to the primary, for Platmap's own tables and PostgreSQL's catalogue.
    pub async fn lease(&self) -> Result<Lease, Error> {
        self.0.primary.lease().await
    }

    /// As [`Self::lease`], in a lane and against the shares of the tables that will be used.
    pub async fn lease_for(&self, demand: Demand) -> Result<Lease, Error> {
        self.0.primary.lease_for(demand).await
    }

    /// A connection to a replica if one is current, and to the primary otherwise.
    pub async fn reader(&self, demand: Demand) -> Result<Reader, Error> {
        match self.replica_reader(&demand).await {
            Some(reader) => Ok(reader),
            None => self.primary_reader(demand).await,
        }
    }

    pub async fn primary_reader(&self, demand: Demand) -> Result<Reader, Error> {
        let lease = self.lease_for(demand).await?;
        Ok(Reader::new(self.0.primary.clone(), lease, None))
    }

    /// Runs `read` on a replica if one is current. Runs it on the primary otherwise, or if the replica fails it.
    pub async fn read<T, F: Future<Output = Result<T, Error>>>(
        &self,
        demand: Demand,
        read: impl Fn(Reader) -> F,
    ) -> Result<T, Error> {
        if let Some(reader) = self.replica_reader(&demand).await {
            match Box::pin(read(reader)).await {
                Err(error) if may_succeed_on_primary(&error) => {}
                outcome => return outcome,
            }
        }
        read(self.primary_reader(demand).await?).await
    }

    async fn replica_reader(&self, demand: &Demand) -> Option<Reader> {
        // Boxed, so that reads without replicas do not carry this large future around.
        Box::pin(self.0.replicas.as_ref()?.reader(demand.clone())).await
    }

    fn replicas(&self) -> impl Iterator<Item = &Server> {
        self.0.replicas.iter().flat_map(Replicas::servers)
    }

    /// Has each connection prepare its statements afresh, since a column's type may have changed.
    pub fn note_schema_change(&self) {
        for server in self.replicas().chain([&self.0.primary]) {
            server.pool().connector().note_schema_change();
        }
    }

    /// Has the time zone read again. Call it only where cached results are dropped too, since they may depend on the zone.
    pub fn reread_dates(&self) {
        self.options().dates.expire();
    }

    /// Gives a session its time zone, its order of dates and its encoding back. Behind a pooler, `RESET ALL` loses them.
    pub async fn restore_settings(&self, connection: &mut PgConnection) -> Result<(), Error> {
        let dates = self.options().dates.current().await;
        let (_, dates) = dates.map_err(|cause| failure::unavailable(&cause))?;
        let settings = format!("SET client_encoding = 'UTF8'; {}", dates.to_sql());
        let restored = connection.execute(AssertSqlSafe(settings)).await;
        restored
            .map(drop)
            .map_err(|cause| self.explain(&cause, None))
    }

    /// Makes later reads on replicas wait for a change that was just notified, even one committed with `synchronous_commit = off`.
    pub fn note_change(&self) {
        self.0.replicas.iter().for_each(Replicas::note_change);
    }

    /// Counts the transactions committed through this server. The count rises before the writer gets its answer.
    pub fn commits(&self) -> watch::Receiver<u64> {
        self.0.commits.subscribe()
    }

    pub fn note_commit(&self) {
        self.0.commits.send_modify(|count| *count += 1);
    }

    /// Turns the driver's error into one that is fit for any role, keeping the rest for the admin.
    pub fn explain(&self, cause: &sqlx::Error, statement: Option<&dyn FailedStatement>) -> Error {
        if failure::is_stale_statement(cause) {
            self.note_schema_change();
        }
        self.0.primary.explain(cause, statement)
    }

    pub fn pools(&self) -> Vec<PoolStatus> {
        let replicas = self.replicas().map(|it| it.pool().status("replica"));
        let primary = self.0.primary.pool().status("primary");
        replicas.chain([primary]).collect()
    }

    /// Whether the primary can be reached.
    pub async fn is_reachable(&self) -> bool {
        self.0.primary.is_reachable().await
    }
}
