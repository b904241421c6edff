//! The ways from the doors' types down to raw connections.
//!
//! They are traits of this crate, so that only a crate which depends on it can name them, and so call them.

use platmap_model::{Error, SourceName};

use crate::database::Database;
use crate::pool::Lease;

pub trait RawDatabases {
    fn database(&self, source: &SourceName) -> Result<&Database, Error>;

    /// The database of each PostgreSQL source.
    fn databases(&self) -> impl Iterator<Item = (&SourceName, &Database)>;
}

pub trait IntoLease {
    /// The connection of a transaction that stays open. Whoever commits it must call [`Database::note_commit`].
    fn into_lease(self) -> Result<Lease, Error>;
}
