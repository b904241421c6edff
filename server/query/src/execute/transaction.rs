//! Writes, all or nothing.

use futures_util::TryStreamExt;
use platmap_database::{Database, Demand, IntoLease, Isolation, Lane, Lease};
use platmap_model::{Code, Error, Session, TableId};
use platmap_telemetry::Context;
use sqlx::{Executor as _, FromRow, SqlSafeStr};

use super::executor::Executor;
use super::json::Json;
use super::row::Row;
use crate::authorize::{PermittedChange, PermittedWrite};
use crate::sql::{Printer, Wanted};
use crate::{Authorized, Statement};

const SET_SESSION: &str = "SELECT set_config('hasura.user', $1, true)";
/// The events that the transaction makes keep the second setting.
const SET_SESSION_AND_TRACE: &str =
    "SELECT set_config('hasura.user', $1, true), set_config('platmap.traceparent', $2, true)";

/// Rolls back unless it is committed. After any error it must be dropped.
pub struct Transaction {
    pub(super) database: Database,
    pub(super) lease: Lease,
    failed: bool,
}

pub struct Outcome {
    /// Rows of nested inserts count too.
    pub affected_rows: u64,
    /// One for each shape that the write asked for.
    pub returning: Vec<Json>,
}

/// What one or more statements wrote.
#[derive(Default)]
pub(super) struct Written {
    pub count: u64,
    pub rows: Vec<String>,
    pub keys: Option<Vec<Option<String>>>,
}

impl Executor {
    /// Triggers can read the session's variables from the setting `hasura.user`.
    /// `tables` are those that will be written, whose share of the pool the connection counts against.
    pub async fn begin(
        &self,
        lane: Lane,
        session: &Session,
        tables: &[TableId],
    ) -> Result<Transaction, Error> {
        let database = &self.database;
        let demand = Demand::new(lane, tables.iter().copied());
        let mut lease = database.lease_for(demand).await?;
        let begin = match database.options().isolation {
            Isolation::ReadCommitted => "BEGIN ISOLATION LEVEL READ COMMITTED",
            Isolation::RepeatableRead => "BEGIN ISOLATION LEVEL REPEATABLE READ",
            Isolation::Serializable => "BEGIN ISOLATION LEVEL SERIALIZABLE",
        };
        lease
            .execute(begin)
            .await
            .map_err(|cause| database.explain(&cause, None))?;
        let set_session = match Context::current().parent() {
            None => sqlx::query(SET_SESSION).bind(session.to_json()),
            Some(parent) => sqlx::query(SET_SESSION_AND_TRACE)
                .bind(session.to_json())
                .bind(parent.traceparent()),
        };
        let outcome = lease
            .execute(set_session.persistent(database.options().prepared_statements))
            .await;
        outcome.map_err(|cause| database.explain(&cause, None))?;
        Ok(Transaction::resume(database.clone(), lease))
    }
}

impl Transaction {
    /// Goes on with a transaction that the holder of `lease` has begun. [`IntoLease`] is the reverse.
    pub fn resume(database: Database, lease: Lease) -> Self {
        Self {
            database,
            lease,
            failed: false,
        }
    }

    pub async fn write(
        &mut self,
        write: Authorized<'_, PermittedWrite<'_>>,
    ) -> Result<Outcome, Error> {
        let (
            by,
            PermittedWrite {
                table,
                change,
                returning,
                shown,
            },
        ) = write.into_parts();
        let wanted = Wanted {
            rows: (!returning.is_empty()).then_some(&shown),
            keys: &[],
        };
        // A write that fails, or is dropped half way, must not be committed, even if PostgreSQL saw no error.
        let failed_before = std::mem::replace(&mut self.failed, true);
        let mut written = match change {
            PermittedChange::Insert(insert) => self.insert(by, insert, &[], wanted).await?,
            PermittedChange::Update(update) if update.assignments.is_empty() => Written::default(),
            PermittedChange::Update(update) => {
                self.run(Printer::new(by, table.id).update(table, &update, wanted)?)
                    .await?
            }
            PermittedChange::Delete(filter) => {
                self.run(Printer::new(by, table.id).delete(table, &filter, wanted)?)
                    .await?
            }
        };
        let mut outcome = Outcome {
            affected_rows: written.count,
            returning: Vec::new(),
        };
        for (place, select) in returning.iter().enumerate() {
            let rows = if place + 1 == returning.len() {
                std::mem::take(&mut written.rows)
            } else {
                written.rows.clone()
            };
            let statement = Printer::new(by, table.id).returning(select, rows)?;
            outcome.returning.push(self.select(&statement).await?);
        }
        self.failed = failed_before;
        Ok(outcome)
    }

    /// A write that is undone if it fails, so that the transaction can go on.
    pub async fn attempt(
        &mut self,
        write: Authorized<'_, PermittedWrite<'_>>,
    ) -> Result<Outcome, Error> {
        let failed_before = self.failed;
        self.command("SAVEPOINT attempt").await?;
        let outcome = self.write(write).await;
        if outcome.is_err() {
            self.command("ROLLBACK TO attempt").await?;
            self.failed = failed_before;
        }
        self.command("RELEASE attempt").await?;
        outcome
    }

    /// Fails where a commit would, and keeps nothing.
    pub async fn dry_run(mut self) -> Result<(), Error> {
        self.command("SET CONSTRAINTS ALL IMMEDIATE; ROLLBACK")
            .await?;
        self.lease.release();
        Ok(())
    }

    pub(super) async fn command(&mut self, sql: impl SqlSafeStr) -> Result<(), Error> {
        let done = self.lease.execute(sqlx::raw_sql(sql)).await;
        self.failed |= done.is_err();
        done.map(drop)
            .map_err(|cause| self.database.explain(&cause, None))
    }

    /// Reads, or calls a function that writes.
    pub async fn select(&mut self, statement: &Statement) -> Result<Json, Error> {
        if statement.is_native() {
            self.command("SAVEPOINT native; SET LOCAL transaction_read_only = on")
                .await?;
        }
        let mut span = statement.span();
        let query = statement.query(self.database.options().prepared_statements);
        let explain = |cause| self.database.explain(&cause, Some(statement));
        let rows = query.fetch(&mut *self.lease).map_ok(Row).map_err(explain);
        let json = Json::collect(rows, statement).await;
        span.note(&json);
        drop(span);
        self.failed |= json.is_err();
        if statement.is_native() && json.is_ok() {
            self.command("ROLLBACK TO native; RELEASE native").await?;
        }
        json
    }

    fn refuse_if_failed(&self) -> Result<(), Error> {
        if self.failed {
            let message = "a write in the transaction failed, so nothing was changed";
            return Err(Error::new(Code::Unexpected, message));
        }
        Ok(())
    }

    pub async fn commit(mut self) -> Result<(), Error> {
        self.refuse_if_failed()?;
        if let Err(cause) = self.lease.execute("COMMIT").await {
            let error = self.database.explain(&cause, None);
            if error.code != Code::Unavailable {
                return Err(error);
            }
            let message = "the database was lost during the commit, so the write may have been kept; look before you repeat it";
            return Err(Error::new(Code::Unavailable, message));
        }
        self.lease.release();
        self.database.note_commit();
        Ok(())
    }

    pub(super) async fn run(&mut self, statement: Statement) -> Result<Written, Error> {
        if statement.is_native() {
            let message =
                "a native query can only be read, so a write's filter or rule cannot lead to one";
            return Err(Error::new(Code::NotSupported, message));
        }
        let mut span = statement.span();
        let query = statement.query(self.database.options().prepared_statements);
        let explain = |cause| self.database.explain(&cause, Some(&statement));
        let row = query.fetch_one(&mut *self.lease).await.map_err(explain);
        span.note(&row);
        let (count, allowed, rows, keys): (i64, bool, Option<Vec<String>>, _) =
            FromRow::from_row(&row?).map_err(explain)?;
        if !allowed {
            return Err(Error::new(
                Code::PermissionError,
                "check constraint of an insert/update permission has failed: the role may not write a row like this",
            ));
        }
        Ok(Written {
            count: count.unsigned_abs(),
            rows: rows.unwrap_or_default(),
            keys,
        })
    }
}

impl IntoLease for Transaction {
    fn into_lease(self) -> Result<Lease, Error> {
        self.refuse_if_failed()?;
        Ok(self.lease)
    }
}
