//! What an operation needs from outside its own database: handlers, remote schemas, and the joins that lead to them.
//!
//! Their fields are bound like any other, so a role can ask only for what its schema has. Their answers are cut to the
//! selection, so it gets no more than that either.

mod budget;
mod context;
mod field;
mod input;
mod join;
mod keys;
mod projection;
mod request;
mod validation;

pub use budget::Budget;
pub use context::Context;
pub use field::ExternalField;
pub use join::Join;
pub use keys::key_members;
pub use validation::Validation;
