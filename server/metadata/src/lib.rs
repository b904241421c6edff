//! The metadata document, and all that can be done to it without a database.
//!
//! [`Metadata`] is Hasura's version 3 JSON, plus `layers`. It is written back as it was read, but for what was edited.
//! [`Action`] names each request of the metadata API, and [`Metadata::edit`] runs those that only edit the document.
//! [`references`] is the one list of the places that name a table, a column or a relationship.

mod action;
mod args;
mod deferred;
mod document;
mod edits;
mod error;
mod json;
mod list;
mod locate;
mod names;
mod object;
mod positional;
mod record;
pub mod references;
mod rename;

pub use action::{Action, DataAction, Edit, EventAction};
pub use args::Args;
pub use deferred::Deferred;
pub use document::*;
pub use edits::{Effect, in_use};
pub use error::{Code, Error, Internal};
pub use json::{is_blank, parse};
pub use names::{QualifiedName, RoleName, SourceName, is_graphql_name, quote_identifier};
pub use object::{Inconsistency, Object};
pub use record::{OtherKeys, Spelling};
pub use rename::{Renames, Targets};

#[cfg(test)]
mod tests;
