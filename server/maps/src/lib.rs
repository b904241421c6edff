//! The map doors: each role's layers as vector tiles, TileJSON and MapLibre styles.
//!
//! `Layers` says what a role may see. A `View` is one of those layers as one caller sees it, and
//! PostgreSQL alone decides which rows that is. Rust turns the rows into tiles.
//!
//! Two things are kept, each under the statement that the view's rows come from: finished tiles, and
//! the decoded rows of busy regions. Both are checked against the change feed before each use.

mod area;
mod batch;
mod bounds;
mod buffers;
mod cache;
mod digest;
mod encoding;
mod export;
mod flatten;
mod limits;
mod options;
mod render;
mod resident;
mod routes;
mod sending;
mod sensor;
mod tracked;
mod view;
mod work;

pub use cache::memory_in_use;
pub use export::{ExportProgress, TileExport};
pub use limits::TileLimits;
pub use options::{Basemap, MapOptions};
pub use routes::{TILE_HEADERS, routes};
