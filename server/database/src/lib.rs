//! Raw connections to PostgreSQL: pools, replicas, and what a caller is told when a statement fails.
//!
//! A raw connection runs any SQL, whatever a role's rules say. So no door but `admin` depends on this crate. The others
//! get `platmap_query::Executor`, which runs only what the authorizer has returned.

mod database;
mod dates;
mod failure;
mod lane;
mod liveness;
mod locks;
mod login;
mod options;
mod pool;
mod raw_access;
mod reader;
mod replicas;
mod server;
mod socket;
mod wal_position;

pub use database::Database;
pub use dates::Dates;
pub use failure::{FailedStatement, TOO_LARGE};
pub use lane::{Demand, Lane};
pub use options::{DatabaseOptions, Isolation};
pub use pool::{Lease, PoolStatus};
pub use raw_access::{IntoLease, RawDatabases};
pub use reader::{Reader, may_succeed_on_primary};
