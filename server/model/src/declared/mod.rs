//! GraphQL types that are declared, not generated from tables: those of actions, and those of remote schemas.
//!
//! Both are held as apollo-compiler's schemas, under the names that their handlers know.

mod action;
mod entry;
mod preset;
mod remote;
mod sdl;
mod subset;
mod types;

pub use action::{Action, Actions};
pub(crate) use entry::{name_of, read};
pub use preset::Preset;
pub use remote::{INTROSPECTION_QUERY, RemoteSchema, RemoteTypes, read_introspection};
pub use types::{Types, fields_of};
