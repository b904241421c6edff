//! Vector tiles and map styles, without I/O.
//!
//! A [`ShapeReader`] turns EWKB into a projected [`Shape`]. A [`LayerEncoder`] clips, simplifies,
//! snaps, repairs and orients shapes, and writes them as one layer of an MVT 2.1 tile. Both keep
//! their buffers, so an ordinary feature costs no allocation.
#![allow(
    clippy::cast_possible_truncation,
    clippy::cast_precision_loss,
    clippy::cast_sign_loss,
    reason = "moving between floats, the tile's grid and indices is this crate's job"
)]

mod antimeridian;
mod arc;
pub mod clip;
mod coarsen;
mod commands;
mod cull;
mod dictionary;
mod grid;
mod layer;
mod options;
mod orient;
mod pipeline;
pub mod project;
mod properties;
mod protobuf;
mod read;
mod region;
mod repair;
mod shape;
pub mod simplify;
mod snap;
mod staging;
mod star;
mod store;
pub mod style;
mod thin;
mod tile_id;

pub use layer::{LayerEncoder, LayerSummary};
pub use options::LayerOptions;
pub use properties::{Key, Properties, Value};
pub use read::{Coordinates, ReadError, ShapeReader};
pub use region::{Region, Selection};
pub use shape::{Part, PartKind, Shape, ShapeRef};
pub use store::{FeatureStore, StoredFeature};
pub use tile_id::{EXTENT, MAX_ZOOM, TileId, TileIdError};
