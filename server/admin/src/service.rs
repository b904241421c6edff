//! The handle that the server and the command line hold, and how it keeps up with other servers.

use std::sync::Arc;
use std::time::{Duration, Instant};

use platmap_capacity::blocking;
use platmap_database::{Database, RawDatabases};
use platmap_metadata::Object;
use platmap_model::{Code, Error, Session};
use platmap_query::{Engine, Snapshot};
use serde_json::Value;
use sqlx::{Executor, Row};

use crate::actions::execute;
use crate::change::Change;
use crate::options::Options;
use crate::postgres::failure;
use crate::replace::checksum;
use crate::shared::Shared;
use crate::sources::Pools;
use crate::takeover;

/// How often a server asks whether the metadata has changed. Polling works behind a connection pooler, which `LISTEN` does not.
const POLL: Duration = Duration::from_millis(250);

/// How often a source that could not be read is tried again.
const RETRY: Duration = Duration::from_secs(5);

/// Clones share everything.
#[derive(Clone)]
pub struct Admin(pub(crate) Arc<Shared>);

impl Admin {
    /// Connects, brings the schema `platmap` up to date, and on the first start adopts what Hasura left.
    pub async fn open(options: Options) -> Result<Self, Error> {
        let url = options.metadata_database_url.as_ref();
        let url = url.or(options.database_url.as_ref()).ok_or_else(|| {
            let message = "there is no database; set --database-url or PLATMAP_DATABASE_URL";
            Error::new(Code::InvalidConfiguration, message)
        })?;
        platmap_outbound::add_variables(options.variables.clone());
        let pools = Pools::new(&options);
        let home = pools.database(url)?;
        home.upgrade().await?;
        let shared = Arc::new(Shared::new(options, pools, home));
        Box::pin(takeover::first_start(&shared)).await?;
        Ok(Self(shared))
    }

    /// Loads the metadata, and from now on keeps the engine in step with it, whoever changes it.
    pub async fn serve(&self) -> Result<Engine, Error> {
        Box::pin(self.load(false)).await?;
        takeover::warn_of_triggers(&self.0).await;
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
        execute(&self.0, session, request).await
    }

    /// Notes that a project's metadata went from `before` to `after` by an edit that the stored metadata has had too.
    /// If `before` had been applied, `after` counts as applied, and so will not replace what else was changed through the API.
    pub async fn note_files_applied(&self, before: &Value, after: &Value) -> Result<(), Error> {
        let session = Session::admin();
        let mut change = Change::new(&self.0, &session);
        change.lock().await?;
        let update = "UPDATE platmap.metadata SET replaced_with = $2 WHERE replaced_with = $1";
        let update = sqlx::query(update)
            .bind(checksum(before))
            .bind(checksum(after));
        let updated = change.home().await?.execute(update.persistent(false)).await;
        updated.map_err(failure)?;
        change.commit().await
    }

    async fn load(&self, has_new_types: bool) -> Result<(), Error> {
        let (before, session) = (self.0.served(), Session::admin());
        let mut change = Change::new(&self.0, &session);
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
        self.0.publish(version, snapshot, |served| {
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
                if Some(self.stored_version().await?) != self.0.served() || is_retry_due {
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
            self.0.engine.note_poll();
        }
    }

    /// Tries again the remote schemas and agents that are down. After any change it asks them all, since it may have been a reload.
    async fn watch_remotes(self) {
        let (mut snapshots, mut seen) = (self.0.engine.subscribe(), self.0.served());
        let mut is_reload_due = false;
        loop {
            let _ = tokio::time::timeout(RETRY, snapshots.changed()).await;
            let (version, snapshot) = (self.0.served(), self.0.engine.snapshot());
            let all = seen != version;
            seen = version;
            let (shared, metadata) = (&self.0, snapshot.catalog().metadata());
            let changed = tokio::join!(
                shared.remotes.refresh(metadata, all),
                shared.agents.refresh(metadata, all)
            );
            is_reload_due |= changed.0 || changed.1;
            if is_reload_due && blocking::run_async(self.load(true)).await.is_ok() {
                is_reload_due = false;
            }
        }
    }

    fn lacks_a_source(&self) -> bool {
        let snapshot = self.0.engine.snapshot();
        let mut faults = snapshot.catalog().inconsistencies().iter();
        faults.any(|fault| match &fault.object {
            Object::Source(name) => snapshot.database(name).is_ok(),
            _ => false,
        })
    }

    async fn stored_version(&self) -> Result<i64, Error> {
        let mut connection = self.database().lease().await?;
        let row = connection.fetch_one("SELECT resource_version FROM platmap.metadata");
        let version = row.await.and_then(|row| row.try_get(0)).map_err(failure)?;
        connection.release();
        Ok(version)
    }
}
