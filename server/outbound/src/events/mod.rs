//! Event triggers, cron triggers and one-off scheduled events.
//!
//! All three, and the calls of asynchronous actions, are rows of `platmap.events`. A server takes a row by putting its `due_at` a little way into the
//! future, and keeps doing so while the handler works. If the server dies, the row simply falls due again.
//! Nothing is kept in a database session, so it all works behind a pooler.

mod cleanup;
mod cron;
mod delivery;
mod observe;
pub(crate) mod queue;
mod triggers;
mod worker;

use std::collections::HashMap;
use std::time::Duration;

pub use cleanup::{Cleanup, Removed};
pub use delivery::check_one_off;
pub use observe::backlog;
use platmap_database::{Database, RawDatabases};
use platmap_model::SourceName;
use platmap_query::Engine;
pub use queue::{Kind, Queue};
use tokio::sync::watch;
use triggers::Triggers;
pub use triggers::{Capture, Columns, check, row_triggers};
use worker::Worker;

#[derive(Clone, Copy)]
pub struct Options {
    /// How often to look for events that this server did not write.
    pub poll: Duration,
    /// The most deliveries in flight for one trigger, so that a slow handler holds up no other.
    pub concurrency: usize,
}

/// This server's share of the delivering.
pub struct Deliveries(watch::Sender<bool>);

impl Deliveries {
    /// `home` is the database of the metadata, which also holds the scheduled events.
    pub fn start(engine: &Engine, home: &Database, options: Options) -> Self {
        let (stop, stopping) = watch::channel(false);
        Worker::spawn(engine, None, home, options, stopping.clone());
        tokio::spawn(staff_sources(engine.clone(), options, stopping));
        Self(stop)
    }

    /// Takes no more events, and waits until those in flight are recorded.
    pub async fn finish(self) {
        self.0.send_replace(true);
        self.0.closed().await;
    }
}

/// Keeps a worker on each source that has triggers.
async fn staff_sources(engine: Engine, options: Options, mut stopping: watch::Receiver<bool>) {
    let mut snapshots = engine.subscribe();
    let mut workers: HashMap<SourceName, watch::Sender<bool>> = HashMap::new();
    let mut staffed: HashMap<SourceName, Database> = HashMap::new();
    loop {
        let snapshot = snapshots.borrow_and_update().clone();
        let triggers = snapshot.derived(Triggers::resolve);
        triggers.warn();
        let wanted: HashMap<SourceName, Database> = snapshot
            .databases()
            .filter(|(source, _)| triggers.of(Some(source)).next().is_some())
            .map(|(source, database)| (source.clone(), database.clone()))
            .collect();
        // Dropping its sender tells a worker to finish.
        workers.retain(|source, _| {
            let pools = wanted.get(source).zip(staffed.get(source));
            pools.is_some_and(|(new, old)| std::ptr::eq(new.options(), old.options()))
        });
        for (source, database) in &wanted {
            workers.entry(source.clone()).or_insert_with(|| {
                let (stop, stopping) = watch::channel(false);
                Worker::spawn(&engine, Some(source.clone()), database, options, stopping);
                stop
            });
        }
        staffed = wanted;
        drop(snapshot);
        tokio::select! {
            _ = snapshots.changed() => {}
            _ = stopping.changed() => break,
        }
    }
    let workers = workers.into_values().map(|stop| Deliveries(stop).finish());
    futures_util::future::join_all(workers).await;
}
