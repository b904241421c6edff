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

use crate::batch::{COPIES, HugeShapes};
use crate::buffers::{Tile, TileBuffers};
use crate::encoding::Encoding;
use crate::limits::TileLimits;
use crate::view::View;
use crate::work;

/// What a tile reserves before it reads huge shapes. It is enough for a million vertices.
const FOR_HUGE_SHAPES: usize = 64 << 20;

/// The buffers of a tile that needed more memory than this are not kept for another.
const MOST_RECYCLED: usize = 32 << 20;

/// Steps are not put off past another layer once they need this much memory.
const MOST_PENDING: usize = 16 << 20;

/// Where a layer's features come from.
pub struct Input<'a> {
    pub view: &'a View,
    /// One that holds the tile and is current. Without one, the rows are read.
    pub region: Option<Arc<Region>>,
    /// Rows that are read are handed back as `rows`, if they take at most this many bytes.
    pub keep: usize,
    pub rows: Option<Region>,
    /// Set to the bytes of the features that were drawn.
    pub drawn: usize,
}

type Step = Box<dyn FnOnce(&mut TileBuffers) -> Result<(), Error> + Send>;

/// One attempt at a tile. It puts off its steps for as long as it can, so that most tiles change threads once, or
/// not at all.
struct TileJob {
    buffers: Box<TileBuffers>,
    steps: Vec<Step>,
    /// Roughly the bytes that the steps work through.
    size: usize,
    /// The memory for the buffers and the steps.
    needed: usize,
    /// The most that was ever needed.
    charged: usize,
    /// It goes to the thread with the buffers, which may outlive the request.
    reservation: Reservation,
}

/// Why an attempt gave no tile.
enum Stop {
    /// Another may succeed with this many bytes reserved.
    NeedsMemory(usize),
    Failed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// It waits for memory without a limit of its own: the caller has one for the whole tile.
pub async fn render(
    inputs: &mut [Input<'_>],
    tile: TileId,
    encoding: Encoding,
    limits: &TileLimits,
) -> Result<Tile, Error> {
    let mut reserved = 0;
    loop {
        let job = TileJob {
            reservation: limits.memory.reserve_patiently(reserved).await?,
            buffers: TileBuffers::for_tile(tile, limits.max_tile_bytes),
            steps: Vec::new(),
            size: 0,
            needed: 0,
            charged: 0,
        };
        let huge_shapes = if reserved < FOR_HUGE_SHAPES {
            HugeShapes::Withheld
        } else {
            HugeShapes::Read
        };
        match job.draw(inputs, tile, encoding, huge_shapes).await {
            Ok(tile) => return Ok(tile),
            Err(Stop::Failed(error)) => return Err(error),
            Err(Stop::NeedsMemory(bytes)) => reserved = bytes,
        }
    }
}

impl TileJob {
    async fn draw(
        mut self,
        inputs: &mut [Input<'_>],
        tile: TileId,
        encoding: Encoding,
        huge_shapes: HugeShapes,
    ) -> Result<Tile, Stop> {
        for (place, input) in inputs.iter_mut().enumerate() {
            let layer = input.view.layer.clone();
            let buffer = layer.options.buffer;
            let keep = if input.region.is_none() {
                input.keep
            } else {
                0
            };
            self.add(0, 0, move |buffers| {
                buffers.begin_layer(&layer, keep);
                Ok(())
            })?;
            if self.needed > MOST_PENDING {
                self = Box::pin(self.catch_up()).await?;
            }
            if let Some(region) = input.region.clone() {
                let selection = region.select(tile, buffer);
                input.drawn = selection.size;
                self.add(selection.size, COPIES * selection.size, move |buffers| {
                    buffers.draw_region(&region, selection)
                })?;
            } else {
                self = Box::pin(self.draw_rows(input, tile, huge_shapes)).await?;
            }
            self.add(0, 0, move |buffers| {
                buffers.finish_layer(place);
                Ok(())
            })?;
        }
        let (mut job, tile) = self.run(move |buffers| buffers.finish(encoding)).await?;
        for (place, rows) in job.buffers.kept.drain(..) {
            inputs[place].rows = Some(rows);
        }
        if job.charged <= MOST_RECYCLED {
            job.buffers.recycle();
        }
        Ok(tile)
    }

    async fn draw_rows(
        mut self,
        input: &mut Input<'_>,
        tile: TileId,
        huge_shapes: HugeShapes,
    ) -> Result<Self, Stop> {
        let areas: Vec<_> = tile.sources(input.view.layer.options.buffer).collect();
        let mut batches = pin!(input.view.read(&areas, huge_shapes));
        input.drawn = 0;
        while let Some(batch) = batches.try_next().await? {
            if batch.lacks_shapes() && huge_shapes == HugeShapes::Withheld {
                return Err(Stop::NeedsMemory(FOR_HUGE_SHAPES));
            }
            let is_full = batch.is_full();
            input.drawn += batch.size();
            self.add(batch.size(), batch.memory(), move |buffers| {
                buffers.draw_batch(&batch)
            })?;
            if is_full {
                self = self.catch_up().await?;
            }
        }
        Ok(self)
    }

    /// Adds a step that works through `size` bytes, and takes `memory` to do so.
    fn add(
        &mut self,
        size: usize,
        memory: usize,
        step: impl FnOnce(&mut TileBuffers) -> Result<(), Error> + Send + 'static,
    ) -> Result<(), Stop> {
        self.size += size;
        self.steps.push(Box::new(step));
        self.need(self.needed + memory)
    }

    fn need(&mut self, bytes: usize) -> Result<(), Stop> {
        self.needed = bytes;
        if bytes <= self.charged {
            return Ok(());
        }
        match self.reservation.charge(bytes - self.charged) {
            Ok(()) => self.charged = bytes,
            // Doubling keeps the attempts few.
            Err(error) if error.code == Code::Unavailable => {
                return Err(Stop::NeedsMemory(2 * bytes));
            }
            Err(error) => return Err(error.with_status(400).into()),
        }
        Ok(())
    }

    /// Runs the steps so far, and measures what they have left in the buffers.
    async fn catch_up(self) -> Result<Self, Stop> {
        let (mut job, memory) = self.run(|buffers| Ok(buffers.memory())).await?;
        // Finishing what is there takes far less than drawing it did.
        job.size = memory / 12;
        job.need(memory)?;
        Ok(job)
    }

    async fn run<T: Send + 'static>(
        mut self,
        last: impl FnOnce(&mut TileBuffers) -> Result<T, Error> + Send + 'static,
    ) -> Result<(Self, T), Error> {
        work::run(std::mem::take(&mut self.size), move || {
            for step in self.steps.drain(..) {
                step(&mut self.buffers)?;
            }
            last(&mut self.buffers).map(|result| (self, result))
        })
        .await
    }
}

impl<'a> From<&'a View> for Input<'a> {
    fn from(view: &'a View) -> Self {
        Self {
            view,
            region: None,
            keep: 0,
            rows: None,
            drawn: 0,
        }
    }
}
