//! What all of one server's changes share: its pools, what remotes have answered, and the snapshot that it serves.

use std::sync::{Arc, Mutex, PoisonError};

use platmap_database::{Database, RawDatabases};
use platmap_model::DatabaseSchema;
use platmap_model::declared::Types;
use platmap_query::{Engine, Snapshot};

use crate::options::Options;
use crate::remotes::Remotes;
use crate::sources::{AdminDatabase, Pools};

pub struct Shared {
    pub options: Options,
    pub pools: Pools,
    pub remotes: Remotes<Types>,
    pub agents: Remotes<DatabaseSchema>,
    /// The database that holds the metadata.
    pub home: Arc<AdminDatabase>,
    /// The same, through a pool that users' scripts cannot fill.
    pub state: Database,
    pub engine: Engine,
    /// The resource version that the engine serves. It is `None` until something is served.
    served: Mutex<Option<i64>>,
}

impl Shared {
    pub fn new(options: Options, pools: Pools, home: Arc<AdminDatabase>) -> Self {
        Self {
            options,
            pools,
            remotes: Remotes::new(),
            agents: Remotes::new(),
            state: Database::new(home.scripts.options().clone()),
            home,
            engine: Engine::new(Snapshot::default()),
            served: Mutex::new(None),
        }
    }

    /// Tells every source, since several may share the database that was written.
    pub fn note_commit(&self) {
        let snapshot = self.engine.snapshot();
        for (_, database) in snapshot.databases() {
            database.note_commit();
        }
    }

    pub fn served(&self) -> Option<i64> {
        *self.served.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Serves a snapshot, if `is_due` holds of the version that is being served.
    pub fn publish(
        &self,
        version: i64,
        snapshot: Snapshot,
        is_due: impl FnOnce(Option<i64>) -> bool,
    ) {
        let mut served = self.served.lock().unwrap_or_else(PoisonError::into_inner);
        if is_due(*served) {
            *served = Some(version);
            for (_, database) in snapshot.databases() {
                database.note_schema_change();
                database.reread_dates();
            }
            self.pools.keep_only(&snapshot);
            self.engine.replace(snapshot);
        }
    }
}
