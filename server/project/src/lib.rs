//! A project folder in Hasura's layout: its migrations, seeds and metadata files.
//!
//! This crate reads, plans and writes files. It opens no connection: what it plans is run by
//! `platmap-admin`, in the same process or behind a server's metadata API.

mod error;
mod folder;
mod init;
pub mod metadata;
pub mod migrations;
pub mod modules;
mod project;
pub mod script;
pub mod seeds;
mod table_files;
pub mod text;
pub mod yaml;

pub use error::{Error, Result};
pub use project::{Config, DEFAULT_SOURCE, Layout, Project};
pub use table_files::TableFiles;
