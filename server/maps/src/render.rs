//! Draws a tile from its layers' rows, within the memory for drawing.
//!
//! A tile starts with no memory reserved, and takes what it needs as its rows arrive. If there is none to be had, it
//! gives back all that it holds, its connection too, waits for enough and starts again. So tiles never wait for each
//! other in a circle. A huge shape is not even read until memory is reserved for it.

use std::pin::pin;
use std::sync::Arc;

use futures_util::TryStreamExt;
use platmap_capacity::Reservation;
use platmap_model::{Code, Error};
use platmap_tiles::{Region, TileId};

use crate::batch::{DRAWING_OVERHEAD, HugeShapes};
use crate::buffers::{Tile, TileBuffers};
use crate::encoding::Encoding;
use crate::limits::TileLimits;
use crate::render_pool;
use crate::view::View;

/// What a tile reserves before it reads huge shapes. It is enough for a million vertices.
const HUGE_SHAPES_MEMORY: usize = 64 << 20;

/// The buffers of a tile that needed more memory than this are not kept for another.
const MAX_RECYCLED_MEMORY: usize = 32 << 20;

/// Once the deferred steps need this much memory, they run before the next layer is read.
const MAX_DEFERRED_MEMORY: usize = 16 << 20;

/// Finishing what is in the buffers takes about this many times less work than drawing as many bytes.
const FINISHING_SPEEDUP: usize = 12;

/// Where a layer's features come from.
pub struct LayerInput<'a> {
    pub view: &'a View,
    /// Current rows from the row cache. Without them, the rows are read from PostgreSQL.
    pub cached: Option<Arc<Region>>,
    /// Rows that are read are handed back as `kept`, if they take at most this many bytes.
    pub max_kept_bytes: usize,
    pub kept: Option<Region>,
    /// Set to the bytes of the features that were drawn.
    pub drawn_bytes: usize,
}

/// A piece of the drawing that has been deferred.
type Step = Box<dyn FnOnce(&mut TileBuffers) -> Result<(), Error> + Send>;

/// One attempt at a tile. It defers its steps for as long as it can, so that most tiles change threads once, or
/// not at all.
struct TileJob {
    buffers: Box<TileBuffers>,
    steps: Vec<Step>,
    /// Roughly the bytes that the steps work through, which decides the thread that runs them.
    size: usize,
    /// The memory for the buffers and the steps.
    needed: usize,
    /// The most that was ever needed, and so what `reservation` has been charged.
    charged: usize,
    /// It goes to the thread with the buffers, which may outlive the request.
    reservation: Reservation,
}

/// Why an attempt gave no tile.
enum Interrupted {
    /// Another may succeed with this many bytes reserved.
    NeedsMemory(usize),
    Failed(Error),
}

impl From<Error> for Interrupted {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// Draws the tile. It waits for memory with no timeout, since the caller has one for the whole tile.
pub async fn render(
    inputs: &mut [LayerInput<'_>],
    tile: TileId,
    encoding: Encoding,
    limits: &TileLimits,
) -> Result<Tile, Error> {
    let mut reserved = 0;
    loop {
        let job = TileJob {
            reservation: limits.memory.reserve_without_timeout(reserved).await?,
            buffers: TileBuffers::for_tile(tile, limits.max_tile_bytes),
            steps: Vec::new(),
            size: 0,
            needed: 0,
            charged: 0,
        };
        let huge_shapes = if reserved < HUGE_SHAPES_MEMORY {
            HugeShapes::Withheld
        } else {
            HugeShapes::Read
        };
        match job.draw(inputs, tile, encoding, huge_shapes).await {
            Ok(tile) => return Ok(tile),
            Err(Interrupted::Failed(error)) => return Err(error),
            Err(Interrupted::NeedsMemory(bytes)) => reserved = bytes,
        }
    }
}

impl TileJob {
    async fn draw(
        mut self,
        inputs: &mut [LayerInput<'_>],
        tile: TileId,
        encoding: Encoding,
        huge_shapes: HugeShapes,
    ) -> Result<Tile, Interrupted> {
        for (index, input) in inputs.iter_mut().enumerate() {
            let layer = input.view.layer.clone();
            let buffer = layer.options.buffer;
            let keep = if input.cached.is_none() {
                input.max_kept_bytes
            } else {
                0
            };
            self.defer(0, 0, move |buffers| {
                buffers.begin_layer(&layer, keep);
                Ok(())
            })?;
            if self.needed > MAX_DEFERRED_MEMORY {
                self = Box::pin(self.flush()).await?;
            }
            if let Some(region) = input.cached.clone() {
                let selection = region.select(tile, buffer);
                input.drawn_bytes = selection.size;
                self.defer(
                    selection.size,
                    DRAWING_OVERHEAD * selection.size,
                    move |buffers| buffers.draw_region(&region, selection),
                )?;
            } else {
                self = Box::pin(self.draw_rows(input, tile, huge_shapes)).await?;
            }
            self.defer(0, 0, move |buffers| {
                buffers.finish_layer(index);
                Ok(())
            })?;
        }
        let (mut job, tile) = self.run(move |buffers| buffers.finish(encoding)).await?;
        for (index, rows) in job.buffers.kept.drain(..) {
            inputs[index].kept = Some(rows);
        }
        if job.charged <= MAX_RECYCLED_MEMORY {
            job.buffers.recycle();
        }
        Ok(tile)
    }

    async fn draw_rows(
        mut self,
        input: &mut LayerInput<'_>,
        tile: TileId,
        huge_shapes: HugeShapes,
    ) -> Result<Self, Interrupted> {
        let areas: Vec<_> = tile.sources(input.view.layer.options.buffer).collect();
        let mut batches = pin!(input.view.read(&areas, huge_shapes));
        input.drawn_bytes = 0;
        while let Some(batch) = batches.try_next().await? {
            if batch.lacks_shapes() && huge_shapes == HugeShapes::Withheld {
                return Err(Interrupted::NeedsMemory(HUGE_SHAPES_MEMORY));
            }
            let is_full = batch.is_full();
            input.drawn_bytes += batch.size();
            self.defer(batch.size(), batch.memory(), move |buffers| {
                buffers.draw_batch(&batch)
            })?;
            if is_full {
                self = self.flush().await?;
            }
        }
        Ok(self)
    }

    /// Adds a step that works through `size` bytes, and takes `memory` to do so.
    fn defer(
        &mut self,
        size: usize,
        memory: usize,
        step: impl FnOnce(&mut TileBuffers) -> Result<(), Error> + Send + 'static,
    ) -> Result<(), Interrupted> {
        self.size += size;
        self.steps.push(Box::new(step));
        self.set_needed(self.needed + memory)
    }

    /// Notes that `bytes` are needed now, and charges the reservation for any part that is not charged yet.
    fn set_needed(&mut self, bytes: usize) -> Result<(), Interrupted> {
        self.needed = bytes;
        if bytes <= self.charged {
            return Ok(());
        }
        match self.reservation.charge(bytes - self.charged) {
            Ok(()) => self.charged = bytes,
            // Doubling keeps the attempts few.
            Err(error) if error.code == Code::Unavailable => {
                return Err(Interrupted::NeedsMemory(2 * bytes));
            }
            Err(error) => return Err(error.with_status(400).into()),
        }
        Ok(())
    }

    /// Runs the steps so far, and measures what they have left in the buffers.
    async fn flush(self) -> Result<Self, Interrupted> {
        let (mut job, memory) = self.run(|buffers| Ok(buffers.memory())).await?;
        job.size = memory / FINISHING_SPEEDUP;
        job.set_needed(memory)?;
        Ok(job)
    }

    /// Runs the deferred steps and then `last`, on a thread of the pool if they are large enough.
    async fn run<T: Send + 'static>(
        mut self,
        last: impl FnOnce(&mut TileBuffers) -> Result<T, Error> + Send + 'static,
    ) -> Result<(Self, T), Error> {
        render_pool::run(std::mem::take(&mut self.size), move || {
            for step in self.steps.drain(..) {
                step(&mut self.buffers)?;
            }
            last(&mut self.buffers).map(|result| (self, result))
        })
        .await
    }
}

impl<'a> From<&'a View> for LayerInput<'a> {
    fn from(view: &'a View) -> Self {
        Self {
            view,
            cached: None,
            max_kept_bytes: 0,
            kept: None,
            drawn_bytes: 0,
        }
    }
}
