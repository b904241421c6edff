//! Hears of changes to tables, whoever makes them.
//!
//! Triggers announce each write with `NOTIFY`, and a listener files it in the journal of every watched
//! table or view that it bears on. Nothing is pushed to those who keep results: they note a
//! [`Position`] before they read, and later ask their [`Watch`] what has happened since.
//!
//! Silence proves nothing, so a position is given out only while the listener has lately heard an
//! echo that another connection sent. PostgreSQL delivers in commit order, so by then it has heard
//! all that was committed before.

mod dependencies;
mod listener;
mod source_log;
mod table_log;
mod triggers;
mod watch;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use platmap_model::{SourceName, TableId};
use platmap_query::Snapshot;
use source_log::Listener;
pub use table_log::{Area, Position};
pub use triggers::{Triggers, remove_triggers};
pub use watch::Watch;

/// The way to a [`Watch`]. A source's listener starts with its first watch, and ends with the snapshot.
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
        let sources = snapshot.derived(|_| Listeners::default());
        let source = (sources.0.lock().unwrap_or_else(PoisonError::into_inner))
            .entry(source.clone())
            .or_insert_with(|| Arc::new(Listener::start(database.clone(), self.triggers)))
            .clone();
        let journal = |id| source.ledger.journal(snapshot.catalog().table(id));
        let journals = tables.into_iter().map(journal).collect();
        Ok(Watch::new(source, journals))
    }
}
