//! Runs authorized statements.

mod consistent_read;
mod create;
mod executor;
mod insert;
mod json;
mod merge;
mod read;
mod reproject;
mod row;
mod transaction;

pub use consistent_read::ConsistentRead;
pub use create::CreatedTable;
pub use executor::Executor;
pub use json::{Json, JsonStream};
pub use reproject::Reprojector;
pub use row::Row;
pub use transaction::{Outcome, Transaction};
