//! Notices when what a caller sees of a layer has changed. Callers who see the same share a sensor.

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

use crate::cache::lock;
use crate::digest::Digest;
use crate::tracked::{Identity, Tracked};

/// The least time between two looks at a layer, and the time between tries where changes cannot be seen.
const REST: Duration = Duration::from_millis(50);
const RETRY: Duration = Duration::from_secs(1);

/// What a sensor and its task take besides the statement and the digest, roughly.
const SENSOR_BYTES: usize = 2 << 10;

/// `None` until the sensor is ready, and then a count of the changes.
pub type Signal = watch::Receiver<Option<u64>>;

/// A view's rows, and whether they are compared by a digest.
type Key = (Arc<Identity>, bool);

#[derive(Default)]
struct Sensors {
    running: Mutex<HashMap<Key, watch::Sender<Option<u64>>>>,
    /// A role's digests take turns, caller by caller. That bounds their load, and no role waits for another.
    turns: Mutex<HashMap<RoleName, FairSemaphore>>,
}

struct Sensor {
    layer: Tracked,
    digest: Option<Digest>,
    seen: Option<Position>,
    turn: FairSemaphore,
    /// How long a digest may take.
    patience: Duration,
}

/// The sensor runs until its last signal is dropped, on the share of the caller who started it.
pub fn sense(layer: Tracked, patience: Duration) -> Result<Signal, Error> {
    let sensors = layer.view.snapshot.derived(|_| Sensors::default());
    let key = (layer.identity.clone(), hides_anything(&layer));
    let mut running = lock(&sensors.running);
    if let Some(sensor) = running.get(&key) {
        return Ok(sensor.subscribe());
    }
    // The statement holds session variables, which an anonymous caller chooses.
    let memory = Capacity::get().answers.start();
    memory.waive_allowance()?;
    memory.charge(SENSOR_BYTES + layer.identity.size())?;
    let (changes, signal) = watch::channel(None);
    running.insert(key.clone(), changes.clone());
    drop(running);
    let turn = (lock(&sensors.turns).entry(layer.view.session.role().clone()))
        .or_insert_with(|| FairSemaphore::new(1, usize::MAX))
        .clone();
    let sensor = Sensor {
        layer,
        digest: key.1.then(Digest::default),
        seen: None,
        turn,
        patience,
    };
    tokio::spawn(platmap_telemetry::carry(async move {
        let unwanted = async {
            loop {
                changes.closed().await;
                let mut running = lock(&sensors.running);
                if changes.is_closed() {
                    return running.remove(&key);
                }
            }
        };
        tokio::select! {
            _ = unwanted => {}
            () = sensor.run(&changes) => {}
        }
        drop(memory);
    }));
    Ok(signal)
}

impl Sensor {
    async fn run(mut self, changes: &watch::Sender<Option<u64>>) {
        loop {
            let started = Instant::now();
            let differs = self.look().await;
            changes.send_if_modified(|count| {
                let next = count.map_or(0, |count| count + u64::from(differs == Some(true)));
                count.replace(next) != Some(next)
            });
            match (differs, &self.layer.watch, self.seen) {
                (Some(_), Some(watch), Some(seen)) => {
                    sleep(REST.max(started.elapsed() * 3)).await;
                    watch.changed(seen).await;
                }
                _ => sleep(RETRY.max(started.elapsed() * 3)).await,
            }
        }
    }

    /// Whether the layer differs from how it was last seen. `None` if that cannot be told now.
    async fn look(&mut self) -> Option<bool> {
        let (layer, now) = (&self.layer, self.layer.position().await?);
        let areas = (self.seen).and_then(|seen| layer.changes((seen, now), TileId::default()));
        let differs = match &mut self.digest {
            Some(digest) => {
                let _turn = self.turn.acquire(Claim::current(), 1).await;
                let differs = timeout(self.patience, digest.update(&layer.view, areas));
                let differs = differs.await.ok()?.ok()?;
                digest.fit().await.ok()?;
                differs
            }
            None => areas.is_none_or(|areas| !areas.is_empty()),
        };
        Some(self.seen.replace(now).is_none() || differs)
    }
}

/// Whether a write that the feed reports may be to a row or a column that the caller cannot see.
/// Even the time of such a write is not the caller's to know.
fn hides_anything(layer: &Tracked) -> bool {
    let (table, session) = (layer.view.table(), &layer.view.session);
    let sees_all = table.select_permission(session.role()).is_some_and(|it| {
        let is_shown = |name: &String| matches!(it.fields.get(name), Some(None));
        it.filter.is_true()
            && it.limit != Some(0)
            && table.columns().all(|column| is_shown(&column.name))
    });
    let alone = layer.reads_one_table() && table.schema.kind != TableKind::View;
    !(session.is_admin() || sees_all && alone)
}
