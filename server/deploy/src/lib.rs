//! Brings a project's files to a database: migrations, seeds, metadata and modules.
//!
//! All of it goes through the [`MetadataApi`], so it works the same in this process and on a [`RemoteServer`].
//! It is made for commands, and prints its progress and warnings.

mod api;
mod deploy;
mod deployment;
mod embedded;
mod failure;
pub mod metadata;
pub mod metadata_files;
pub mod migrations;
pub mod modules;
mod plan;
mod preview;
mod remote;
mod seeds;
mod sources;
mod stages;

pub use api::{ApiError, MetadataApi};
pub use deploy::DeployOptions;
pub use deployment::Deployment;
pub use embedded::{EmbeddedFile, embedded_files};
pub use remote::{RemoteServer, TlsTrust};
pub use seeds::Seeding;
pub use sources::{ProjectSource, SourceChoice};
