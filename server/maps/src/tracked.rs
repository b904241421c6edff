//! A view with what it takes to keep its results: a name for its rows, and word of their changes.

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

/// Equal for the callers who see the same features, and for no others. The statement holds the role's
/// columns and rule, the filters, and exactly those session values that the rule reads.
#[derive(PartialEq, Eq)]
pub struct Identity {
    hash: u64,
    layer: String,
    statement: Statement,
}

impl Hash for Identity {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

impl Identity {
    /// Roughly the bytes that it takes.
    pub fn size(&self) -> usize {
        size_of::<Self>() + self.layer.len() + self.statement.size()
    }
}

#[derive(Clone)]
pub struct Tracked {
    pub view: View,
    pub identity: Arc<Identity>,
    /// `None` if the rows can change while no table does.
    pub watch: Option<Watch>,
}

/// Taken before rows are read, to tell later whether what was made of them still holds.
#[derive(Clone, Copy)]
pub enum Stamp {
    At(Position),
    /// Changes cannot be seen, and the layer has a `max_age`.
    Until(Instant),
}

impl Tracked {
    pub fn new(view: View, changes: Changes) -> Result<Self, Error> {
        let layer = view.layer.name.clone();
        let statement = view.statement(view.rows(), HugeShapes::Read)?;
        let tables = statement.tables().iter().copied();
        let watch = (!statement.is_unpredictable())
            .then(|| changes.watch(&view.snapshot, statement.source(), tables))
            .transpose()?;
        let identity = Arc::new(Identity {
            hash: HASHER.hash_one((&layer, &statement)),
            layer,
            statement,
        });
        Ok(Self {
            view,
            identity,
            watch,
        })
    }

    pub async fn position(&self) -> Option<Position> {
        self.watch.as_ref()?.position().await
    }

    /// `None` if nothing may be kept.
    pub async fn stamp(&self) -> Option<Stamp> {
        match self.position().await {
            Some(position) => Some(Stamp::At(position)),
            None => Some(Stamp::Until(Instant::now() + self.view.layer.max_age?)),
        }
    }

    /// Whether the statement reads no table but the layer's own.
    pub fn reads_one_table(&self) -> bool {
        self.identity.statement.tables().len() == 1
    }

    /// The areas that changed between two positions and reach into a tile. `None` if anything may have changed.
    pub fn changes(&self, between: (Position, Position), tile: TileId) -> Option<Vec<Area>> {
        let (watch, layer) = (self.watch.as_ref()?, &self.view.layer);
        if between.0 >= between.1 || !watch.has_changed(between.0) {
            return Some(Vec::new());
        }
        let sources: Vec<_> = tile.sources(layer.options.buffer).map(to_degrees).collect();
        let placed = (!self.identity.statement.rereads_root()).then_some(layer.table);
        watch.areas(placed, between, |area| {
            sources.iter().any(|source| overlap(source, area))
        })
    }

    /// Whether what was read of a tile under `kept` is right for a caller who came at `now`.
    /// If so, `kept` moves up, and the same changes are not looked through again.
    pub fn renew(&self, kept: &mut Stamp, now: Stamp, tile: TileId) -> bool {
        match (kept, now) {
            (Stamp::At(kept), Stamp::At(now)) => {
                let holds = (self.changes((*kept, now), tile)).is_some_and(|it| it.is_empty());
                if holds {
                    *kept = now.max(*kept);
                }
                holds
            }
            (Stamp::Until(end), Stamp::Until(_)) => Instant::now() < *end,
            _ => false,
        }
    }
}
