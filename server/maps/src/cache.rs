//! Keeps finished tiles and bounds. Nothing is evicted by a change: each entry is checked when it is
//! asked for, so a render that overlaps a change is never served to anyone who came after it.

use std::collections::HashMap;
use std::hash::Hash;
use std::slice;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared, WeakShared};
use moka::policy::EvictionPolicy;
use platmap_changes::{Area, Changes, Watch};
use platmap_model::{Error, Session};
use platmap_query::Snapshot;
use platmap_tiles::TileId;

use crate::buffers::Tile;
use crate::encoding::Encoding;
use crate::render::{Input, render};
use crate::resident::Resident;
use crate::tracked::{Identity, Stamp, Tracked};
use crate::view::View;
use crate::{MapOptions, TileLimits};

/// What an entry takes besides its key and its body, roughly.
const ENTRY_BYTES: usize = 512;

/// Eviction waits for many inserts, so an entry of more bytes than this prompts it.
pub const EVICT_AFTER: usize = 256 << 10;

const KNOWN_BYTES: u64 = 8 << 20;

pub type Lru<K, V> = moka::sync::Cache<K, V, foldhash::fast::RandomState>;

type KeptTile = Arc<Kept<(Tile, Origin)>>;
type KeptBounds = Arc<Kept<Option<Area>>>;
/// A view holds its snapshot, so it cannot be kept in one.
type Known = (Arc<Identity>, Option<Watch>);
type Render = BoxFuture<'static, Result<KeptTile, Error>>;

/// It lives as long as its snapshot, so a change of metadata empties it.
pub struct Cache {
    changes: Changes,
    limits: TileLimits,
    tiles: Option<Lru<Key, KeptTile>>,
    bounds: Option<Lru<Arc<Identity>, KeptBounds>>,
    known: Option<Lru<(String, Session), Known>>,
    resident: Option<Arc<Resident>>,
    renders: Mutex<HashMap<Key, WeakShared<Render>>>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Key(Vec<Arc<Identity>>, TileId, Encoding);

struct Kept<T> {
    value: T,
    /// One for each layer.
    stamps: Mutex<Vec<Stamp>>,
}

pub struct Served {
    pub tile: Tile,
    pub origin: Origin,
}

#[derive(Clone, Copy)]
pub enum Origin {
    Cache,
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

impl Cache {
    pub fn new(options: &MapOptions) -> Self {
        let tile_size = |Key(layers, ..): &Key, kept: &KeptTile| {
            kept.value.0.body.bytes.len() + layers.iter().map(|it| it.size()).sum::<usize>()
        };
        let known_size = |(_, session): &(String, Session), (identity, _): &Known| {
            let variables = session.variables().iter();
            identity.size() + variables.map(|it| it.0.len() + it.1.len()).sum::<usize>()
        };
        let for_bounds = options.cache_bytes / 64;
        Self {
            changes: options.changes,
            limits: options.limits.clone(),
            tiles: lru(options.cache_bytes - for_bounds, tile_size),
            bounds: lru(for_bounds, |identity: &Arc<Identity>, _| identity.size()),
            known: lru(KNOWN_BYTES, known_size),
            resident: Resident::new(options.resident_bytes).map(Arc::new),
            renders: Mutex::default(),
        }
    }

    pub async fn tile(
        self: Arc<Self>,
        mut views: Vec<View>,
        tile: TileId,
        encoding: Encoding,
    ) -> Result<Served, Error> {
        views.retain(|view| tile.z() >= view.layer.minzoom);
        let unkept = |(tile, origin)| Served { tile, origin };
        if self.tiles.is_none() && self.resident.is_none() {
            let mut inputs: Vec<_> = views.iter().map(Input::from).collect();
            return Ok(unkept((
                Box::pin(render(&mut inputs, tile, encoding, &self.limits)).await?,
                Origin::Database,
            )));
        }
        let (mut layers, mut stamps) = (Vec::new(), Vec::new());
        for view in views {
            let layer = self.track(view)?;
            stamps.push(layer.stamp().await);
            layers.push(layer);
        }
        let now: Option<Vec<_>> = stamps.iter().copied().collect();
        let (Some(tiles), Some(now)) = (&self.tiles, now) else {
            return Ok(unkept(
                Box::pin(self.draw(&layers, &stamps, tile, encoding)).await?,
            ));
        };
        let identities = layers.iter().map(|layer| layer.identity.clone());
        let key = Key(identities.collect(), tile, encoding);
        if let Some(kept) = tiles.get(&key).filter(|it| it.holds(&layers, &now, tile)) {
            return Ok(kept.serve(Origin::Cache));
        }
        // A render that was under way may have missed a change that this caller must see.
        loop {
            let (render, is_own) = self.join_or_start(&key, &layers, &now);
            let kept = render.await?;
            if is_own || kept.holds(&layers, &now, tile) {
                return Ok(kept.serve(kept.value.1));
            }
        }
    }

    /// Printing a view's statement takes longer than the rest of a cached tile, so it is done once for a session.
    fn track(&self, view: View) -> Result<Tracked, Error> {
        let Some(known) = self.known.as_ref().filter(|_| view.is_plain()) else {
            return Tracked::new(view, self.changes);
        };
        let key = (view.layer.name.clone(), view.session.clone());
        if let Some((identity, watch)) = known.get(&key) {
            return Ok(Tracked {
                view,
                identity,
                watch,
            });
        }
        let layer = Tracked::new(view, self.changes)?;
        known.insert(key, (layer.identity.clone(), layer.watch.clone()));
        Ok(layer)
    }

    /// Those of `layers.yaml`, or else those of the rows that the caller sees.
    pub async fn bounds(&self, view: &View) -> Option<Area> {
        let (Some(cache), None) = (&self.bounds, view.layer.bounds) else {
            return match view.layer.bounds {
                None => view.bounds().await,
                given => given,
            };
        };
        let layer = Tracked::new(view.clone(), self.changes).ok()?;
        let Some(now) = layer.stamp().await else {
            return view.bounds().await;
        };
        let holds =
            |kept: &Arc<Kept<_>>| kept.holds(slice::from_ref(&layer), &[now], TileId::default());
        if let Some(kept) = cache.get(&layer.identity).filter(holds) {
            return kept.value;
        }
        let bounds = view.bounds().await;
        // No bounds may be the result of a failure, which is never kept.
        if bounds.is_some() {
            cache.insert(layer.identity, Kept::new(bounds, vec![now]));
        }
        bounds
    }

    /// Equal requests share a render, which is cancelled when the last of them leaves.
    fn join_or_start(
        self: &Arc<Self>,
        key: &Key,
        layers: &[Tracked],
        now: &[Stamp],
    ) -> (Shared<Render>, bool) {
        let mut renders = lock(&self.renders);
        if let Some(render) = renders.get(key).and_then(WeakShared::upgrade) {
            return (render, false);
        }
        let listed = Listed(self.clone(), key.clone());
        let (layers, now) = (layers.to_vec(), now.to_vec());
        let render = async move {
            let Listed(cache, key) = &listed;
            let stamps: Vec<_> = now.iter().copied().map(Some).collect();
            let kept = Kept::new(cache.draw(&layers, &stamps, key.1, key.2).await?, now);
            if let Some(tiles) = &cache.tiles {
                tiles.insert(key.clone(), kept.clone());
                if kept.value.0.body.bytes.len() > EVICT_AFTER {
                    tiles.run_pending_tasks();
                }
            }
            Ok(kept)
        };
        let render = render.boxed().shared();
        renders.extend(render.downgrade().map(|weak| (key.clone(), weak)));
        (render, true)
    }

    async fn draw(
        &self,
        layers: &[Tracked],
        stamps: &[Option<Stamp>],
        tile: TileId,
        encoding: Encoding,
    ) -> Result<(Tile, Origin), Error> {
        // A role's row limit holds for each query, so its tiles cannot be cut from a larger one.
        let resident = |at: usize| match (&self.resident, stamps[at]) {
            (Some(resident), Some(Stamp::At(now))) if !layers[at].view.is_limited() => {
                Some((resident, now))
            }
            _ => None,
        };
        let mut inputs: Vec<_> = layers.iter().map(|it| Input::from(&it.view)).collect();
        for (at, input) in inputs.iter_mut().enumerate() {
            if let Some((resident, now)) = resident(at) {
                input.region = resident.region(&layers[at], tile, now).await;
                input.keep = resident.largest();
            }
        }
        let drawn = render(&mut inputs, tile, encoding, &self.limits).await?;
        for (at, input) in inputs.iter_mut().enumerate() {
            if let (Some((resident, now)), Some(rows)) = (resident(at), input.rows.take()) {
                resident.keep(&layers[at], tile, now, rows);
            }
        }
        let was_read = inputs.iter().any(|input| input.region.is_none());
        Ok((
            drawn,
            if was_read {
                Origin::Database
            } else {
                Origin::Memory
            },
        ))
    }
}

/// The bytes of finished tiles, and of the rows of busy regions.
pub fn memory_in_use(snapshot: &Snapshot) -> [(&'static str, u64); 2] {
    let cache = snapshot.known::<Cache>();
    let tiles = cache.as_ref().and_then(|it| it.tiles.as_ref()).map(weight);
    let rows = cache.as_ref().and_then(|it| it.resident.as_deref());
    [
        ("cache", tiles.unwrap_or(0)),
        ("memory", rows.map_or(0, Resident::size)),
    ]
}

pub fn weight<K, V>(cache: &Lru<K, V>) -> u64
where
    K: Hash + Eq + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    cache.run_pending_tasks();
    cache.weighted_size()
}

/// Takes a render off the list when it ends, however it ends.
struct Listed(Arc<Cache>, Key);

impl Drop for Listed {
    fn drop(&mut self) {
        lock(&self.0.renders).remove(&self.1);
    }
}

impl<T> Kept<T> {
    fn new(value: T, stamps: Vec<Stamp>) -> Arc<Self> {
        let stamps = Mutex::new(stamps);
        Arc::new(Self { value, stamps })
    }

    fn holds(&self, layers: &[Tracked], now: &[Stamp], tile: TileId) -> bool {
        let mut stamps = lock(&self.stamps);
        (stamps.iter_mut().zip(layers).zip(now))
            .all(|((kept, layer), now)| layer.renew(kept, *now, tile))
    }
}

impl Kept<(Tile, Origin)> {
    fn serve(&self, origin: Origin) -> Served {
        let tile = self.value.0.clone();
        Served { tile, origin }
    }
}

/// A cache of at most `capacity` bytes, or none if that is 0.
pub fn lru<K, V>(
    capacity: u64,
    size: impl Fn(&K, &V) -> usize + Send + Sync + 'static,
) -> Option<Lru<K, V>>
where
    K: Hash + Eq + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    let weigh = move |key: &K, value: &V| {
        (ENTRY_BYTES + size(key, value))
            .try_into()
            .unwrap_or(u32::MAX)
    };
    let builder = moka::sync::Cache::builder().eviction_policy(EvictionPolicy::lru());
    let builder = builder.max_capacity(capacity).weigher(weigh);
    (capacity > 0).then(|| builder.build_with_hasher(foldhash::fast::RandomState::default()))
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
