//! Caches finished tiles and layers' bounds.
//!
//! A write evicts nothing. Each entry is checked against the changes when it is asked for, so even a render
//! that overlapped a write is never served to anyone who came after that write.

use std::collections::HashMap;
use std::slice;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared, WeakShared};
use platmap_changes::{Area, Changes, Watch};
use platmap_model::{Code, Error, Session};
use platmap_query::Snapshot;
use platmap_tiles::TileId;

use crate::buffers::Tile;
use crate::encoding::Encoding;
use crate::limits::TileLimits;
use crate::lock::lock;
use crate::lru::{LARGE_ENTRY, Lru, bytes_in, lru};
use crate::options::MapOptions;
use crate::render::{LayerInput, render};
use crate::row_cache::RowCache;
use crate::view::View;
use crate::watched_view::{Version, ViewKey, WatchedView};

/// The memory for [`TileCache::prepared_views`].
const PREPARED_VIEWS_BYTES: u64 = 8 << 20;

/// Holds the finished tiles and the row cache. It lives as long as its snapshot, so a change of metadata empties it.
pub struct TileCache {
    changes: Changes,
    limits: TileLimits,
    timeout: Duration,
    tiles: Option<Lru<TileKey, Arc<Entry<ServedTile>>>>,
    bounds: Option<Lru<Arc<ViewKey>, Arc<Entry<Area>>>>,
    /// By the layer's name and the session.
    prepared_views: Option<Lru<(String, Session), PreparedView>>,
    rows: Option<Arc<RowCache>>,
    running_renders: Mutex<HashMap<TileKey, WeakShared<Render>>>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct TileKey {
    views: Vec<Arc<ViewKey>>,
    tile: TileId,
    encoding: Encoding,
}

struct Entry<T> {
    value: T,
    /// For each layer, the latest version at which the value is known to be right.
    versions: Mutex<Vec<Version>>,
}

/// A [`WatchedView`] without its view, which holds the snapshot and so would keep this cache alive for ever.
#[derive(Clone)]
struct PreparedView {
    key: Arc<ViewKey>,
    watch: Option<Watch>,
}

type Render = BoxFuture<'static, Result<Arc<Entry<ServedTile>>, Error>>;

#[derive(Clone)]
pub struct ServedTile {
    pub tile: Tile,
    pub origin: Origin,
}

#[derive(Clone, Copy)]
pub enum Origin {
    /// It was there already, finished.
    Cache,
    /// It was drawn from the row cache alone.
    Memory,
    Database,
}

impl Origin {
    pub fn name(self) -> &'static str {
        match self {
            Self::Cache => "cache",
            Self::Memory => "memory",
            Self::Database => "database",
        }
    }
}

impl TileCache {
    pub fn new(options: &MapOptions) -> Self {
        let tile_size = |key: &TileKey, entry: &Arc<Entry<ServedTile>>| {
            let key_size: usize = key.views.iter().map(|view| view.size()).sum();
            key_size + entry.value.tile.body.bytes.len()
        };
        let view_size = |(_, session): &(String, Session), view: &PreparedView| {
            let variables = session.variables().iter();
            let session_size: usize = variables
                .map(|(name, value)| name.len() + value.len())
                .sum();
            session_size + view.key.size()
        };
        let bounds_bytes = options.cache_bytes / 64;
        Self {
            changes: options.changes,
            limits: options.limits.clone(),
            timeout: options.timeout,
            tiles: lru(options.cache_bytes - bounds_bytes, tile_size),
            bounds: lru(bounds_bytes, |key: &Arc<ViewKey>, _| key.size()),
            prepared_views: lru(PREPARED_VIEWS_BYTES, view_size),
            rows: RowCache::new(options.row_cache_bytes).map(Arc::new),
            running_renders: Mutex::default(),
        }
    }

    /// The tile as it is now, with a layer for each view. It fails after `--tile-timeout`.
    pub async fn get_or_render(
        self: Arc<Self>,
        views: Vec<View>,
        tile: TileId,
        encoding: Encoding,
    ) -> Result<ServedTile, Error> {
        let timeout = self.timeout;
        let served = tokio::time::timeout(timeout, self.current_tile(views, tile, encoding));
        served.await.map_err(|_| {
            let message = format!("tile {tile} took more than {timeout:?} (see --tile-timeout)");
            Error::new(Code::Timeout, message)
        })?
    }

    async fn current_tile(
        self: Arc<Self>,
        mut views: Vec<View>,
        tile: TileId,
        encoding: Encoding,
    ) -> Result<ServedTile, Error> {
        views.retain(|view| tile.z() >= view.layer.minzoom);
        // With both caches off nothing is watched, so no triggers are added to the tables.
        if self.tiles.is_none() && self.rows.is_none() {
            let mut inputs: Vec<_> = views.iter().map(LayerInput::from).collect();
            let tile = Box::pin(render(&mut inputs, tile, encoding, &self.limits)).await?;
            let origin = Origin::Database;
            return Ok(ServedTile { tile, origin });
        }
        let (mut watched, mut versions) = (Vec::new(), Vec::new());
        for view in views {
            let view = self.watch(view)?;
            versions.push(view.version().await);
            watched.push(view);
        }
        // A tile can be cached only if all of its layers can.
        let now: Option<Vec<_>> = versions.iter().copied().collect();
        let (Some(tiles), Some(now)) = (&self.tiles, now) else {
            return Box::pin(self.render_with_row_cache(&watched, &versions, tile, encoding)).await;
        };
        let views = watched.iter().map(|view| view.key.clone()).collect();
        let key = TileKey {
            views,
            tile,
            encoding,
        };
        if let Some(entry) = tiles.get(&key)
            && entry.is_current(&watched, &now, tile)
        {
            let (tile, origin) = (entry.value.tile.clone(), Origin::Cache);
            return Ok(ServedTile { tile, origin });
        }
        // Another request's render may have started before a write that this caller must see.
        loop {
            let (render, is_own) = self.join_or_start_render(&key, &watched, &now);
            let entry = render.await?;
            if is_own || entry.is_current(&watched, &now, tile) {
                return Ok(entry.value.clone());
            }
        }
    }

    /// Gives a view its key and its watch. Printing the key's statement takes longer than all else in serving a
    /// cached tile, so both are remembered for each layer and session.
    fn watch(&self, view: View) -> Result<WatchedView, Error> {
        let Some(prepared) = self.prepared_views.as_ref().filter(|_| view.is_plain()) else {
            return WatchedView::new(view, self.changes);
        };
        let layer_and_session = (view.layer.name.clone(), view.session.clone());
        if let Some(PreparedView { key, watch }) = prepared.get(&layer_and_session) {
            return Ok(WatchedView { view, key, watch });
        }
        let watched = WatchedView::new(view, self.changes)?;
        let (key, watch) = (watched.key.clone(), watched.watch.clone());
        prepared.insert(layer_and_session, PreparedView { key, watch });
        Ok(watched)
    }

    /// Equal requests share a render, which is cancelled when the last of them leaves.
    /// Also returns whether this call started it.
    fn join_or_start_render(
        self: &Arc<Self>,
        key: &TileKey,
        views: &[WatchedView],
        now: &[Version],
    ) -> (Shared<Render>, bool) {
        let mut running = lock(&self.running_renders);
        if let Some(render) = running.get(key).and_then(WeakShared::upgrade) {
            return (render, false);
        }
        let render = RunningRender {
            cache: self.clone(),
            key: key.clone(),
        };
        let render = render.run(views.to_vec(), now.to_vec()).boxed().shared();
        if let Some(weak) = render.downgrade() {
            running.insert(key.clone(), weak);
        }
        (render, true)
    }

    /// Takes from the row cache what it has, and gives it the rows that had to be read.
    async fn render_with_row_cache(
        &self,
        views: &[WatchedView],
        versions: &[Option<Version>],
        id: TileId,
        encoding: Encoding,
    ) -> Result<ServedTile, Error> {
        // A role's row limit holds for each query, so its tiles cannot be cut from a larger one.
        let row_cache_for = |index: usize| match (&self.rows, versions[index]) {
            (Some(rows), Some(Version::At(now))) if !views[index].view.is_limited() => {
                Some((rows, now))
            }
            _ => None,
        };
        let mut inputs: Vec<_> = views.iter().map(|it| LayerInput::from(&it.view)).collect();
        for (index, input) in inputs.iter_mut().enumerate() {
            if let Some((rows, now)) = row_cache_for(index) {
                input.cached = rows.get(&views[index], id, now).await;
                input.max_kept_bytes = rows.max_region_bytes();
            }
        }
        let tile = render(&mut inputs, id, encoding, &self.limits).await?;
        for (index, input) in inputs.iter_mut().enumerate() {
            if let (Some((rows, now)), Some(region)) = (row_cache_for(index), input.kept.take()) {
                rows.put(&views[index], id, now, region);
            }
        }
        let origin = if inputs.iter().all(|input| input.cached.is_some()) {
            Origin::Memory
        } else {
            Origin::Database
        };
        Ok(ServedTile { tile, origin })
    }

    /// The bounds in `layers.yaml`, or else those of the rows that the caller sees.
    pub async fn bounds(&self, view: &View) -> Option<Area> {
        if view.layer.bounds.is_some() {
            return view.layer.bounds;
        }
        let Some(cache) = &self.bounds else {
            return view.bounds().await;
        };
        let watched = WatchedView::new(view.clone(), self.changes).ok()?;
        let Some(now) = watched.version().await else {
            return view.bounds().await;
        };
        let world = TileId::default();
        if let Some(entry) = cache.get(&watched.key)
            && entry.is_current(slice::from_ref(&watched), &[now], world)
        {
            return Some(entry.value);
        }
        // `None` is not cached, since it may mean that the query failed.
        let bounds = view.bounds().await?;
        cache.insert(watched.key, Entry::new(bounds, vec![now]));
        Some(bounds)
    }
}

/// The bytes of cached tiles and of cached rows, each with its label in the metrics.
pub fn memory_in_use(snapshot: &Snapshot) -> [(&'static str, u64); 2] {
    let cache = snapshot.known::<TileCache>();
    let tiles = cache.as_ref().and_then(|cache| cache.tiles.as_ref());
    let rows = cache.as_ref().and_then(|cache| cache.rows.as_deref());
    [
        ("cache", tiles.map_or(0, bytes_in)),
        ("memory", rows.map_or(0, RowCache::size)),
    ]
}

/// A render that other requests may join. It leaves [`TileCache::running_renders`] when it ends, however it ends.
struct RunningRender {
    cache: Arc<TileCache>,
    key: TileKey,
}

impl RunningRender {
    async fn run(
        self,
        views: Vec<WatchedView>,
        now: Vec<Version>,
    ) -> Result<Arc<Entry<ServedTile>>, Error> {
        let Self { cache, key } = &self;
        let versions: Vec<_> = now.iter().copied().map(Some).collect();
        let served = cache
            .render_with_row_cache(&views, &versions, key.tile, key.encoding)
            .await?;
        let entry = Entry::new(served, now);
        if let Some(tiles) = &cache.tiles {
            tiles.insert(key.clone(), entry.clone());
            if entry.value.tile.body.bytes.len() > LARGE_ENTRY {
                tiles.run_pending_tasks();
            }
        }
        Ok(entry)
    }
}

impl Drop for RunningRender {
    fn drop(&mut self) {
        lock(&self.cache.running_renders).remove(&self.key);
    }
}

impl<T> Entry<T> {
    fn new(value: T, versions: Vec<Version>) -> Arc<Self> {
        let versions = Mutex::new(versions);
        Arc::new(Self { value, versions })
    }

    /// Whether no change up to `now` touches `tile` in any of the layers.
    fn is_current(&self, views: &[WatchedView], now: &[Version], tile: TileId) -> bool {
        let mut cached = lock(&self.versions);
        let mut layers = views.iter().zip(cached.iter_mut()).zip(now);
        layers.all(|((view, cached), now)| view.revalidate(cached, *now, tile))
    }
}
