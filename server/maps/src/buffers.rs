//! The buffers in which a tile is drawn. Its methods are CPU-bound, and are called through `render_pool`.

use std::sync::Mutex;

use platmap_layers::{Layer, path_segment};
use platmap_model::{Code, Error};
use platmap_tiles::{FeatureStore, LayerEncoder, Region, Selection, TileId};
use xxhash_rust::xxh3::xxh3_128;

use crate::batch::Batch;
use crate::encoding::Encoding;
use crate::limits::too_large;
use crate::lock::lock;
use crate::tile_body::TileBody;

/// How many sets of buffers are kept for the next tiles.
const MAX_SPARE: usize = 8;

/// A layer of more bytes than this gets all the room that it may need at once, since growing copies it.
const LARGE_LAYER: usize = 12 << 20;

#[expect(
    clippy::vec_box,
    reason = "the buffers are large, and move between threads"
)]
static SPARE: Mutex<Vec<Box<TileBuffers>>> = Mutex::new(Vec::new());

/// A finished tile.
#[derive(Clone, Default)]
pub struct Tile {
    /// Empty if the tile has no features.
    pub body: TileBody,
    /// Of the bytes before compression.
    pub hash: u128,
    /// Such as `parcels=50000/81234`, for each layer that was over its budget.
    pub thinned: Vec<String>,
}

#[derive(Default)]
pub struct TileBuffers {
    tile: TileId,
    max_bytes: usize,
    /// The name of the layer that is being drawn.
    layer: String,
    encoder: LayerEncoder,
    store: FeatureStore,
    /// The most bytes of the layer's rows to keep for the row cache. While it is not 0, `store` holds all rows so far.
    max_kept_bytes: usize,
    /// The layers that are finished.
    uncompressed: Vec<u8>,
    thinned: Vec<String>,
    /// The rows that were worth keeping, each with the index of its layer.
    pub kept: Vec<(usize, Region)>,
}

impl TileBuffers {
    pub fn for_tile(tile: TileId, max_bytes: usize) -> Box<Self> {
        let mut buffers = lock(&SPARE).pop().unwrap_or_default();
        (buffers.tile, buffers.max_bytes) = (tile, max_bytes);
        buffers
    }

    /// Keeps the buffers of a finished tile for another.
    pub fn recycle(self: Box<Self>) {
        let mut spare = lock(&SPARE);
        if spare.len() < MAX_SPARE {
            spare.push(self);
        }
    }

    /// The bytes that it holds, and will take to finish what it has drawn.
    pub fn memory(&self) -> usize {
        let kept: usize = self.kept.iter().map(|(_, rows)| rows.size()).sum();
        // The rows are copied into a region, and the tile is written out and then compressed.
        self.encoder.size() + 2 * self.store.size() + kept + 2 * self.tile_size()
    }

    pub fn begin_layer(&mut self, layer: &Layer, max_kept_bytes: usize) {
        self.layer.clone_from(&layer.name);
        self.encoder.begin(self.tile, layer.options);
        self.store.clear();
        self.max_kept_bytes = max_kept_bytes;
    }

    pub fn draw_region(&mut self, region: &Region, selection: Selection) -> Result<(), Error> {
        region.draw(selection, &mut self.encoder);
        self.check_size()
    }

    pub fn draw_batch(&mut self, batch: &Batch) -> Result<(), Error> {
        // A huge shape would be kept whole for every tile that shows a little of it.
        if self.max_kept_bytes == 0
            || batch.has_huge_shape()
            || batch.size() > 2 * self.max_kept_bytes
        {
            self.stop_keeping();
            batch.draw(&mut self.encoder)?;
        } else {
            let first = self.store.len();
            batch.decode(&mut self.store)?;
            self.encoder
                .add_stored(&self.store, first..self.store.len());
            if self.store.size() > self.max_kept_bytes {
                self.stop_keeping();
            }
        }
        if self.encoder.kept_size() > LARGE_LAYER {
            self.encoder.reserve(self.max_bytes + LARGE_LAYER);
        }
        self.check_size()
    }

    pub fn finish_layer(&mut self, index: usize) {
        let summary = self.encoder.finish(&self.layer, &mut self.uncompressed);
        if summary.dropped > 0 {
            let (name, all) = (path_segment(&self.layer), summary.kept + summary.dropped);
            self.thinned.push(format!("{name}={}/{all}", summary.kept));
        }
        if self.max_kept_bytes > 0 {
            // A clone has no spare capacity to waste in the cache, and leaves the buffers for the next tile.
            self.kept.push((index, Region::new(self.store.clone())));
        }
    }

    pub fn finish(&mut self, encoding: Encoding) -> Result<Tile, Error> {
        if self.uncompressed.is_empty() {
            return Ok(Tile::default());
        }
        let body = encoding.compress(&self.uncompressed).map_err(|cause| {
            let message = format!("cannot compress the tile: {cause}");
            Error::new(Code::Unexpected, message)
        })?;
        let hash = xxh3_128(&self.uncompressed);
        self.uncompressed.clear();
        Ok(Tile {
            body: TileBody::new(body),
            hash,
            thinned: std::mem::take(&mut self.thinned),
        })
    }

    fn stop_keeping(&mut self) {
        if std::mem::take(&mut self.max_kept_bytes) > 0 {
            self.store = FeatureStore::default();
        }
    }

    /// The finished layers, and the one that is being drawn.
    fn tile_size(&self) -> usize {
        self.uncompressed.len() + self.encoder.kept_size()
    }

    fn check_size(&self) -> Result<(), Error> {
        if self.tile_size() > self.max_bytes {
            return Err(too_large(self.tile, &self.layer, self.max_bytes));
        }
        Ok(())
    }
}
