//! Transactions, locks and scripts. None of them leaves state in a session, so they work behind a pooler.

use std::time::{Duration, Instant};

use futures_util::TryStreamExt;
use platmap_database::{Database, Lease};
use platmap_model::{Code, Error};
use platmap_project::script::Statement;
use serde_json::json;
use sqlx::postgres::{PgDatabaseError, PgErrorPosition, PgRow};
use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection, Row};

use crate::dev::postgis;

pub const LOCK_TIMEOUT: Duration = Duration::from_mins(1);
const IN_FAILED_TRANSACTION: &str = "25P02";
const LOCK_RETRY: Duration = Duration::from_millis(20);

/// Undoes what a script can do to its session, and puts back the two settings that the pool had made.
const RESET: &str = "
    CLOSE ALL; RESET SESSION AUTHORIZATION; RESET ROLE; RESET ALL; DISCARD TEMP; DISCARD SEQUENCES; UNLISTEN *;
    SELECT pg_catalog.pg_advisory_unlock_all();
    SET jit = off;
    DO $$ DECLARE prepared text; BEGIN
      FOR prepared IN SELECT name FROM pg_catalog.pg_prepared_statements WHERE from_sql LOOP
        EXECUTE pg_catalog.format('DEALLOCATE %I', prepared);
      END LOOP;
      BEGIN SET client_connection_check_interval = 250; EXCEPTION WHEN OTHERS THEN NULL; END;
    END $$";

#[derive(Clone, Copy)]
pub enum Lock {
    Upgrades = 1,
    Metadata,
    Migrations,
}

impl Lock {
    /// Held until the transaction ends.
    ///
    /// It asks again and again rather than waiting in PostgreSQL: a waiting statement holds a snapshot,
    /// which the holder's `CREATE INDEX CONCURRENTLY` would in turn wait for.
    pub async fn take(
        self,
        connection: &mut PgConnection,
        timeout: Option<Duration>,
    ) -> Result<(), Error> {
        let (start, timeout) = (Instant::now(), timeout.unwrap_or(LOCK_TIMEOUT));
        let ask = format!(
            "SELECT pg_catalog.pg_try_advisory_xact_lock({}, {})",
            i32::from_be_bytes(*b"plat"),
            self as i32
        );
        loop {
            let answer = connection.fetch_one(AssertSqlSafe(ask.as_str())).await;
            if answer.and_then(|row| row.try_get(0)).map_err(failure)? {
                return Ok(());
            }
            if start.elapsed() >= timeout {
                let work = match self {
                    Self::Upgrades => "upgrading the schema \"platmap\"",
                    Self::Metadata => "changing the metadata",
                    Self::Migrations => "applying migrations",
                };
                let seconds = timeout.as_secs();
                let message =
                    format!("someone else is still {work} after {seconds} s; try again later");
                return Err(Error::new(Code::Conflict, message));
            }
            tokio::time::sleep(LOCK_RETRY).await;
        }
    }
}

/// A transaction, which rolls back unless it is given to [`commit`].
pub async fn begin(database: &Database) -> Result<Lease, Error> {
    let mut connection = database.lease().await?;
    // What is read after a lock is taken must include what its last holder wrote.
    let begin = connection.execute("BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL jit = off");
    begin
        .await
        .map_err(|cause| database.explain(&cause, None))?;
    Ok(connection)
}

pub async fn commit(mut connection: Lease) -> Result<(), Error> {
    connection.execute("COMMIT").await.map_err(failure)?;
    connection.release();
    Ok(())
}

pub async fn reset_session(connection: &mut PgConnection, of: &Database) -> Result<(), Error> {
    connection.execute(RESET).await.map_err(failure)?;
    of.restore_settings(connection).await
}

/// Ends a connection that ran a script outside our transactions, committing what the script left open.
pub async fn finish_own_connection(mut connection: PgConnection) -> Result<(), Error> {
    let quiet = "SET client_min_messages = error; COMMIT";
    if let Err(cause) = connection.execute(quiet).await {
        connection.execute("ROLLBACK").await.map_err(failure)?;
        if refusal(&cause).is_none_or(|refusal| refusal.code() != IN_FAILED_TRANSACTION) {
            return Err(failure(cause));
        }
    }
    connection.execute(RESET).await.map_err(failure)?;
    connection.close().await.map_err(failure)
}

pub async fn has_table(
    connection: &mut PgConnection,
    schema: &str,
    name: &str,
) -> Result<bool, Error> {
    let exists =
        "SELECT EXISTS (SELECT FROM pg_catalog.pg_tables WHERE schemaname = $1 AND tablename = $2)";
    let exists = sqlx::query_scalar(exists).bind(schema).bind(name);
    let exists = exists.persistent(false).fetch_one(connection).await;
    exists.map_err(failure)
}

/// A statement that failed, and the line of its script at which it did.
pub struct Failed {
    pub line: usize,
    pub error: Error,
}

/// Runs one statement of a user's script. Its rows are kept only if they are wanted.
pub async fn run(
    connection: &mut PgConnection,
    statement: &Statement<'_>,
    wants_rows: bool,
) -> Result<Vec<PgRow>, Failed> {
    let outcome = async {
        postgis::make_way(connection, statement).await?;
        if let Some(data) = statement.copy_data {
            let mut copy = connection.copy_in_raw(statement.sql).await?;
            copy.read_from(data.as_bytes()).await?;
            return copy.finish().await.map(|_| Vec::new());
        }
        let rows = connection.fetch(AssertSqlSafe(statement.sql));
        rows.try_filter(|_| std::future::ready(wants_rows))
            .try_collect()
            .await
    };
    outcome.await.map_err(|cause: sqlx::Error| Failed {
        line: match refusal(&cause).and_then(PgDatabaseError::position) {
            Some(PgErrorPosition::Original(position)) => statement.line_at(position),
            _ => statement.line,
        },
        error: explain(&cause, Some(statement.sql)),
    })
}

/// All that PostgreSQL said. Only the admin may be shown it.
#[expect(clippy::needless_pass_by_value, reason = "it is made for `map_err`")]
pub fn failure(cause: sqlx::Error) -> Error {
    explain(&cause, None)
}

fn refusal(cause: &sqlx::Error) -> Option<&PgDatabaseError> {
    cause.as_database_error()?.try_downcast_ref()
}

fn explain(cause: &sqlx::Error, statement: Option<&str>) -> Error {
    let Some(refusal) = refusal(cause) else {
        let code = match cause {
            sqlx::Error::Io(_) | sqlx::Error::Tls(_) => Code::Unavailable,
            _ => Code::Unexpected,
        };
        return Error::new(code, cause.to_string());
    };
    let notes = [
        ("DETAIL", refusal.detail()),
        ("HINT", refusal.hint()),
        ("CONTEXT", refusal.r#where()),
    ];
    let notes = notes
        .into_iter()
        .filter_map(|(label, note)| Some(format!("\n{label}: {}", note?)));
    let message = refusal.message().to_owned() + &notes.collect::<String>();
    let details = json!({
        "statement": statement,
        "error": {
            "exec_status": "FatalError",
            "status_code": refusal.code(),
            "message": refusal.message(),
            "description": refusal.detail(),
            "hint": refusal.hint(),
        },
    });
    Error::new(Code::PostgresError, &message).with_internal(message, details)
}

/// The same error, saying first where it arose.
pub fn located(place: &str, mut error: Error) -> Error {
    error.message = format!("{place}: {}", error.message);
    if let Some(internal) = &mut error.internal {
        internal.message = format!("{place}: {}", internal.message);
    }
    error
}

pub fn with_hint(mut error: Error, hint: &str) -> Error {
    if let Some(internal) = &mut error.internal {
        internal.message = format!("{}\nHINT: {hint}", internal.message);
    }
    error
}
