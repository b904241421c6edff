//! The logs of one source's tables, and the state of its listener. The listener writes them and watches read them.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use platmap_database::Database;
use platmap_model::{Table, TableId};
use tokio::sync::{Notify, watch};
use tokio::time::Instant;

use crate::table_log::{Area, Position, TableLog};

#[derive(Clone, Copy)]
pub enum ListenerState {
    Starting,
    /// It is not connected, or its last echo did not arrive.
    Down,
    /// The logs hold everything that was committed before `sent`. This server had made `after_commits` commits by then.
    Echoed {
        sent: Instant,
        after_commits: u64,
    },
}

pub struct SourceLog {
    pub state: watch::Sender<ListenerState>,
    pub position: watch::Sender<Position>,
    /// Asks the listener for a new echo.
    pub echo_wanted: Notify,
    database: Database,
    commits: watch::Receiver<u64>,
    table_logs: Mutex<HashMap<TableId, Arc<TableLog>>>,
    /// By the OID of each relation, the logs of the tables and views that a write to it affects.
    dependents: Mutex<HashMap<i64, Vec<Dependent>>>,
}

pub struct Dependent {
    pub table_log: Arc<TableLog>,
    /// Whether the watched table has the relation's shapes unchanged, so that the announced areas apply to it.
    pub same_shapes: bool,
}

impl SourceLog {
    pub fn new(database: Database) -> Self {
        Self {
            state: watch::Sender::new(ListenerState::Starting),
            position: watch::Sender::default(),
            echo_wanted: Notify::new(),
            commits: database.commits(),
            database,
            table_logs: Mutex::default(),
            dependents: Mutex::default(),
        }
    }

    /// How many commits this server has made to the source.
    pub fn commits(&self) -> u64 {
        *self.commits.borrow()
    }

    pub fn table_log(&self, table: &Table) -> Arc<TableLog> {
        let new = || Arc::new(TableLog::new(table.id, table.name.clone()));
        let mut table_logs = lock(&self.table_logs);
        table_logs.entry(table.id).or_insert_with(new).clone()
    }

    pub fn table_logs(&self) -> Vec<Arc<TableLog>> {
        lock(&self.table_logs).values().cloned().collect()
    }

    pub fn request_echo_if_older(&self, age: Duration) {
        let state = *self.state.borrow();
        if let ListenerState::Echoed { sent, .. } = state
            && sent.elapsed() >= age
        {
            self.echo_wanted.notify_one();
        }
    }

    pub fn set_dependents(&self, dependents: HashMap<i64, Vec<Dependent>>) {
        *lock(&self.dependents) = dependents;
    }

    /// Records a change to a relation. `areas` is `None` if it may lie anywhere.
    pub fn record(&self, relation: i64, areas: Option<&[Area]>) {
        if let Some(dependents) = lock(&self.dependents).get(&relation) {
            self.advance(|at| {
                for dependent in dependents {
                    let areas = areas.filter(|_| dependent.same_shapes);
                    dependent.table_log.write().record(at, areas);
                }
            });
        }
    }

    /// A switch in either direction counts as a change anywhere, since writes may have been missed.
    pub fn set_observable(&self, table_log: &TableLog, observable: bool) {
        if table_log.read().observable != Some(observable) {
            self.advance(|at| {
                let mut entries = table_log.write();
                entries.record(at, None);
                entries.observable = Some(observable);
            });
        }
    }

    /// Moves to the next position. Readers see it only after `record` has run, and after the database has been
    /// told not to read from replicas that lack the change.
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
