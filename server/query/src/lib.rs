//! The one way to users' rows.
//!
//! A door translates its request into a [`Select`], a [`Scan`] or a [`Write`]. The [`Authorizer`] checks it against
//! the role and adds the role's rules. Only what it returns can be printed as a [`Statement`] and run on a [`Database`],
//! so a door that forgets a permission does not compile.

mod agent;
mod authorize;
mod engine;
mod execute;
mod read;
mod sql;
mod write;

pub use agent::AgentQuery;
pub use authorize::{Authorized, Authorizer, PermittedWrite};
pub use engine::{Engine, Snapshot};
pub use execute::{
    CreatedTable, Database, DatabaseOptions, Frozen, Isolation, Json, JsonStream, Lane, Lease,
    Outcome, PoolStatus, Reprojector, Transaction,
};
pub use read::*;
pub use sql::{NewColumn, NewGeometry, NewTable, Statement};
pub use write::*;
