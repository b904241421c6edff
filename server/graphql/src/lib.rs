//! The GraphQL door: Hasura v2's schema for each role, over HTTP and WebSocket.
//!
//! Start at `operation`. An operation is parsed (`document`), bound to the role's types (`schema`, `bind`), lowered to queries
//! (`lower`), authorized (`plan`) and run (`execute`). PostgreSQL builds each root field's JSON, which passes through unread.
//! Only an operation that reaches a handler, a remote schema or a second source needs `external`.

mod answer;
mod bind;
mod caller;
mod check;
mod cost;
mod document;
mod door;
mod execute;
mod external;
mod http;
mod introspection;
mod limits;
mod lower;
mod node_limits;
mod operation;
mod options;
mod plan;
mod plan_cache;
mod request;
mod routes;
mod saved;
mod schema;
mod streaming;
mod subscriptions;
mod trace;

pub use caller::Caller;
pub use check::{check, clashes};
pub use door::Graphql;
pub use options::{Options, SocketLimits};
pub use routes::PATH;
pub use subscriptions::{Admission, Gate};
