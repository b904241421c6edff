//! The map door: each role's layers as vector tiles, TileJSON and MapLibre styles.
//!
//! A `View` is one layer as one caller sees it. PostgreSQL alone decides which rows that is, and Rust turns the
//! rows into tiles. A request for a tile passes through these modules:
//!
//! 1. `routes::tile` makes a `View` of each layer that is asked for.
//! 2. `tile_cache` has the finished tile, or starts a render that equal requests share.
//! 3. `render` is given the rows that `row_cache` has, and reads the other layers' through `view`.
//! 4. `buffers` draws and compresses the tile, on a thread of `render_pool` unless it is small.
//! 5. `routes::tile_response` adds the headers.
//!
//! Both caches are keyed by the statement that would read all of the view's rows, and each entry is checked against
//! the changes to its tables before it is used (`watched_view`).

mod area;
mod batch;
mod bounds;
mod buffers;
mod change_detector;
mod checksums;
mod encoding;
mod export;
mod flatten;
mod limits;
mod lock;
mod lru;
mod options;
mod render;
mod render_pool;
mod routes;
mod row_cache;
mod spatial_filter;
mod tile_body;
mod tile_cache;
mod view;
mod watched_view;

pub use export::{ExportProgress, TileExport};
pub use limits::TileLimits;
pub use options::{Basemap, MapOptions};
pub use routes::{TILE_HEADERS, routes};
pub use tile_cache::memory_in_use;
