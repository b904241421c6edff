//! How large one tile may be, and the memory that all tiles share while they are drawn.

use platmap_capacity::MemoryBudget;
use platmap_model::{Code, Error};
use platmap_tiles::TileId;

/// What a tile may take without asking, so that light tiles never wait for heavy ones.
const ALLOWANCE: usize = 1 << 20;

/// Clones share the memory.
#[derive(Clone)]
pub struct TileLimits {
    pub(crate) max_tile_bytes: usize,
    pub(crate) memory: MemoryBudget,
}

impl TileLimits {
    pub const DEFAULT_MAX_TILE_MB: u16 = 64;
    pub const DEFAULT_DRAWING_MB: u16 = 384;

    pub fn new(max_tile_mb: u16, drawing_mb: u16) -> Self {
        let drawing_bytes = usize::from(drawing_mb) << 20;
        Self {
            max_tile_bytes: usize::from(max_tile_mb) << 20,
            memory: MemoryBudget::new(drawing_bytes, ALLOWANCE, "--tile-drawing-mb"),
        }
    }
}

/// The refusal of a tile that passed `max_bytes` while this layer was drawn.
pub fn too_large(tile: TileId, layer: &str, max_bytes: usize) -> Error {
    let message = format!(
        "layer \"{layer}\": tile {tile} has more than {} MB of shapes and properties; \
         set properties, max_features or minzoom in layers.yaml (see --max-tile-mb)",
        max_bytes >> 20
    );
    Error::new(Code::TooLarge, message).with_status(400)
}
