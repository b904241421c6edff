//! Request ids, spans and metrics, which the other crates report to. Nothing here does I/O.
//!
//! A task carries the [`Context`] of the request that it works for, so no function has to pass it on. While no
//! collector is set, a [`Span`] records nothing and allocates nothing.

mod caller;
mod context;
pub mod metrics;
mod parent;
pub mod queue;
mod span;

pub use caller::CallerId;
pub use context::{Context, REQUEST_ID, carry, note_caller, note_role, propagate};
pub use parent::Parent;
pub use span::{Kind, Span};

/// The log's targets for the line of each request, and of each GraphQL operation. Hasura calls them so.
pub const HTTP_LOG: &str = "http-log";
pub const QUERY_LOG: &str = "query-log";
