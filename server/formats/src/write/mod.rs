//! Writes features to a file, in longitude and latitude on WGS 84.

mod csv;
mod dbf;
mod flatgeobuf;
mod format;
mod geojson;
mod geopackage;
mod shapefile;
mod temporary;
mod writer;

pub(crate) use csv::unguarded;
pub use format::Format;
pub use geojson::FeatureEncoder;
pub(crate) use geopackage::quoted;
pub use writer::{Layout, Writer};
