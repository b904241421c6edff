//! Detects when what a caller sees of a layer has changed. Callers who see the same share a detector.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use platmap_capacity::{Capacity, Claim, FairSemaphore};
use platmap_changes::Position;
use platmap_model::database::TableKind;
use platmap_model::{Error, RoleName};
use platmap_tiles::TileId;
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout};

use crate::checksums::Checksums;
use crate::lock::lock;
use crate::watched_view::{ViewKey, WatchedView};

/// The least time between two checks of a layer, and the time between tries where changes cannot be seen.
const MIN_INTERVAL: Duration = Duration::from_millis(50);
const RETRY_INTERVAL: Duration = Duration::from_secs(1);

/// What a detector and its task take besides the statement and the checksums, roughly.
const DETECTOR_BYTES: usize = 2 << 10;

/// `None` until the detector is ready, and then a count of the changes.
pub type ChangeCount = watch::Receiver<Option<u64>>;

/// A view's rows, and whether they are compared by checksums.
type Key = (Arc<ViewKey>, bool);

#[derive(Default)]
struct Detectors {
    running: Mutex<HashMap<Key, watch::Sender<Option<u64>>>>,
    /// A role's detectors take turns to compute checksums, caller by caller.
    /// That bounds their load, and no role waits for another.
    turns: Mutex<HashMap<RoleName, FairSemaphore>>,
}

struct ChangeDetector {
    watched: WatchedView,
    /// `None` if the caller may know of every write, so that the rows need not be compared.
    checksums: Option<Checksums>,
    /// The position of the last check.
    seen: Option<Position>,
    turn: FairSemaphore,
    /// How long an update of the checksums may take.
    timeout: Duration,
}

/// The detector runs until its last receiver is dropped, on the share of the caller who started it.
pub fn subscribe(watched: WatchedView, timeout: Duration) -> Result<ChangeCount, Error> {
    let detectors = watched.view.snapshot.derived(|_| Detectors::default());
    let needs_checksums = hides_anything(&watched);
    let key = (watched.key.clone(), needs_checksums);
    let mut running = lock(&detectors.running);
    if let Some(detector) = running.get(&key) {
        return Ok(detector.subscribe());
    }
    // The statement holds session variables, which an anonymous caller chooses.
    let memory = Capacity::get().answers.start();
    memory.waive_allowance()?;
    memory.charge(DETECTOR_BYTES + watched.key.size())?;
    let (changes, receiver) = watch::channel(None);
    running.insert(key.clone(), changes.clone());
    drop(running);
    let role = watched.view.session.role().clone();
    let turn = lock(&detectors.turns)
        .entry(role)
        .or_insert_with(|| FairSemaphore::new(1, usize::MAX))
        .clone();
    let detector = ChangeDetector {
        watched,
        checksums: needs_checksums.then(Checksums::default),
        seen: None,
        turn,
        timeout,
    };
    tokio::spawn(platmap_telemetry::carry(async move {
        let last_subscriber_left = async {
            loop {
                changes.closed().await;
                let mut running = lock(&detectors.running);
                if changes.is_closed() {
                    return running.remove(&key);
                }
            }
        };
        tokio::select! {
            _ = last_subscriber_left => {}
            () = detector.run(&changes) => {}
        }
        drop(memory);
    }));
    Ok(receiver)
}

impl ChangeDetector {
    async fn run(mut self, changes: &watch::Sender<Option<u64>>) {
        loop {
            let started = Instant::now();
            let differs = self.check().await;
            changes.send_if_modified(|count| {
                let before = *count;
                *count = match before {
                    None => Some(0),
                    Some(count) if differs == Some(true) => Some(count + 1),
                    unchanged => unchanged,
                };
                *count != before
            });
            // However slow the checks are, they take at most a quarter of the time.
            let rest = started.elapsed() * 3;
            match (differs, &self.watched.watch, self.seen) {
                (Some(_), Some(watch), Some(seen)) => {
                    sleep(MIN_INTERVAL.max(rest)).await;
                    watch.changed(seen).await;
                }
                _ => sleep(RETRY_INTERVAL.max(rest)).await,
            }
        }
    }

    /// Whether the layer differs from how it was last seen. `None` if that cannot be told now.
    async fn check(&mut self) -> Option<bool> {
        let (watched, now) = (&self.watched, self.watched.position().await?);
        let world = TileId::default();
        let areas = self
            .seen
            .and_then(|seen| watched.changed_areas((seen, now), world));
        let differs = match &mut self.checksums {
            Some(checksums) => {
                let _turn = self.turn.acquire(Claim::current(), 1).await;
                let differs = timeout(self.timeout, checksums.update(&watched.view, areas));
                let differs = differs.await.ok()?.ok()?;
                checksums.shrink_to_budget().await.ok()?;
                differs
            }
            None => areas.is_none_or(|areas| !areas.is_empty()),
        };
        let is_first = self.seen.replace(now).is_none();
        Some(is_first || differs)
    }
}

/// Whether a reported write may be to a row or a column that the caller cannot see.
/// Even the time of such a write is not the caller's to know.
fn hides_anything(watched: &WatchedView) -> bool {
    let (table, session) = (watched.view.table(), &watched.view.session);
    let sees_all = table.select_permission(session.role()).is_some_and(|it| {
        let is_shown = |name: &String| matches!(it.fields.get(name), Some(None));
        it.filter.is_true()
            && it.limit != Some(0)
            && table.columns().all(|column| is_shown(&column.name))
    });
    let is_one_table = watched.reads_one_table() && table.schema.kind != TableKind::View;
    let may_see_every_write = session.is_admin() || (sees_all && is_one_table);
    !may_see_every_write
}
