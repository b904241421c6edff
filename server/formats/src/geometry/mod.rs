//! The one geometry that every format is read into and written from.
//!
//! geozero reads WKB and WKT into it, through `builder`, and writes it as WKB, through `process`. The reading of WKB's
//! headers, the writer of WKT and the code for GeoJSON are our own, and each says why.

mod bounds;
mod builder;
pub mod esri;
pub mod geojson;
mod mend;
mod process;
mod rings;
mod shape;
mod types;
pub mod wkb;
pub mod wkt;

pub use bounds::Bounds;
pub(crate) use rings::polygons_of_rings;
pub use rings::{RingTestLimit, Winding};
pub use shape::{Family, Shape};
pub use types::{Geometry, Path, Position};
