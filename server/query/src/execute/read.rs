//! Runs one read, on a replica if one is current and on the primary otherwise.

use std::pin::pin;

use futures_util::{Stream, TryStreamExt};
use platmap_database::{Database, Demand, Lane, Reader, may_succeed_on_primary};
use platmap_model::Error;

use super::json::{Assembler, JsonStream};
use super::row::Row;
use crate::sql::Statement;

/// Waits for the first part of a select's JSON. Until then, a read that fails on a replica can still go to the primary.
pub(super) async fn json<'a>(
    database: &Database,
    lane: Lane,
    statement: &'a Statement,
) -> Result<JsonStream<'a>, Error> {
    let read = |reader| json_from(reader, statement);
    database.read(demand(lane, statement), read).await
}

async fn json_from(mut reader: Reader, statement: &Statement) -> Result<JsonStream<'_>, Error> {
    let mut parts = Box::pin(async_stream::try_stream! {
        begin(&mut reader, statement).await?;
        let mut assembler = Assembler::new(statement);
        {
            let mut span = statement.span();
            let mut rows = pin!(rows(&mut reader, statement));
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
        finish(reader, statement).await?;
        yield assembler.finish();
    });
    let first: Result<_, Error> = parts.try_next().await;
    Ok(JsonStream {
        first: first?,
        rest: Some(parts),
    })
}

/// For a statement whose rows are few and short.
pub(super) async fn all_rows(
    database: &Database,
    statement: &Statement,
) -> Result<Vec<Row>, Error> {
    let read = |mut reader: Reader| async move {
        begin(&mut reader, statement).await?;
        let mut span = statement.span();
        let found = rows(&mut reader, statement).try_collect().await;
        span.note(&found);
        let found = found?;
        finish(reader, statement).await?;
        Ok(found)
    };
    database.read(demand(Lane::Prompt, statement), read).await
}

/// A scan that fails on a replica before its first row starts again on the primary.
pub(super) fn scan(
    database: Database,
    statement: Statement,
) -> impl Stream<Item = Result<Row, Error>> + Send {
    async_stream::try_stream! {
        let demand = demand(Lane::Bulk, &statement);
        let mut reader = database.reader(demand.clone()).await?;
        loop {
            let mut may_start_again = reader.is_on_replica();
            let mut outcome = begin(&mut reader, &statement).await;
            if outcome.is_ok() {
                let _span = statement.span();
                let mut rows = pin!(rows(&mut reader, &statement));
                outcome = loop {
                    match rows.try_next().await {
                        Ok(Some(row)) => yield row,
                        ended => break ended.map(drop),
                    }
                    may_start_again = false;
                };
            }
            if may_start_again && outcome.as_ref().is_err_and(may_succeed_on_primary) {
                drop(reader);
                reader = database.primary_reader(demand.clone()).await?;
                continue;
            }
            outcome?;
            break;
        }
        finish(reader, &statement).await?;
    }
}

pub(super) fn rows<'a>(
    reader: &'a mut Reader,
    statement: &'a Statement,
) -> impl Stream<Item = Result<Row, Error>> + Send + 'a {
    let query = statement.query(reader.prepares_statements());
    reader.fetch(query, statement).map_ok(Row)
}

fn demand(lane: Lane, statement: &Statement) -> Demand {
    Demand::new(lane, statement.tables().iter().copied())
}

/// How the read's transaction begins, if it needs one. An unprepared statement takes two round trips, and only a
/// transaction keeps a pooler from parting them. A native query's is read-only.
fn begin_command(reader: &Reader, statement: &Statement) -> Option<&'static str> {
    if statement.is_native() {
        return Some("BEGIN READ ONLY");
    }
    (!reader.prepares_statements()).then_some("BEGIN")
}

async fn begin(reader: &mut Reader, statement: &Statement) -> Result<(), Error> {
    if let Some(begin) = begin_command(reader, statement) {
        reader.command(begin).await?;
    }
    Ok(())
}

async fn finish(mut reader: Reader, statement: &Statement) -> Result<(), Error> {
    if begin_command(&reader, statement).is_some() {
        reader.command("COMMIT").await?;
    }
    reader.release();
    Ok(())
}
