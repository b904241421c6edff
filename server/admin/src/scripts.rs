//! Runs the SQL of a migration or a seed, statement by statement, so that an error names its file and line.

use std::time::Duration;

use platmap_model::{Code, Error};
use platmap_project::migrations::{Body, Part};
use platmap_project::script::{self, Control, Statement};
use sqlx::{Executor, PgConnection};

use crate::postgres::{self, Failed, failure, located, with_hint};
use crate::sources::ConnectedSource;
use crate::table_locks::{self, LockRetries};

const NEEDS_NO_TRANSACTION: &str = "25001";

/// That, a procedure that commits, and the use of an enum value which is not committed yet.
const NEEDS_COMMIT: [&str; 3] = [NEEDS_NO_TRANSACTION, "2D000", "55P04"];

/// The first words of the statements that take locks which readers or writers queue behind.
const LOCKING: [&str; 9] = [
    "alter", "cluster", "create", "do", "drop", "lock", "refresh", "reindex", "truncate",
];

/// Makes the checks that a commit would, and leaves each constraint deferred or not as in a new transaction.
///
/// `SET CONSTRAINTS ALL` cannot do the latter, and would hold for constraints that are made later too.
/// It is used only where a deferrable constraint shares its name with one that is not, and so cannot be named.
const CHECK_DEFERRED: &str = "
    DO $$ DECLARE deferrable_names text; deferred_names text; has_namesake boolean; BEGIN
      SELECT string_agg(name, ', ') FILTER (WHERE all_deferrable), string_agg(name, ', ') FILTER (WHERE all_deferrable AND is_deferred),
        bool_or(NOT all_deferrable)
      INTO deferrable_names, deferred_names, has_namesake
      FROM (
        SELECT format('%s.%I', connamespace::regnamespace, conname) AS name,
          bool_or(condeferred) AS is_deferred, bool_and(condeferrable) AS all_deferrable
        FROM pg_catalog.pg_constraint
        WHERE conname IN (SELECT conname FROM pg_catalog.pg_constraint WHERE condeferrable)
          AND has_schema_privilege(connamespace, 'USAGE') AND NOT pg_is_other_temp_schema(connamespace)
        GROUP BY connamespace, conname HAVING bool_or(condeferrable)
      ) constraints;
      IF has_namesake THEN SET CONSTRAINTS ALL IMMEDIATE; SET CONSTRAINTS ALL DEFERRED; END IF;
      IF deferrable_names IS NOT NULL THEN EXECUTE format('SET CONSTRAINTS %s IMMEDIATE', deferrable_names); END IF;
      IF deferred_names IS NOT NULL THEN EXECUTE format('SET CONSTRAINTS %s DEFERRED', deferred_names); END IF;
    END $$";

pub fn statements(part: &Part) -> Result<Vec<Statement<'_>>, Error> {
    let Body::Sql(sql) = &part.body else {
        return Ok(Vec::new());
    };
    script::split(sql).map_err(|cause| {
        let error = Error::new(Code::PostgresError, cause.message());
        located(&place(part, cause.line().unwrap_or(1)), error)
    })
}

pub fn first_ending_transactions<'a>(parts: &[&'a Part]) -> Result<Option<&'a Part>, Error> {
    for part in parts {
        if script::ends_transactions(&statements(part)?) {
            return Ok(Some(part));
        }
    }
    Ok(None)
}

/// Whether the SQL may write through a connection of its own, which no rollback undoes.
pub fn calls_dblink(sql: &str) -> bool {
    let sql = sql.to_lowercase();
    ["dblink(", "dblink (", "dblink_exec", "dblink_send_query"]
        .iter()
        .any(|call| sql.contains(call))
}

/// What becomes of a statement that fails in a transaction.
pub enum OnFailure<'a> {
    Fail,
    /// If it needs a commit, it is listed here and passed over.
    Skip(&'a mut Vec<String>),
    /// If it cannot get a lock, it alone is tried again for this long, since the request cannot be.
    Retry(Duration),
}

/// Leaves out `BEGIN` and `COMMIT`.
pub async fn run_in_transaction(
    connection: &mut PgConnection,
    part: &Part,
    statements: &[Statement<'_>],
    mut on_failure: OnFailure<'_>,
) -> Result<(), Error> {
    for statement in statements.iter().filter(|one| one.control().is_none()) {
        // Releasing our savepoint would release the script's own.
        let is_about_savepoints = statement.starts_with_any(&["savepoint", "release", "rollback"]);
        match &mut on_failure {
            OnFailure::Skip(skipped) if !is_about_savepoints => {
                match run_undoably(connection, part, statement, &SAVEPOINT).await {
                    Err(error) if needs_commit(&error) => skipped.push(place(part, statement.line)),
                    outcome => outcome?,
                }
            }
            OnFailure::Retry(patience) if !is_about_savepoints && !calls_dblink(statement.sql) => {
                run_retrying(connection, part, statement, &SAVEPOINT, *patience).await?;
            }
            _ => run(connection, part, statement).await?,
        }
        // Every dump starts by lifting the limit.
        if statement.starts_with_any(&["set", "reset"]) {
            table_locks::bound_waits(connection).await?;
        }
    }
    // Deferred checks belong to this file: they run under its settings, and would block a later file's DDL.
    let checked = connection.execute(CHECK_DEFERRED).await;
    checked
        .map(drop)
        .map_err(|cause| located(&part.file, failure(cause)))
}

/// Runs each part on a connection of its own. A file that ends a transaction expects to start in one.
pub async fn run_on_own_connection(
    source: &ConnectedSource,
    parts: &[&Part],
    begins: bool,
    lock_patience: Duration,
) -> Result<(), Error> {
    for part in parts {
        let mut connection = source.database.scripts.connect().await?;
        if begins {
            connection.execute("BEGIN").await.map_err(failure)?;
        }
        let outcome = async {
            let mut is_in_transaction = begins;
            for statement in &statements(part)? {
                if may_start_again(statement) {
                    let scope = if is_in_transaction {
                        &SAVEPOINT
                    } else {
                        &TRANSACTION
                    };
                    run_retrying(&mut connection, part, statement, scope, lock_patience).await?;
                    continue;
                }
                run(&mut connection, part, statement).await?;
                if let Some(control) = statement.control() {
                    is_in_transaction = control == Control::Begin || statement.chains();
                }
            }
            Ok(())
        };
        let outcome: Result<(), Error> = outcome.await;
        let finished = postgres::finish_own_connection(connection).await;
        outcome.and(finished.map_err(|error| located(&part.file, error)))?;
    }
    Ok(())
}

fn needs_commit(error: &Error) -> bool {
    error
        .sqlstate()
        .is_some_and(|code| NEEDS_COMMIT.contains(&code))
}

/// Whether it may wait for a lock that others queue behind, and a rollback undoes all of it.
fn may_start_again(statement: &Statement<'_>) -> bool {
    let commits =
        || statement.starts_with(&["do"]) && statement.sql.to_lowercase().contains("commit");
    statement.starts_with_any(&LOCKING) && !commits() && !calls_dblink(statement.sql)
}

/// What is put around one statement, so that its failure undoes nothing else.
struct Scope {
    begin: &'static str,
    keep: &'static str,
    undo: &'static str,
}

const SAVEPOINT: Scope = Scope {
    begin: "SAVEPOINT platmap_statement",
    keep: "RELEASE platmap_statement",
    undo: "ROLLBACK TO platmap_statement; RELEASE platmap_statement",
};

const TRANSACTION: Scope = Scope {
    begin: "BEGIN",
    keep: "COMMIT",
    undo: "ROLLBACK",
};

/// What has been committed cannot be started again, so only this statement is, while it cannot get its lock.
async fn run_retrying(
    connection: &mut PgConnection,
    part: &Part,
    statement: &Statement<'_>,
    scope: &Scope,
    patience: Duration,
) -> Result<(), Error> {
    let mut retries = LockRetries::default();
    loop {
        match run_undoably(connection, part, statement, scope).await {
            Ok(()) => return Ok(()),
            // Such as `CREATE INDEX CONCURRENTLY`, which holds up nobody while it waits, and must not be broken off.
            Err(error) if needs_commit(&error) => {
                return run(connection, part, statement).await;
            }
            Err(error) => retries.pause(error, patience).await?,
        }
    }
}

async fn run_undoably(
    connection: &mut PgConnection,
    part: &Part,
    statement: &Statement<'_>,
    scope: &Scope,
) -> Result<(), Error> {
    connection.execute(scope.begin).await.map_err(failure)?;
    if statement.starts_with_any(&LOCKING) {
        table_locks::bound_waits(connection).await?;
    }
    let outcome = run(connection, part, statement).await;
    let end = if outcome.is_ok() {
        scope.keep
    } else {
        scope.undo
    };
    let ended = connection.execute(end).await.map(drop);
    outcome.and(ended.map_err(|cause| located(&place(part, statement.line), failure(cause))))
}

async fn run(
    connection: &mut PgConnection,
    part: &Part,
    statement: &Statement<'_>,
) -> Result<(), Error> {
    let Err(Failed { line, mut error }) = postgres::run(connection, statement, false).await else {
        return Ok(());
    };
    if error.sqlstate() == Some(NEEDS_NO_TRANSACTION) {
        let hint =
            "a migration with the line `-- platmap:no-transaction` runs outside a transaction";
        error = with_hint(error, hint);
    }
    Err(located(&place(part, line), error))
}

/// `line` is counted from the start of the part.
fn place(part: &Part, line: usize) -> String {
    format!("{}:{}", part.file, part.offset + line)
}
