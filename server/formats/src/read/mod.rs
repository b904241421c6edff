//! Reads a file of features, whose format is told from its content.
//!
//! An [`InputFile`] is read twice: once for a [`FileProfile`] of what it holds, and once for its records.

mod archive;
mod budget;
mod conventions;
mod crs;
mod csv;
mod csv_layout;
mod csv_rows;
mod dbf;
mod detect;
mod geopackage;
mod info;
mod input;
mod json;
mod json_stream;
mod kml;
mod profile;
mod reader;
mod record;
mod shapefile;
mod text;

pub use budget::{Budget, RecordLimits};
pub use conventions::Conventions;
pub use crs::Crs;
pub use info::{FieldInfo, FieldRole, FileInfo};
pub use input::InputFile;
pub use profile::{FieldProfile, FileProfile};
pub use reader::Options;
pub use record::{Place, Record};
