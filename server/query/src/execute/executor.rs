//! A door's handle on one source's database.

use std::sync::Arc;

use futures_util::Stream;
use platmap_database::{Database, Lane};
use platmap_model::Error;
use tokio::sync::watch;

use super::json::{Json, JsonStream};
use super::merge::Merger;
use super::read;
use super::row::Row;
use crate::sql::Statement;

/// Runs what the [`crate::Authorizer`] has returned, and nothing else. It lends no connection, and takes no SQL.
///
/// Dropping a future or a stream that it has returned cancels the query.
#[derive(Clone)]
pub struct Executor {
    pub(crate) database: Database,
    merger: Arc<Merger>,
}

impl Executor {
    pub(crate) fn new(database: Database) -> Self {
        let merger = Arc::new(Merger::new(database.clone()));
        Self { database, merger }
    }

    /// Runs a [`crate::Select`] in one round trip, and gives its answer as it arrives.
    pub async fn stream<'a>(&self, statement: &'a Statement) -> Result<JsonStream<'a>, Error> {
        self.merger.read(statement).await
    }

    /// As [`Self::stream`], but holds the whole answer.
    pub async fn select(&self, statement: &Statement) -> Result<Json, Error> {
        self.stream(statement).await?.collect().await
    }

    /// As [`Self::select`], but never merged with other reads.
    pub async fn select_in(&self, lane: Lane, statement: &Statement) -> Result<Json, Error> {
        let json = read::json(&self.database, lane, statement).await?;
        json.collect().await
    }

    /// Streams the rows of a [`crate::Scan`], all from one snapshot of the database.
    pub fn scan(
        &self,
        statement: Statement,
    ) -> impl Stream<Item = Result<Row, Error>> + Send + use<> {
        read::scan(self.database.clone(), statement)
    }

    /// Counts the transactions committed through this server. The count rises before the writer gets its answer.
    pub fn commits(&self) -> watch::Receiver<u64> {
        self.database.commits()
    }
}
