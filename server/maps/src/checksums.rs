//! Checksums of a view's rows, which tell a change that the caller can see from one that it cannot.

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
use crate::render_pool;
use crate::view::View;

/// There is a checksum for each cell, at first the tiles of this zoom, so that after a write only the cells
/// around it are read again.
const INITIAL_ZOOM: u8 = 12;

/// The cells that one view may have, and all views together. A cell takes about 40 bytes.
const MAX_CELLS: usize = 1 << 16;
static ALL_CELLS: LazyLock<FairSemaphore> = LazyLock::new(|| FairSemaphore::new(1 << 20, 0));

pub struct Checksums {
    /// The sum of the hashes of the rows that start in each cell.
    cells: HashMap<TileId, u64>,
    zoom: u8,
    /// Its part of [`ALL_CELLS`].
    permit: Option<Permit>,
}

impl Default for Checksums {
    fn default() -> Self {
        Self {
            cells: HashMap::new(),
            zoom: INITIAL_ZOOM,
            permit: None,
        }
    }
}

impl Checksums {
    /// Reads the rows in these areas again, or all rows for `None`. Returns whether any differ.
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
            for (point, hash) in render_pool::run(batch.size(), || batch.checksums()).await? {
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

    /// Merges cells until there is room for them. Larger cells detect the same changes, but read more rows.
    /// It loses the cells if it is cancelled.
    pub async fn shrink_to_budget(&mut self) -> Result<(), Error> {
        loop {
            let count = self.cells.len();
            self.permit = None;
            if count <= MAX_CELLS {
                self.permit = ALL_CELLS.try_acquire(Claim::current(), count);
            }
            if self.permit.is_some() || self.zoom == 0 {
                return Ok(());
            }
            let (cells, zoom) = (std::mem::take(&mut self.cells), self.zoom - 1);
            let size = count * size_of::<(TileId, u64)>();
            self.cells = render_pool::run(size, move || Ok(merged(cells, zoom))).await?;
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
