//! A hash of a view's rows, by which a change that the caller can see is told from one that it cannot.

use std::collections::HashMap;
use std::pin::pin;
use std::sync::LazyLock;

use futures_util::TryStreamExt;
use geo::{Coord, Rect};
use platmap_capacity::{Claim, FairSemaphore, Permit};
use platmap_changes::Area;
use platmap_model::Error;
use platmap_tiles::TileId;

use crate::area::{to_world, union};
use crate::batch::HugeShapes;
use crate::view::View;
use crate::work;

/// The hash is kept by tiles, at first of this zoom, so that an edit costs a reading of only those around it.
const FINEST_ZOOM: u8 = 12;

/// The cells that one digest may have, and all together. A cell takes about 40 bytes.
const MOST_CELLS: usize = 1 << 16;
static ALL_CELLS: LazyLock<FairSemaphore> = LazyLock::new(|| FairSemaphore::new(1 << 20, 0));

pub struct Digest {
    /// The sum of the hashes of the rows that start in each cell.
    cells: HashMap<TileId, u64>,
    zoom: u8,
    /// Its part of [`ALL_CELLS`].
    room: Option<Permit>,
}

impl Default for Digest {
    fn default() -> Self {
        Self {
            cells: HashMap::new(),
            zoom: FINEST_ZOOM,
            room: None,
        }
    }
}

impl Digest {
    /// Reads the rows in these areas again, or all if there are none. Returns whether any differ.
    pub async fn update(&mut self, view: &View, areas: Option<Vec<Area>>) -> Result<bool, Error> {
        let area = match areas.map(union) {
            Some(None) => return Ok(false),
            Some(Some(area)) => to_world(area),
            None => TileId::default().bounds(0),
        };
        let [first, last] = [area.min(), area.max()].map(|it| TileId::holding(self.zoom, it));
        let inside = |cell: &TileId| {
            (first.x()..=last.x()).contains(&cell.x()) && (first.y()..=last.y()).contains(&cell.y())
        };
        let on_map = |at: Coord| Coord::from((at.x.clamp(0.0, 1.0), at.y.clamp(0.0, 1.0)));
        let cells = [Rect::new(
            on_map(first.bounds(1).min()),
            on_map(last.bounds(1).max()),
        )];

        let mut fresh = HashMap::<_, u64>::new();
        let view = view.past_limit();
        let mut batches = pin!(view.read(&cells, HugeShapes::Read));
        while let Some(batch) = batches.try_next().await? {
            for (point, hash) in work::run(batch.size(), || batch.fingerprints()).await? {
                let cell = TileId::holding(self.zoom, point);
                if inside(&cell) {
                    let sum = fresh.entry(cell).or_default();
                    *sum = sum.wrapping_add(hash);
                }
            }
        }
        let stale: HashMap<_, _> = self.cells.extract_if(|cell, _| inside(cell)).collect();
        let differs = stale != fresh;
        self.cells.extend(fresh);
        Ok(differs)
    }

    /// Merges cells until there is room for them. It then tells changes just as well, and reads more rows to do so.
    /// It loses the cells if it is cancelled.
    pub async fn fit(&mut self) -> Result<(), Error> {
        loop {
            let count = self.cells.len();
            self.room = None;
            if count <= MOST_CELLS {
                self.room = ALL_CELLS.try_acquire(Claim::current(), count);
            }
            if self.room.is_some() || self.zoom == 0 {
                return Ok(());
            }
            let (cells, zoom) = (std::mem::take(&mut self.cells), self.zoom - 1);
            let size = count * size_of::<(TileId, u64)>();
            self.cells = work::run(size, move || Ok(merged(cells, zoom))).await?;
            self.zoom = zoom;
        }
    }
}

/// The sums for the larger cells of `zoom`.
fn merged(cells: HashMap<TileId, u64>, zoom: u8) -> HashMap<TileId, u64> {
    let mut larger = HashMap::<_, u64>::new();
    for (cell, hash) in cells {
        let sum = larger.entry(cell.ancestor(zoom)).or_default();
        *sum = sum.wrapping_add(hash);
    }
    larger
}
