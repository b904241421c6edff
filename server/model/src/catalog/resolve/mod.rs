//! Builds a catalog from metadata and the databases' schemas. `stages` gives the order, and `remotes` comes last.

mod function;
mod inheritance;
mod link;
mod names;
mod native;
mod permission;
mod relationship;
mod remotes;
mod stages;
mod table;

pub use stages::SourceSchemas;
