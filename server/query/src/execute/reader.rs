//! Runs reads on a replica if one is current, and on the primary otherwise.

use std::pin::pin;

use futures_util::future::Either;
use futures_util::{Stream, TryStreamExt};
use platmap_model::{Code, Error};
use sqlx::postgres::PgRow;
use sqlx::{Executor, Row};

use super::json::Assembler;
use super::replicas::Pulse;
use super::{Database, Demand, Json, JsonStream, Lane, Lease};
use crate::Statement;

/// A connection that sees every commit from before it was asked for.
pub(super) struct Reader {
    /// The primary or the replica that the connection goes to.
    pub database: Database,
    pub lease: Lease,
    /// `None` on the primary.
    pub pulse: Option<Pulse>,
}

impl Database {
    /// Runs an authorized [`crate::Select`] in one round trip, and holds its whole answer.
    /// Dropping the future cancels the query.
    pub async fn select(&self, statement: &Statement) -> Result<Json, Error> {
        self.stream(statement).await?.collect().await
    }

    /// As [`Self::select`], but never merged with other reads.
    pub async fn select_in(&self, lane: Lane, statement: &Statement) -> Result<Json, Error> {
        self.stream_in(lane, statement).await?.collect().await
    }

    /// Waits for the first part. Until then, a read that fails on a replica can still go to the primary.
    pub(super) async fn stream_in<'a>(
        &self,
        lane: Lane,
        statement: &'a Statement,
    ) -> Result<JsonStream<'a>, Error> {
        self.read(lane, statement, |reader| reader.stream(statement))
            .await
    }

    /// The one value of a short form.
    pub(super) async fn select_short(&self, statement: &Statement) -> Result<Vec<u8>, Error> {
        self.read(Lane::Prompt, statement, |reader| {
            reader.select_short(statement)
        })
        .await
    }

    async fn read<T, F: Future<Output = Result<T, Error>>>(
        &self,
        lane: Lane,
        statement: &Statement,
        run: impl Fn(Reader) -> F,
    ) -> Result<T, Error> {
        let demand = || Demand::to_run(lane, statement);
        if let Some(replicas) = &self.0.replicas
            && let Some(answer) = Box::pin(async {
                let answer = run(replicas.reader(demand()).await?).await;
                Some(answer).filter(|answer| !answer.as_ref().is_err_and(may_be_the_replicas))
            })
            .await
        {
            return answer;
        }
        run(self.own_reader(demand()).await?).await
    }

    /// Streams the rows of an authorized [`crate::Scan`], all from one snapshot. Dropping the stream cancels the query.
    pub fn scan(
        &self,
        statement: Statement,
    ) -> impl Stream<Item = Result<PgRow, Error>> + Send + use<> {
        let database = self.clone();
        async_stream::try_stream! {
            let demand = Demand::to_run(Lane::Bulk, &statement);
            let mut reader = database.reader(demand.clone()).await?;
            loop {
                let mut may_start_again = reader.pulse.is_some();
                let mut outcome = reader.open(&statement).await;
                if outcome.is_ok() {
                    let _span = statement.span();
                    let mut rows = pin!(reader.rows(&statement));
                    outcome = loop {
                        match rows.try_next().await {
                            Ok(Some(row)) => yield row,
                            ended => break ended.map(drop),
                        }
                        may_start_again = false;
                    };
                }
                if may_start_again && outcome.as_ref().is_err_and(may_be_the_replicas) {
                    drop(reader);
                    reader = database.own_reader(demand.clone()).await?;
                    continue;
                }
                outcome?;
                break;
            }
            reader.close(&statement).await?;
        }
    }

    pub(super) async fn reader(&self, demand: Demand) -> Result<Reader, Error> {
        if let Some(replicas) = &self.0.replicas
            && let Some(reader) = Box::pin(replicas.reader(demand.clone())).await
        {
            return Ok(reader);
        }
        self.own_reader(demand).await
    }

    /// Never a replica's.
    pub(super) async fn own_reader(&self, demand: Demand) -> Result<Reader, Error> {
        Ok(Reader {
            lease: self.lease_for(demand).await?,
            database: self.clone(),
            pulse: None,
        })
    }
}

/// Whether the primary might succeed. A replica can die, cancel a query that holds up its replay,
/// and refuse an unlogged table or a function that writes.
pub(super) fn may_be_the_replicas(error: &Error) -> bool {
    matches!(
        error.code,
        Code::Unavailable | Code::Conflict | Code::Unexpected
    )
}

impl Reader {
    async fn select_short(mut self, statement: &Statement) -> Result<Vec<u8>, Error> {
        self.open(statement).await?;
        let row = self.database.fetch_one(&mut self.lease, statement);
        let row = Pulse::outlive(self.pulse.as_ref(), row).await?;
        let json = row
            .try_get_unchecked(0)
            .map_err(|cause| self.database.explain(&cause, Some(statement)))?;
        self.close(statement).await?;
        Ok(json)
    }

    async fn stream(mut self, statement: &Statement) -> Result<JsonStream<'_>, Error> {
        let mut parts = Box::pin(async_stream::try_stream! {
            self.open(statement).await?;
            let mut assembler = Assembler::new(statement);
            {
                let (mut span, mut rows) = (statement.span(), pin!(self.rows(statement)));
                loop {
                    let row = rows.try_next().await;
                    span.note(&row);
                    let Some(row) = row? else { break };
                    assembler.push(&row);
                    if let Some(part) = assembler.full_part() {
                        yield part;
                    }
                }
            }
            self.close(statement).await?;
            yield assembler.finish();
        });
        let first: Result<_, Error> = parts.try_next().await;
        Ok(JsonStream {
            first: first?,
            rest: Some(parts),
        })
    }

    pub fn rows<'a>(
        &'a mut self,
        statement: &'a Statement,
    ) -> impl Stream<Item = Result<PgRow, Error>> + Send + 'a {
        let rows = self.database.fetch(&mut self.lease, statement);
        match &self.pulse {
            None => Either::Left(rows),
            Some(pulse) => Either::Right(Box::pin(pulse.outlive_all(rows))),
        }
    }

    pub async fn command(&mut self, sql: &'static str) -> Result<(), Error> {
        let done = async {
            let done = self.lease.execute(sql).await;
            done.map(drop)
                .map_err(|cause| self.database.explain(&cause, None))
        };
        Pulse::outlive(self.pulse.as_ref(), done).await
    }

    /// An unprepared statement takes two round trips, and only a transaction keeps a pooler from parting them.
    /// A native query gets one too, which is read-only.
    fn begin_for(&self, statement: &Statement) -> Option<&'static str> {
        if statement.native {
            return Some("BEGIN READ ONLY");
        }
        (!self.database.options().prepared_statements).then_some("BEGIN")
    }

    pub async fn open(&mut self, statement: &Statement) -> Result<(), Error> {
        if let Some(begin) = self.begin_for(statement) {
            self.command(begin).await?;
        }
        Ok(())
    }

    pub async fn close(mut self, statement: &Statement) -> Result<(), Error> {
        if self.begin_for(statement).is_some() {
            self.command("COMMIT").await?;
        }
        self.lease.release();
        Ok(())
    }
}
