//! Files of features, without a database. Reading and writing both stream, so memory does not grow with a file.

mod error;
pub mod geometry;
pub mod names;
pub mod read;
mod scratch;
pub mod spelling;
mod value;
pub mod write;

pub use error::{Error, Result};
pub use geometry::Geometry;
pub use scratch::ScratchFolder;
pub use value::{Field, Kind, Value, write_json_text};
