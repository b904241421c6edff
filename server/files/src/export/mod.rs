//! A table as a file. The file is finished before any of it is handed over, so a failure never looks like a short file.

pub(crate) mod route;
mod selection;
mod write;

pub use platmap_formats::write::Format;
pub use write::{Progress, export};
