//! Visits every place in the document that names a table, or a column or relationship of one.
//!
//! Renames, the forgetting of dropped columns and the dependencies of layers are each a [`Visitor`]. So a key that holds
//! such a name is added to `places.rs`, and nowhere else. Other dependents are found by resolving the edited document.
//!
//! The names of computed fields are not visited: a column of the same name may be renamed to end the clash.

mod places;
mod rule;
mod visitor;

pub use visitor::{Outcome, Usage, Visitor};
