//! Starts and stops the workers: one for scheduled events and actions, and one for each source with event triggers.

use std::collections::HashMap;

use platmap_database::{Database, RawDatabases};
use platmap_model::SourceName;
use platmap_query::Engine;
use tokio::sync::watch;

use super::triggers::Triggers;
use super::worker::{Options, Worker};

/// This server's running workers.
pub struct Deliveries(watch::Sender<bool>);

impl Deliveries {
    /// `home` is the database of the metadata, which also holds the scheduled events.
    pub fn start(engine: &Engine, home: &Database, options: Options) -> Self {
        let (stop, stopping) = watch::channel(false);
        Worker::spawn(engine, None, home, options, stopping.clone());
        tokio::spawn(supervise_sources(engine.clone(), options, stopping));
        Self(stop)
    }

    /// Takes no more events, and waits until those in flight are recorded.
    pub async fn finish(self) {
        self.0.send_replace(true);
        self.0.closed().await;
    }
}

/// Keeps a worker on each source that has triggers.
async fn supervise_sources(engine: Engine, options: Options, mut stopping: watch::Receiver<bool>) {
    let mut snapshots = engine.subscribe();
    let mut workers: HashMap<SourceName, watch::Sender<bool>> = HashMap::new();
    let mut databases_in_use: HashMap<SourceName, Database> = HashMap::new();
    loop {
        let snapshot = snapshots.borrow_and_update().clone();
        let triggers = snapshot.derived(Triggers::resolve);
        triggers.warn();
        let wanted: HashMap<SourceName, Database> = snapshot
            .databases()
            .filter(|(source, _)| triggers.of(Some(source)).next().is_some())
            .map(|(source, database)| (source.clone(), database.clone()))
            .collect();
        // A worker whose source has gone or has a new pool is told to finish, by dropping its sender.
        workers.retain(|source, _| {
            let pools = wanted.get(source).zip(databases_in_use.get(source));
            pools.is_some_and(|(new, old)| std::ptr::eq(new.options(), old.options()))
        });
        for (source, database) in &wanted {
            workers.entry(source.clone()).or_insert_with(|| {
                let (stop, stopping) = watch::channel(false);
                Worker::spawn(&engine, Some(source.clone()), database, options, stopping);
                stop
            });
        }
        databases_in_use = wanted;
        drop(snapshot);
        tokio::select! {
            _ = snapshots.changed() => {}
            _ = stopping.changed() => break,
        }
    }
    let workers = workers.into_values().map(|stop| Deliveries(stop).finish());
    futures_util::future::join_all(workers).await;
}
