//! The flags that several commands share.

mod project;
mod role;
mod source;
mod tls;

pub use project::ProjectFlags;
pub use role::{RoleFlags, pair};
pub use source::SourceFlags;
