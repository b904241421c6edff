//! Tells which tables have changed, and where on the map, whoever wrote to them.
//!
//! Triggers announce each write with `NOTIFY`. A listener records it in the log of every watched table or view
//! that it affects. Nothing is pushed to those who cache results: they take a [`Position`] before they read,
//! and later ask their [`Watch`] what has happened since.
//!
//! A broken listener looks just like an idle database. So a second connection sends test notifications, called
//! echoes, and a position is given out only if one has arrived recently. PostgreSQL delivers in commit order, so
//! by then the listener has received everything that was committed before the echo.

mod dependencies;
mod error;
mod listener;
mod source_log;
mod table_log;
mod triggers;
mod watch;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use listener::Listener;
use platmap_database::RawDatabases;
use platmap_model::{SourceName, TableId};
use platmap_query::Snapshot;

pub use table_log::{Area, Position};
pub use triggers::{Triggers, remove_triggers};
pub use watch::Watch;

/// Creates [`Watch`]es. A source's listener starts with its first watch, and ends with the snapshot.
#[derive(Clone, Copy, Debug, Default)]
pub struct Changes {
    pub triggers: Triggers,
}

#[derive(Default)]
struct Listeners(Mutex<HashMap<SourceName, Arc<Listener>>>);

impl Changes {
    /// Watches tables or views of one source, such as those of `Statement::tables`. It is cheap.
    pub fn watch(
        self,
        snapshot: &Snapshot,
        source: &SourceName,
        tables: impl IntoIterator<Item = TableId>,
    ) -> Result<Watch, platmap_model::Error> {
        let database = snapshot.database(source)?;
        let listeners = snapshot.derived(|_| Listeners::default());
        let mut listeners = listeners.0.lock().unwrap_or_else(PoisonError::into_inner);
        let start = || Arc::new(Listener::start(database.clone(), self.triggers));
        let listener = listeners
            .entry(source.clone())
            .or_insert_with(start)
            .clone();
        drop(listeners);
        let log_of = |id| listener.source_log.table_log(snapshot.catalog().table(id));
        let table_logs = tables.into_iter().map(log_of).collect();
        Ok(Watch::new(listener, table_logs))
    }
}
