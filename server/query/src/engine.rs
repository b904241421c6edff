//! What the server is serving now: a catalog with its databases, replaced as one.

use std::any::{Any, TypeId};
use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock};

use platmap_database::{Database, RawDatabases};
use platmap_model::{Catalog, Code, Error, SourceName};
use tokio::sync::watch;

use crate::execute::Executor;

/// A handle on the current [`Snapshot`]. Clones share it.
#[derive(Clone)]
pub struct Engine(watch::Sender<Arc<Snapshot>>);

impl Engine {
    pub fn new(snapshot: Snapshot) -> Self {
        Self(watch::Sender::new(Arc::new(snapshot)))
    }

    /// A request takes this once, and so sees one version of the metadata throughout.
    pub fn snapshot(&self) -> Arc<Snapshot> {
        self.0.borrow().clone()
    }

    pub fn replace(&self, snapshot: Snapshot) {
        self.0.send_replace(Arc::new(snapshot));
    }

    /// Wakes whenever the snapshot is replaced.
    pub fn subscribe(&self) -> watch::Receiver<Arc<Snapshot>> {
        self.0.subscribe()
    }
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
