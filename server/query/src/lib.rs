//! The one way to users' rows.
//!
//! A door translates its request into a [`Select`], a [`Scan`] or a [`Write`]. The [`Authorizer`] checks it against
//! the role and adds the role's rules. Only what it returns can be printed as a [`Statement`], and an [`Executor`] runs
//! nothing else:
//!
//! ```no_run
//! # use platmap_model::{Error, Session};
//! # use platmap_query::{Authorizer, Scan, Snapshot};
//! # fn door(snapshot: &Snapshot, session: &Session, scan: Scan) -> Result<(), Error> {
//! let statement = Authorizer::new(snapshot.catalog(), session).scan(scan)?.print()?;
//! let executor: &platmap_query::Executor = snapshot.executor(statement.source())?;
//! let rows = executor.scan(statement);
//! # Ok(()) }
//! ```
//!
//! So a door that forgets the authorizer does not compile:
//!
//! ```compile_fail,E0599
//! # fn door(scan: platmap_query::Scan) {
//! let statement = scan.print();
//! # }
//! ```
//!
//! Nor can a door get a connection, from an executor, a snapshot or a transaction:
//!
//! ```compile_fail,E0599
//! # fn door(executor: &platmap_query::Executor) {
//! let connection = executor.lease();
//! # }
//! ```
//!
//! ```compile_fail,E0616
//! # fn door(executor: &platmap_query::Executor) {
//! let connection = executor.database.lease();
//! # }
//! ```
//!
//! ```compile_fail,E0599
//! # fn door(snapshot: &platmap_query::Snapshot, source: &platmap_model::SourceName) {
//! let database = snapshot.database(source);
//! # }
//! ```
//!
//! ```compile_fail,E0599
//! # fn door(transaction: platmap_query::Transaction) {
//! let connection = transaction.into_lease();
//! # }
//! ```
//!
//! The last two need traits of `platmap-database`, and of the doors only `admin` depends on that crate:
//!
//! ```no_run
//! use platmap_database::{IntoLease, RawDatabases};
//! # fn admin(snapshot: &platmap_query::Snapshot, source: &platmap_model::SourceName, transaction: platmap_query::Transaction) {
//! let database = snapshot.database(source);
//! let connection = transaction.into_lease();
//! # }
//! ```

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
    ConsistentRead, CreatedTable, Executor, Json, JsonStream, Outcome, Reprojector, Row,
    Transaction,
};
pub use platmap_database::Lane;
pub use read::*;
pub use sql::{NewColumn, NewGeometry, NewTable, SHORT_ANSWER_BYTES, Statement};
pub use write::*;
