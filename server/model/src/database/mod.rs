//! What PostgreSQL's catalogue says of the tables and functions that metadata names.

mod agent;
mod capability;
mod native;
mod read;
mod schema;
mod template;

pub use capability::{AgentTable, Capability};
pub use native::NativeSchema;
pub use schema::*;
pub use template::Template;

pub use crate::data_type::AgentType;
