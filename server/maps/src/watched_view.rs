//! A view with what caching needs: a key for its rows, and a watch on the tables that they come from.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::{Arc, LazyLock};

use platmap_changes::{Area, Changes, Position, Watch};
use platmap_model::Error;
use platmap_query::Statement;
use platmap_tiles::TileId;
use tokio::time::Instant;

use crate::area::{overlap, to_degrees};
use crate::batch::HugeShapes;
use crate::view::View;

pub static HASHER: LazyLock<foldhash::fast::RandomState> = LazyLock::new(Default::default);

/// Callers with equal keys see the same features. The statement, which is never run, holds the role's
/// columns and rule, the filters, and exactly those session values that the rule reads.
#[derive(PartialEq, Eq)]
pub struct ViewKey {
    hash: u64,
    layer: String,
    statement: Statement,
}

impl Hash for ViewKey {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

impl ViewKey {
    /// Roughly the bytes that it takes.
    pub fn size(&self) -> usize {
        size_of::<Self>() + self.layer.len() + self.statement.size()
    }
}

#[derive(Clone)]
pub struct WatchedView {
    pub view: View,
    pub key: Arc<ViewKey>,
    /// `None` if the rows can change while no table does.
    pub watch: Option<Watch>,
}

/// Taken before rows are read, to tell later whether what was made of them is still current.
#[derive(Clone, Copy)]
pub enum Version {
    /// Current for as long as no later change touches it.
    At(Position),
    /// Changes cannot be seen, so it counts as current until the layer's `max_age` is up.
    Until(Instant),
}

impl WatchedView {
    pub fn new(view: View, changes: Changes) -> Result<Self, Error> {
        let layer = view.layer.name.clone();
        let statement = view.statement(view.rows(), HugeShapes::Read)?;
        let tables = statement.tables().iter().copied();
        let watch = (!statement.is_unpredictable())
            .then(|| changes.watch(&view.snapshot, statement.source(), tables))
            .transpose()?;
        let key = Arc::new(ViewKey {
            hash: HASHER.hash_one((&layer, &statement)),
            layer,
            statement,
        });
        Ok(Self { view, key, watch })
    }

    pub async fn position(&self) -> Option<Position> {
        self.watch.as_ref()?.position().await
    }

    /// The present version. `None` if nothing may be cached.
    pub async fn version(&self) -> Option<Version> {
        match self.position().await {
            Some(position) => Some(Version::At(position)),
            None => Some(Version::Until(Instant::now() + self.view.layer.max_age?)),
        }
    }

    /// Whether the statement reads no table but the layer's own.
    pub fn reads_one_table(&self) -> bool {
        self.key.statement.tables().len() == 1
    }

    /// The areas that changed between two positions and reach into a tile. `None` if anything may have changed.
    pub fn changed_areas(&self, between: (Position, Position), tile: TileId) -> Option<Vec<Area>> {
        let (watch, layer) = (self.watch.as_ref()?, &self.view.layer);
        let (since, until) = between;
        if since >= until || !watch.has_changed(since) {
            return Some(Vec::new());
        }
        let boxes: Vec<_> = tile.sources(layer.options.buffer).map(to_degrees).collect();
        // If the statement reads the layer's table twice, a changed row can affect rows that lie elsewhere.
        let table_with_areas = (!self.key.statement.rereads_root()).then_some(layer.table);
        watch.areas(table_with_areas, between, |area| {
            boxes.iter().any(|tile_box| overlap(tile_box, area))
        })
    }

    /// Whether it is certain that no change between two positions reaches into a tile.
    pub fn is_unchanged(&self, between: (Position, Position), tile: TileId) -> bool {
        self.changed_areas(between, tile)
            .is_some_and(|areas| areas.is_empty())
    }

    /// Whether what was read of a tile at the version `cached` is right for a caller who came at `now`.
    /// If so, `cached` moves up to `now`, so that the same changes are not searched again.
    pub fn revalidate(&self, cached: &mut Version, now: Version, tile: TileId) -> bool {
        match (cached, now) {
            (Version::At(cached), Version::At(now)) => {
                let is_current = self.is_unchanged((*cached, now), tile);
                if is_current {
                    *cached = now.max(*cached);
                }
                is_current
            }
            (Version::Until(end), Version::Until(_)) => Instant::now() < *end,
            _ => false,
        }
    }
}
