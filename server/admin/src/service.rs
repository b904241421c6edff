//! The handle that the server and the command line hold, and how it keeps up with other servers.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use platmap_capacity::blocking;
use platmap_database::{Database, Isolation, RawDatabases};
use platmap_model::catalog::{CatalogOptions, Object};
use platmap_model::declared::Types;
use platmap_model::{Catalog, Code, DatabaseSchema, Error, Session};
use platmap_query::{Engine, Snapshot};
use serde_json::Value;
use sqlx::{Executor, Row};

use crate::change::Change;
use crate::postgres::failure;
use crate::remotes::Remotes;
use crate::sources::{Placement, Pools, Site};
use crate::takeover;

/// How often a server asks whether the metadata has changed. Asking, unlike listening, works behind a pooler.
const POLL: Duration = Duration::from_millis(250);

/// How often a source that could not be read is tried again.
const RETRY: Duration = Duration::from_secs(5);

/// What a door finds wrong with a catalog. A change that adds a fault is refused with it.
pub type Check = Arc<dyn Fn(&Catalog) -> Vec<Error> + Send + Sync>;

/// The places of the remote schemas whose names are taken, in order, each with the reason.
pub type Clashes = Arc<dyn Fn(&Catalog) -> Vec<(usize, String)> + Send + Sync>;

#[derive(Clone)]
pub struct Options {
    /// The server's own database.
    pub database_url: Option<String>,
    /// Where the metadata is kept, if not in the server's own database.
    pub metadata_database_url: Option<String>,
    /// Replicas of the server's own database, for a source that lists none.
    pub replica_urls: Vec<String>,
    pub placement: Placement,
    /// Read where the environment does not have a variable, such as those of a project's `.env`.
    pub variables: HashMap<String, String>,
    pub max_connections: usize,
    pub pool_timeout: Duration,
    pub pool_queue: usize,
    pub prepared_statements: bool,
    pub merge_under: Duration,
    pub isolation: Isolation,
    pub name_constraints: bool,
    pub catalog: CatalogOptions,
    pub checks: Vec<Check>,
    pub clashes: Clashes,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            database_url: None,
            metadata_database_url: None,
            replica_urls: Vec::new(),
            placement: Placement::default(),
            variables: HashMap::new(),
            max_connections: 50,
            pool_timeout: Duration::from_secs(10),
            pool_queue: 1000,
            prepared_statements: true,
            merge_under: Duration::ZERO,
            isolation: Isolation::ReadCommitted,
            name_constraints: false,
            catalog: CatalogOptions::default(),
            checks: Vec::new(),
            clashes: Arc::new(|_| Vec::new()),
        }
    }
}

impl Options {
    pub fn variable(&self, name: &str) -> Option<String> {
        let own = || self.variables.get(name).cloned();
        std::env::var(name).ok().or_else(own)
    }
}

/// Clones share everything.
#[derive(Clone)]
pub struct Admin(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub options: Options,
    pub pools: Pools,
    pub remotes: Remotes<Types>,
    pub agents: Remotes<DatabaseSchema>,
    /// The database that holds the metadata.
    pub home: Arc<Site>,
    /// The same, through a pool that users' scripts cannot fill.
    state: Database,
    pub engine: Engine,
    /// The resource version that the engine serves. It is `None` until something is served.
    served: Mutex<Option<i64>>,
}

impl Admin {
    /// Connects, brings the schema `platmap` up to date, and on the first start adopts what Hasura left.
    pub async fn open(options: Options) -> Result<Self, Error> {
        let url = options.metadata_database_url.as_ref();
        let url = url.or(options.database_url.as_ref()).ok_or_else(|| {
            let message = "there is no database; set --database-url or PLATMAP_DATABASE_URL";
            Error::new(Code::InvalidConfiguration, message)
        })?;
        platmap_outbound::add_variables(options.variables.clone());
        let pools = Pools::default();
        let home = pools.site(url)?;
        home.upgrade().await?;
        let admin = Self(Arc::new(Shared {
            options,
            pools,
            remotes: Remotes::new(),
            agents: Remotes::new(),
            state: Database::new(home.scripts.options().clone()),
            home,
            engine: Engine::new(Snapshot::default()),
            served: Mutex::new(None),
        }));
        Box::pin(takeover::first_start(&admin)).await?;
        Ok(admin)
    }

    /// Loads the metadata, and from now on keeps the engine in step with it, whoever changes it.
    pub async fn serve(&self) -> Result<Engine, Error> {
        Box::pin(self.load(false)).await?;
        takeover::warn_of_triggers(self).await;
        tokio::spawn(self.clone().watch_metadata());
        tokio::spawn(self.clone().watch_remotes());
        Ok(self.0.engine.clone())
    }

    /// Loads the metadata once, for a command that does not serve.
    pub async fn snapshot(&self) -> Result<Arc<Snapshot>, Error> {
        Box::pin(self.load(false))
            .await
            .map(|()| self.0.engine.snapshot())
    }

    /// The database that holds the schema `platmap`. Its pool is small, and meant for that schema's tables.
    pub fn database(&self) -> &Database {
        &self.0.state
    }

    /// Runs one request of the metadata API, such as `{"type": "pg_track_table", "args": {…}}`, all or nothing.
    pub async fn execute(&self, session: &Session, request: &Value) -> Result<Value, Error> {
        let mut change = Change::new(self, session);
        let answer = blocking::run_async(change.request(request)).await?;
        blocking::run_async(change.commit()).await?;
        Ok(answer)
    }

    /// Tells every source, since several may share the database that was written.
    pub(crate) fn note_commit(&self) {
        let snapshot = self.0.engine.snapshot();
        for (_, database) in snapshot.databases() {
            database.note_commit();
        }
    }

    pub(crate) fn served(&self) -> Option<i64> {
        *self.0.served.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Serves a snapshot, if `is_due` holds of the version that is being served.
    pub(crate) fn publish(
        &self,
        version: i64,
        snapshot: Snapshot,
        is_due: impl FnOnce(Option<i64>) -> bool,
    ) {
        let mut served = self.0.served.lock().unwrap_or_else(PoisonError::into_inner);
        if is_due(*served) {
            *served = Some(version);
            for (_, database) in snapshot.databases() {
                database.note_schema_change();
            }
            self.0.pools.keep_only(&snapshot);
            self.0.engine.replace(snapshot);
        }
    }

    async fn load(&self, has_new_types: bool) -> Result<(), Error> {
        let (before, session) = (self.served(), Session::admin());
        let mut change = Change::new(self, &session);
        let version = change.read().await?.version;
        let snapshot = Box::pin(change.snapshot()).await?;
        change.commit().await?;
        let known = self.0.engine.snapshot();
        let is_same = known.catalog().inconsistencies() == snapshot.catalog().inconsistencies();
        if is_same && before == Some(version) && !has_new_types {
            // A source is still down. A new snapshot would only empty the other sources' caches.
            return Ok(());
        }
        for fault in snapshot.catalog().inconsistencies() {
            if !known.catalog().inconsistencies().contains(fault) {
                tracing::warn!("left out of the API: {fault}");
            }
        }
        // The stored version is lower after a restore from backup, so any other one is served.
        self.publish(version, snapshot, |served| {
            served == before || served < Some(version)
        });
        Ok(())
    }

    async fn watch_metadata(self) {
        let (mut loaded, mut is_failing) = (Instant::now(), false);
        loop {
            tokio::time::sleep(POLL).await;
            let outcome = async {
                let is_retry_due = loaded.elapsed() > RETRY && self.lacks_a_source();
                if Some(self.stored_version().await?) != self.served() || is_retry_due {
                    blocking::run_async(self.load(false)).await?;
                    loaded = Instant::now();
                }
                Ok::<_, Error>(())
            };
            let outcome = outcome.await;
            if let Some(error) = outcome.as_ref().err().filter(|_| !is_failing) {
                tracing::warn!("cannot read the metadata: {}", error.message_for(true));
            }
            is_failing = outcome.is_err();
        }
    }

    /// Tries again the remote schemas and agents that are down. After any change it asks them all, since it may have been a reload.
    async fn watch_remotes(self) {
        let (mut snapshots, mut seen) = (self.0.engine.subscribe(), self.served());
        let mut has_news = false;
        loop {
            let _ = tokio::time::timeout(RETRY, snapshots.changed()).await;
            let (version, snapshot) = (self.served(), self.0.engine.snapshot());
            let all = std::mem::replace(&mut seen, version) != version;
            let (shared, metadata) = (&self.0, snapshot.catalog().metadata());
            let news = tokio::join!(
                shared.remotes.refresh(metadata, all),
                shared.agents.refresh(metadata, all)
            );
            has_news |= news.0 || news.1;
            has_news = has_news && blocking::run_async(self.load(true)).await.is_err();
        }
    }

    fn lacks_a_source(&self) -> bool {
        let snapshot = self.0.engine.snapshot();
        let mut faults = snapshot.catalog().inconsistencies().iter();
        faults.any(|fault| matches!(&fault.object, Object::Source(name) if snapshot.database(name).is_ok()))
    }

    async fn stored_version(&self) -> Result<i64, Error> {
        let mut connection = self.database().lease().await?;
        let row = connection.fetch_one("SELECT resource_version FROM platmap.metadata");
        let version = row.await.and_then(|row| row.try_get(0)).map_err(failure)?;
        connection.release();
        Ok(version)
    }
}
