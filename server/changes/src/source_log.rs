//! One source's journals: what its listener writes and its watches read.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use platmap_model::{Table, TableId};
use platmap_query::Database;
use tokio::sync::{Notify, watch};
use tokio::task::AbortHandle;
use tokio::time::Instant;

use crate::table_log::{Area, Position, TableLog};
use crate::{Triggers, listener};

/// Its listener runs until it is dropped.
pub struct Listener {
    pub ledger: Arc<SourceLog>,
    listener: AbortHandle,
}

#[derive(Clone, Copy)]
pub enum Hearing {
    Starting,
    Deaf,
    /// The journals hold all that was committed before `sent`, when this server had made so many commits.
    Echoed {
        sent: Instant,
        after_commits: u64,
    },
}

pub struct SourceLog {
    pub hearing: watch::Sender<Hearing>,
    pub position: watch::Sender<Position>,
    /// Asks the listener for a new echo.
    pub demand: Notify,
    database: Database,
    commits: watch::Receiver<u64>,
    journals: Mutex<HashMap<TableId, Arc<TableLog>>>,
    /// By the OID of each relation, the journals that it bears on.
    dependents: Mutex<HashMap<i64, Vec<Dependent>>>,
}

pub struct Dependent {
    pub journal: Arc<TableLog>,
    /// Whether the relation's shapes are the journal's own, so that their areas hold for it.
    pub same_shapes: bool,
}

impl Listener {
    pub fn start(database: Database, triggers: Triggers) -> Self {
        let ledger = Arc::new(SourceLog {
            hearing: watch::Sender::new(Hearing::Starting),
            position: watch::Sender::default(),
            demand: Notify::new(),
            database: database.clone(),
            commits: database.commits(),
            journals: Mutex::default(),
            dependents: Mutex::default(),
        });
        let listening = listener::run(ledger.clone(), database, triggers);
        let listener = tokio::spawn(listening).abort_handle();
        Self { ledger, listener }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.listener.abort();
    }
}

impl SourceLog {
    pub fn commits(&self) -> u64 {
        *self.commits.borrow()
    }

    pub fn journal(&self, table: &Table) -> Arc<TableLog> {
        let new = || Arc::new(TableLog::new(table.id, table.name.clone()));
        (lock(&self.journals).entry(table.id).or_insert_with(new)).clone()
    }

    pub fn journals(&self) -> Vec<Arc<TableLog>> {
        lock(&self.journals).values().cloned().collect()
    }

    pub fn renew_if_older(&self, age: Duration) {
        if matches!(*self.hearing.borrow(), Hearing::Echoed { sent, .. } if sent.elapsed() >= age) {
            self.demand.notify_one();
        }
    }

    pub fn set_dependents(&self, dependents: HashMap<i64, Vec<Dependent>>) {
        *lock(&self.dependents) = dependents;
    }

    /// Files a change to a relation. `areas` is `None` if it may lie anywhere.
    pub fn record(&self, relation: i64, areas: Option<&[Area]>) {
        if let Some(dependents) = lock(&self.dependents).get(&relation) {
            self.advance(|at| {
                for dependent in dependents {
                    let areas = areas.filter(|_| dependent.same_shapes);
                    dependent.journal.write().record(at, areas);
                }
            });
        }
    }

    /// Whatever was read before a journal gains or loses its sight is out of date.
    pub fn set_visible(&self, journal: &TableLog, visible: bool) {
        if journal.read().visible != Some(visible) {
            self.advance(|at| {
                let mut entries = journal.write();
                entries.record(at, None);
                entries.visible = Some(visible);
            });
        }
    }

    /// Nobody gets the next position before the journals hold its changes, or before replicas are held to them.
    fn advance(&self, record: impl FnOnce(Position)) {
        self.database.note_change();
        self.position.send_modify(|position| {
            position.0 += 1;
            record(*position);
        });
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
