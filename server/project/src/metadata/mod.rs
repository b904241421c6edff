//! Metadata as a JSON document, and the files that it is kept in.
//!
//! Here it stays JSON, since files may hold an older version of the format or only a part of a document.

mod actions;
mod diff;
mod files;
mod json;
mod order;
mod patch;
mod read;
mod table_entry;
mod versions;
mod write;

pub use diff::diff;
pub use files::to_text;
pub use json::{items, items_mut, push, set, take};
pub use order::{identity, order, qualified_name};
pub use patch::{Kind, Patch};
pub use read::{MetadataFiles, read, read_path};
pub(crate) use table_entry::TableEntry;
pub use versions::{new_source, upgrade};
pub use write::write;

#[cfg(test)]
mod tests;
