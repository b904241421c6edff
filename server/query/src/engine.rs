//! What the server is serving now: a catalog with its databases, replaced as one.

use std::any::{Any, TypeId};
use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

use platmap_database::{Database, RawDatabases};
use platmap_model::{Catalog, Code, Error, SourceName};
use tokio::sync::watch;
use tokio::time::timeout;

use crate::execute::Executor;

/// The longest that a request waits for the metadata of a deploy that has overtaken it.
const MAX_RELOAD_WAIT: Duration = Duration::from_secs(10);

/// A handle on the current [`Snapshot`]. Clones share it.
#[derive(Clone)]
pub struct Engine {
    current: watch::Sender<Arc<Snapshot>>,
    /// How often the server has asked whether the stored metadata has changed, and has loaded it if so.
    polls: watch::Sender<u64>,
}

impl Engine {
    pub fn new(snapshot: Snapshot) -> Self {
        Self {
            current: watch::Sender::new(Arc::new(snapshot)),
            polls: watch::Sender::new(0),
        }
    }

    /// A request takes this once, and so sees one version of the metadata throughout.
    pub fn snapshot(&self) -> Arc<Snapshot> {
        self.current.borrow().clone()
    }

    pub fn replace(&self, snapshot: Snapshot) {
        self.current.send_replace(Arc::new(snapshot));
    }

    /// Wakes whenever the snapshot is replaced.
    pub fn subscribe(&self) -> watch::Receiver<Arc<Snapshot>> {
        self.current.subscribe()
    }

    pub fn note_poll(&self) {
        self.polls.send_modify(|count| *count += 1);
    }

    /// The snapshot on which to run again a request that failed on `used`, if a deploy has overtaken it.
    ///
    /// A deploy commits its schema and its metadata together. A request that was waiting for the deploy's lock, or that comes
    /// before this server's next poll, meets the new schema with SQL from the old metadata.
    pub async fn successor(&self, used: &Arc<Snapshot>, error: &Error) -> Option<Arc<Snapshot>> {
        if error.has_had_effect || !error.sqlstate().is_some_and(is_schema_mismatch) {
            return None;
        }
        let is_newer = |snapshot: &Arc<Snapshot>| !Arc::ptr_eq(snapshot, used);
        let (mut snapshots, mut polls) = (self.subscribe(), self.polls.subscribe());
        // A poll that is under way may have asked before the deploy committed.
        let enough = *polls.borrow() + 2;
        let settled = async {
            tokio::select! {
                _ = snapshots.wait_for(is_newer) => {}
                _ = polls.wait_for(|count| *count >= enough) => {}
            }
        };
        timeout(MAX_RELOAD_WAIT, settled).await.ok()?;
        Some(self.snapshot()).filter(is_newer)
    }
}

/// Whether a statement named something that is gone, has another type, or has changed since it was prepared.
fn is_schema_mismatch(sqlstate: &str) -> bool {
    sqlstate.starts_with("42") || matches!(sqlstate, "3F000" | "0A000")
}

#[derive(Default)]
pub struct Snapshot {
    catalog: Catalog,
    executors: HashMap<SourceName, Executor>,
    derived: RwLock<foldhash::HashMap<TypeId, Arc<dyn Any + Send + Sync>>>,
}

impl Snapshot {
    pub fn new(catalog: Catalog, databases: HashMap<SourceName, Database>) -> Self {
        let executors = databases
            .into_iter()
            .map(|(source, database)| (source, Executor::new(database)));
        Self {
            catalog,
            executors: executors.collect(),
            derived: RwLock::default(),
        }
    }

    pub fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    /// The names of the PostgreSQL sources.
    pub fn sources(&self) -> impl Iterator<Item = &SourceName> {
        self.executors.keys()
    }

    pub fn executor(&self, source: &SourceName) -> Result<&Executor, Error> {
        let missing = || {
            Error::new(
                Code::NotExists,
                format!("there is no PostgreSQL source \"{source}\""),
            )
        };
        self.executors.get(source).ok_or_else(missing)
    }

    /// What [`Self::derived`] has built, if it has.
    pub fn known<T: Any + Send + Sync>(&self) -> Option<Arc<T>> {
        let derived = self.derived.read().unwrap_or_else(PoisonError::into_inner);
        derived.get(&TypeId::of::<T>())?.clone().downcast().ok()
    }

    /// The one `T` that a door derives from this catalog, such as its schemas or layers.
    /// It is built on first use and dropped with the snapshot, so it can never be out of date.
    pub fn derived<T: Any + Send + Sync>(&self, build: impl FnOnce(&Catalog) -> T) -> Arc<T> {
        if let Some(known) = self.known() {
            return known;
        }
        let fresh = Arc::new(build(&self.catalog));
        let mut derived = self.derived.write().unwrap_or_else(PoisonError::into_inner);
        let value = derived.entry(TypeId::of::<T>()).or_insert(fresh).clone();
        value
            .downcast()
            .unwrap_or_else(|_| unreachable!("values are filed under their own type"))
    }
}

impl RawDatabases for Snapshot {
    fn database(&self, source: &SourceName) -> Result<&Database, Error> {
        Ok(&self.executor(source)?.database)
    }

    fn databases(&self) -> impl Iterator<Item = (&SourceName, &Database)> {
        let executors = self.executors.iter();
        executors.map(|(source, executor)| (source, &executor.database))
    }
}
