//! Visits every place in the document that names a table, or a column, relationship or computed field of one.
//!
//! Renames, the forgetting of dropped columns and the dependencies of layers are each a [`Visitor`]. So a key that holds
//! such a name is added to `places.rs`, and nowhere else.

mod places;
mod rule;
mod visitor;

pub use visitor::{Outcome, Usage, Visitor};
