//! What PostgreSQL's catalogue says of the tables and functions that metadata names.

mod agent;
mod capability;
mod native;
mod postgis;
mod read;
mod schema;
mod template;

pub use capability::{AgentTable, Capability};
pub use native::NativeSchema;
pub use postgis::{Domain, Postgis};
pub use schema::*;
pub use template::Template;

pub use crate::data_type::AgentType;
