//! What an import asks of the program around it, once it has made a table.

use futures_util::future::BoxFuture;
use platmap_model::{Error, QualifiedName, SourceName};

/// A table that the admin's import makes.
#[derive(Clone)]
pub struct NewTableRequest {
    pub source: SourceName,
    pub table: QualifiedName,
    /// A script that makes the same table, without its rows, in another database.
    pub create_sql: String,
    pub drop_sql: String,
    pub origin: Origin,
}

/// Where an import comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// A command, or a request that came over loopback and through no proxy.
    ThisMachine,
    Elsewhere,
}

/// Each method may give a note for the import's report.
pub trait TableTracker: Send + Sync {
    /// Says what [`Self::track`] would do, or why it would fail, before any row is loaded. It changes nothing.
    fn preview<'a>(
        &'a self,
        request: &'a NewTableRequest,
    ) -> BoxFuture<'a, Result<Option<String>, Error>>;

    /// Adds the committed table to the metadata. If it fails, it has changed nothing.
    fn track<'a>(
        &'a self,
        request: &'a NewTableRequest,
    ) -> BoxFuture<'a, Result<Option<String>, Error>>;
}
