//! Keeps the decoded rows of the regions that are being looked at, so that their tiles need no query.
//!
//! A region is what one tile reads, by the same statement, so PostgreSQL stays the only judge of who
//! sees what. The rows of each tile that was read are kept, and serve the tiles inside it too. Where
//! many small tiles are read close together, the region a few zooms up is loaded as well. After an edit,
//! only the rows around it are read again.

use std::collections::HashMap;
use std::hash::BuildHasher;
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::TryStreamExt;
use geo::Rect;
use platmap_changes::{Area, Position};
use platmap_model::Error;
use platmap_tiles::{FeatureStore, Region, TileId};
use tokio::sync::Semaphore;

use crate::area::{is_found_by_bounds, overlap, to_degrees, to_world, union};
use crate::batch::{COPIES, HugeShapes};
use crate::cache::{EVICT_AFTER, Lru, lock, lru, weight};
use crate::tracked::{HASHER, Identity, Tracked};
use crate::view::View;
use crate::work;

/// A region that is loaded is chosen to hold about this many bytes, and to lie at most so many zooms above its tile.
const WANTED_SIZE: usize = 1 << 20;
const MOST_ZOOMS: u8 = 4;

const LARGEST: usize = 16 << 20;

/// A query costs about as much as this many bytes of rows do.
const QUERY_BYTES: usize = 16 << 10;
const MOST_TALLIES: usize = 4096;

/// Beyond this many, edited areas are read as the one box around them.
const MOST_AREAS: usize = 16;

const LOAD_TIMEOUT: Duration = Duration::from_secs(30);

type Key = (Arc<Identity>, TileId);

pub struct Resident {
    /// `None` marks a region that proved too large.
    regions: Lru<Key, Option<Arc<Slot>>>,
    capacity: usize,
    /// What the reads in each region that is not loaded have cost, in bytes, by the hash of its key.
    tallies: Mutex<HashMap<u64, usize>>,
    loader: Arc<Semaphore>,
}

struct Slot {
    current: Mutex<(Position, Arc<Region>)>,
    editing: tokio::sync::Mutex<()>,
}

/// What a region needs before a tile can be drawn from it.
enum Need {
    Nothing(Arc<Region>),
    Edits(Arc<Region>, Vec<Area>),
    Reloading,
}

impl Resident {
    pub fn new(capacity: u64) -> Option<Self> {
        let size = |key: &Key, slot: &Option<Arc<Slot>>| {
            key.0.size() + slot.as_ref().map_or(0, |it| lock(&it.current).1.size())
        };
        let regions = lru(capacity, size)?;
        let capacity = capacity.try_into().unwrap_or(usize::MAX);
        Some(Self {
            regions,
            capacity,
            tallies: Mutex::default(),
            loader: Arc::new(Semaphore::new(1)),
        })
    }

    /// A region that holds the tile as it is at `now`, if there is one.
    pub async fn region(
        &self,
        layer: &Tracked,
        tile: TileId,
        now: Position,
    ) -> Option<Arc<Region>> {
        let mut key = (layer.identity.clone(), tile);
        let slot = (0..=tile.z()).find_map(|z| {
            key.1 = tile.ancestor(z);
            self.regions.get(&key)?
        })?;
        if let Need::Nothing(region) = slot.need(layer, key.1, tile, now) {
            return Some(region);
        }
        let _editing = slot.editing.lock().await;
        let edited = match slot.need(layer, key.1, tile, now) {
            Need::Nothing(region) => return Some(region),
            Need::Edits(region, areas) => Box::pin(self.edit(layer, key.1, region, &areas))
                .await
                .ok()?
                .map(|it| (it, areas)),
            Need::Reloading => None,
        };
        let Some((region, areas)) = edited else {
            self.regions.invalidate(&key);
            return None;
        };
        // The rows were read after `now`. Had one just moved in or out, it would be here twice or not at all.
        let after = layer.watch.as_ref()?.fresh_position().await?;
        let raced = layer.changes((now, after), key.1)?;
        let touched = |raced: &Area| areas.iter().any(|area| overlap(area, raced));
        if raced.iter().any(touched) || !layer.changes((now, after), tile)?.is_empty() {
            return None;
        }
        *lock(&slot.current) = (now, region.clone());
        self.regions.insert(key, Some(slot.clone()));
        Some(region)
    }

    /// Keeps the rows of a tile that were read after `now`. Those around it may be loaded next.
    pub fn keep(self: &Arc<Self>, layer: &Tracked, tile: TileId, now: Position, rows: Region) {
        let size = rows.size();
        self.insert((layer.identity.clone(), tile), now, rows);
        let mut ups = (1..=MOST_ZOOMS.min(tile.z())).rev();
        let around = |up: u8| (layer.identity.clone(), tile.ancestor(tile.z() - up));
        let fits =
            |up: &u8| size << (2 * up) <= WANTED_SIZE && !self.regions.contains_key(&around(*up));
        let Some(up) = ups.find(fits) else { return };
        let key = around(up);
        if !self.is_earned(&key, size, size << (2 * up)) {
            return;
        }
        let Ok(turn) = self.loader.clone().try_acquire_owned() else {
            return;
        };
        lock(&self.tallies).remove(&HASHER.hash_one(&key));
        let (resident, view) = (self.clone(), layer.view.clone());
        tokio::spawn(platmap_telemetry::carry(async move {
            match tokio::time::timeout(LOAD_TIMEOUT, resident.load(&view, key.1)).await {
                Ok(Ok(Some(region))) => resident.insert(key, now, region),
                Ok(Err(error)) => tracing::debug!(%error, "a region was not loaded"),
                Ok(Ok(None)) | Err(_) => resident.regions.insert(key, None),
            }
            drop(turn);
        }));
    }

    /// Whether the reads in a region have by now cost half of what loading it would. So a caller who
    /// looks here and there loads nothing, and regions that are never used again cost little.
    fn is_earned(&self, key: &Key, read: usize, whole: usize) -> bool {
        let mut tallies = lock(&self.tallies);
        if tallies.len() >= MOST_TALLIES {
            tallies.clear();
        }
        let spent = tallies.entry(HASHER.hash_one(key)).or_default();
        let is_repeated = *spent > 0;
        *spent += QUERY_BYTES + read;
        is_repeated && *spent >= whole / 2
    }

    fn insert(&self, key: Key, now: Position, region: Region) {
        let is_large = region.size() > EVICT_AFTER;
        let slot = Slot {
            current: Mutex::new((now, Arc::new(region))),
            editing: tokio::sync::Mutex::default(),
        };
        self.regions.insert(key, Some(Arc::new(slot)));
        if is_large {
            self.regions.run_pending_tasks();
        }
    }

    pub fn size(&self) -> u64 {
        weight(&self.regions)
    }

    /// The most bytes of one region.
    pub fn largest(&self) -> usize {
        LARGEST.min(self.capacity / 4)
    }

    /// `None` if the rows are too many to keep.
    async fn load(&self, view: &View, bounds: TileId) -> Result<Option<Region>, Error> {
        let areas: Vec<_> = bounds.sources(view.layer.options.buffer).collect();
        let Some(store) = self.read(view, &areas).await? else {
            return Ok(None);
        };
        work::run(store.size(), move || Ok(Some(Region::new(store.clone())))).await
    }

    /// `None` if the region is better read anew.
    async fn edit(
        &self,
        layer: &Tracked,
        bounds: TileId,
        region: Arc<Region>,
        changed: &[Area],
    ) -> Result<Option<Arc<Region>>, Error> {
        let sources = bounds
            .sources(layer.view.layer.options.buffer)
            .map(to_degrees);
        let areas: Vec<_> = sources
            .flat_map(|source| {
                let inside = changed.iter().filter(move |area| overlap(area, &source));
                inside.map(move |it| {
                    let [west, south, east, north] = source;
                    [
                        it[0].max(west),
                        it[1].max(south),
                        it[2].min(east),
                        it[3].min(north),
                    ]
                })
            })
            .map(to_world)
            .collect();
        let Some(fresh) = self.read(&layer.view, &areas).await? else {
            return Ok(None);
        };
        let size = fresh.size() + region.size() / 8;
        let edited = work::run(size, move || Ok(region.edited(&areas, &fresh))).await?;
        Ok((!edited.is_worn()).then(|| Arc::new(edited)))
    }

    /// `None` if the rows are too many to keep, or one has a huge shape.
    async fn read(&self, view: &View, areas: &[Rect]) -> Result<Option<FeatureStore>, Error> {
        let mut batches = pin!(view.read(areas, HugeShapes::Withheld));
        let mut store = FeatureStore::default();
        while let Some(batch) = batches.try_next().await? {
            if batch.lacks_shapes() || batch.memory() > COPIES * LARGEST {
                return Ok(None);
            }
            store = work::run(batch.size(), move || {
                batch.decode(&mut store).map(|()| store)
            })
            .await?;
            if store.size() > self.largest() {
                return Ok(None);
            }
        }
        Ok(Some(store))
    }
}

impl Slot {
    /// Edits wait until a tile that they touch is asked for, and are then made together.
    fn need(&self, layer: &Tracked, bounds: TileId, tile: TileId, now: Position) -> Need {
        let mut current = lock(&self.current);
        let (since, region) = current.clone();
        let Some(mut areas) = layer.changes((since, now), bounds) else {
            return Need::Reloading;
        };
        if areas.is_empty() {
            current.0 = since.max(now);
            return Need::Nothing(region);
        }
        if layer
            .changes((since, now), tile)
            .is_some_and(|it| it.is_empty())
            && areas.len() < MOST_AREAS
        {
            return Need::Nothing(region);
        }
        if areas.len() > MOST_AREAS {
            areas = Vec::from_iter(union(areas));
        }
        if is_found_by_bounds(&layer.view.layer) {
            Need::Edits(region, areas)
        } else {
            Need::Reloading
        }
    }
}
