//! The types of the document, one file for each topic.

mod action;
mod function;
mod layer;
mod limits;
mod native;
mod permission;
mod relationship;
mod remote;
mod root;
mod saved;
mod source;
mod spatial;
mod table;
mod trigger;

pub use action::*;
pub use function::*;
pub use layer::*;
pub use limits::*;
pub use native::*;
pub use permission::*;
pub use relationship::*;
pub use remote::*;
pub use root::*;
pub use saved::*;
pub use source::*;
pub use spatial::*;
pub use table::*;
pub use trigger::*;
