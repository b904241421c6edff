//! Caches the decoded rows of the regions that are being looked at, so that their tiles need no query.
//!
//! A region is the rows that one view has in one tile. They are kept under the view's key, so PostgreSQL
//! stays the only judge of who sees what, and they serve every tile inside that one too. Where
//! many small tiles are read close together, the region a few zooms up is prefetched. After a write,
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

use crate::area::{intersection, overlap, to_degrees, to_world, union};
use crate::batch::{DRAWING_OVERHEAD, HugeShapes};
use crate::lock::lock;
use crate::lru::{LARGE_ENTRY, Lru, bytes_in, lru};
use crate::render_pool;
use crate::spatial_filter::is_found_by_bounds;
use crate::view::View;
use crate::watched_view::{HASHER, ViewKey, WatchedView};

/// A prefetched region is chosen to hold about this many bytes, and to lie at most so many zooms above its tile.
const PREFETCH_BYTES: usize = 1 << 20;
const MAX_PREFETCH_ZOOMS: u8 = 4;

const MAX_REGION_BYTES: usize = 16 << 20;

/// A query costs about as much as this many bytes of rows do.
const QUERY_BYTES: usize = 16 << 10;

/// When this many regions have a read cost, all of the costs are forgotten.
const MAX_READ_COSTS: usize = 4096;

/// Beyond this many, edited areas are read as the one box around them.
const MAX_AREAS: usize = 16;

const PREFETCH_TIMEOUT: Duration = Duration::from_secs(30);

/// A view, and the tile whose rows the region holds.
type RegionKey = (Arc<ViewKey>, TileId);

pub struct RowCache {
    /// `None` marks a region that proved too large.
    regions: Lru<RegionKey, Option<Arc<Entry>>>,
    capacity: usize,
    /// What the reads in each region that is not loaded have cost, in bytes, by the hash of its key.
    read_costs: Mutex<HashMap<u64, usize>>,
    /// One region is prefetched at a time.
    prefetching: Arc<Semaphore>,
}

struct Entry {
    /// The rows, and the position up to which they hold every change.
    current: Mutex<(Position, Arc<Region>)>,
    /// Held while changed rows are read, so that only one request reads them.
    editing: tokio::sync::Mutex<()>,
}

/// Whether a tile can be drawn from a region.
enum Freshness {
    Current(Arc<Region>),
    /// The rows in these areas must be read again first.
    Changed(Arc<Region>, Vec<Area>),
    /// All of it must be read again.
    Stale,
}

impl RowCache {
    pub fn new(capacity: u64) -> Option<Self> {
        let size = |key: &RegionKey, entry: &Option<Arc<Entry>>| {
            let region_size = entry.as_ref().map_or(0, |it| lock(&it.current).1.size());
            key.0.size() + region_size
        };
        let regions = lru(capacity, size)?;
        let capacity = capacity.try_into().unwrap_or(usize::MAX);
        Some(Self {
            regions,
            capacity,
            read_costs: Mutex::default(),
            prefetching: Arc::new(Semaphore::new(1)),
        })
    }

    /// A region that holds the tile as it is at `now`, if there is one.
    pub async fn get(
        &self,
        watched: &WatchedView,
        tile: TileId,
        now: Position,
    ) -> Option<Arc<Region>> {
        // The search stops at the widest region that contains the tile, and leaves `key` naming it.
        let mut key = (watched.key.clone(), tile);
        let entry = (0..=tile.z()).find_map(|z| {
            key.1 = tile.ancestor(z);
            self.regions.get(&key)?
        })?;
        let region_tile = key.1;
        if let Freshness::Current(region) = entry.freshness(watched, region_tile, tile, now) {
            return Some(region);
        }
        let _editing = entry.editing.lock().await;
        let edited = match entry.freshness(watched, region_tile, tile, now) {
            Freshness::Current(region) => return Some(region),
            Freshness::Changed(region, areas) => {
                let edited = Box::pin(self.edit(watched, region_tile, region, &areas)).await;
                edited.ok()?.map(|region| (region, areas))
            }
            Freshness::Stale => None,
        };
        let Some((region, areas)) = edited else {
            self.regions.invalidate(&key);
            return None;
        };
        // The rows were read after `now`. A row that has since moved into or out of the areas would be in the
        // region twice or not at all, so the edit is dropped if any later write touches them.
        let after = watched.watch.as_ref()?.fresh_position().await?;
        let raced = watched.changed_areas((now, after), region_tile)?;
        let touched = |raced: &Area| areas.iter().any(|area| overlap(area, raced));
        if raced.iter().any(touched) || !watched.is_unchanged((now, after), tile) {
            return None;
        }
        *lock(&entry.current) = (now, region.clone());
        self.regions.insert(key, Some(entry.clone()));
        Some(region)
    }

    /// Caches the rows of a tile that were read after `now`, and may start to prefetch those around it.
    pub fn put(self: &Arc<Self>, watched: &WatchedView, tile: TileId, now: Position, rows: Region) {
        let size = rows.size();
        self.insert((watched.key.clone(), tile), now, rows);
        // Each zoom up covers four times the area, and is guessed to hold four times the rows.
        let size_of_ancestor = |zooms_up: u8| size << (2 * zooms_up);
        let key_of_ancestor =
            |zooms_up: u8| (watched.key.clone(), tile.ancestor(tile.z() - zooms_up));
        let is_candidate = |&zooms_up: &u8| {
            size_of_ancestor(zooms_up) <= PREFETCH_BYTES
                && !self.regions.contains_key(&key_of_ancestor(zooms_up))
        };
        let Some(zooms_up) = (1..=MAX_PREFETCH_ZOOMS.min(tile.z())).rfind(is_candidate) else {
            return;
        };
        let key = key_of_ancestor(zooms_up);
        if self.is_worth_prefetching(&key, size, size_of_ancestor(zooms_up)) {
            self.prefetch(&watched.view, key, now);
        }
    }

    /// Loads a region in the background, unless another is being loaded.
    fn prefetch(self: &Arc<Self>, view: &View, key: RegionKey, now: Position) {
        let Ok(turn) = self.prefetching.clone().try_acquire_owned() else {
            return;
        };
        lock(&self.read_costs).remove(&HASHER.hash_one(&key));
        let (cache, view) = (self.clone(), view.clone());
        tokio::spawn(platmap_telemetry::carry(async move {
            match tokio::time::timeout(PREFETCH_TIMEOUT, cache.load(&view, key.1)).await {
                Ok(Ok(Some(region))) => cache.insert(key, now, region),
                Ok(Err(error)) => tracing::debug!(%error, "a region was not loaded"),
                Ok(Ok(None)) | Err(_) => cache.regions.insert(key, None),
            }
            drop(turn);
        }));
    }

    /// Adds a read to the region's cost, and says whether its reads have now cost half of what loading it would.
    /// So scattered requests prefetch nothing, and regions that are never used again waste little.
    fn is_worth_prefetching(&self, key: &RegionKey, read: usize, whole: usize) -> bool {
        let mut read_costs = lock(&self.read_costs);
        if read_costs.len() >= MAX_READ_COSTS {
            read_costs.clear();
        }
        let spent = read_costs.entry(HASHER.hash_one(key)).or_default();
        let is_repeated = *spent > 0;
        *spent += QUERY_BYTES + read;
        is_repeated && *spent >= whole / 2
    }

    fn insert(&self, key: RegionKey, now: Position, region: Region) {
        let is_large = region.size() > LARGE_ENTRY;
        let entry = Entry {
            current: Mutex::new((now, Arc::new(region))),
            editing: tokio::sync::Mutex::default(),
        };
        self.regions.insert(key, Some(Arc::new(entry)));
        if is_large {
            self.regions.run_pending_tasks();
        }
    }

    pub fn size(&self) -> u64 {
        bytes_in(&self.regions)
    }

    /// The most bytes of one region.
    pub fn max_region_bytes(&self) -> usize {
        MAX_REGION_BYTES.min(self.capacity / 4)
    }

    /// `None` if the rows are too many to keep.
    async fn load(&self, view: &View, region_tile: TileId) -> Result<Option<Region>, Error> {
        let areas: Vec<_> = region_tile.sources(view.layer.options.buffer).collect();
        let Some(store) = self.read(view, &areas).await? else {
            return Ok(None);
        };
        render_pool::run(store.size(), move || Ok(Some(Region::new(store.clone())))).await
    }

    /// The region with the rows in the `changed` areas read again. `None` if it is better read anew.
    async fn edit(
        &self,
        watched: &WatchedView,
        region_tile: TileId,
        region: Arc<Region>,
        changed: &[Area],
    ) -> Result<Option<Arc<Region>>, Error> {
        let mut areas = Vec::new();
        for source in region_tile.sources(watched.view.layer.options.buffer) {
            let source = to_degrees(source);
            let inside = changed
                .iter()
                .filter_map(|area| intersection(area, &source));
            areas.extend(inside.map(to_world));
        }
        let Some(fresh) = self.read(&watched.view, &areas).await? else {
            return Ok(None);
        };
        // A guess at the work, by which the pool chooses a thread.
        let size = fresh.size() + region.size() / 8;
        let edited = render_pool::run(size, move || Ok(region.edited(&areas, &fresh))).await?;
        Ok((!edited.is_worn()).then(|| Arc::new(edited)))
    }

    /// `None` if the rows are too many to keep, or one has a huge shape.
    async fn read(&self, view: &View, areas: &[Rect]) -> Result<Option<FeatureStore>, Error> {
        let mut batches = pin!(view.read(areas, HugeShapes::Withheld));
        let mut store = FeatureStore::default();
        while let Some(batch) = batches.try_next().await? {
            if batch.lacks_shapes() || batch.memory() > DRAWING_OVERHEAD * MAX_REGION_BYTES {
                return Ok(None);
            }
            let size = batch.size();
            let decode = move || batch.decode(&mut store).map(|()| store);
            store = render_pool::run(size, decode).await?;
            if store.size() > self.max_region_bytes() {
                return Ok(None);
            }
        }
        Ok(Some(store))
    }
}

impl Entry {
    /// Changes elsewhere in the region are left until they are many, or until a tile that they touch is asked for.
    fn freshness(
        &self,
        watched: &WatchedView,
        region_tile: TileId,
        tile: TileId,
        now: Position,
    ) -> Freshness {
        let mut current = lock(&self.current);
        let (since, region) = current.clone();
        let Some(mut areas) = watched.changed_areas((since, now), region_tile) else {
            return Freshness::Stale;
        };
        if areas.is_empty() {
            current.0 = since.max(now);
            return Freshness::Current(region);
        }
        if watched.is_unchanged((since, now), tile) && areas.len() < MAX_AREAS {
            return Freshness::Current(region);
        }
        if areas.len() > MAX_AREAS {
            areas = Vec::from_iter(union(areas));
        }
        if is_found_by_bounds(&watched.view.layer) {
            Freshness::Changed(region, areas)
        } else {
            Freshness::Stale
        }
    }
}
