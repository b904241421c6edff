//! `run_sql`: the admin's own SQL.

use platmap_metadata::Args;
use platmap_model::{Code, Error};
use platmap_project::script::{self, Statement};
use serde_json::{Value, json};
use sqlx::postgres::PgRow;
use sqlx::{AssertSqlSafe, Column, Connection, Executor, PgConnection, Row, SqlSafeStr};

use crate::change::{Change, Lasting};
use crate::postgres::{self, Failed, failure};
use crate::sources::ConnectedSource;
use crate::{scripts, sequences, table_locks};

/// The first words of the statements that can return rows.
const QUERIES: &[&str] = &[
    "select", "with", "values", "table", "show", "explain", "insert", "update", "delete",
];

/// The first words of the other statements that leave the schema as it is.
const PLAIN: &[&str] = &[
    "copy", "truncate", "set", "reset", "merge", "begin", "commit",
];

pub fn may_alter_schema(statements: &[Statement<'_>]) -> bool {
    let mut statements = statements.iter();
    !statements.all(|one| one.starts_with_any(QUERIES) || one.starts_with_any(PLAIN))
}

impl Change<'_> {
    pub async fn run_sql(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let sql: String = args.required("sql")?;
        let name = args.source(&*self.metadata().await?)?;
        let source = self.source(&name).await?;
        let statements = script::split(&sql)
            .map_err(|cause| Error::new(Code::PostgresError, cause.to_string()).under("sql"))?;
        let checks = args.optional::<bool>("check_metadata_consistency")?;
        let alters = checks == Some(true) || may_alter_schema(&statements);
        let read_only = args.flag("read_only")?;
        let ends_transactions = script::ends_transactions(&statements);
        if read_only || ends_transactions || args.flag("no_transaction")? {
            let begin = (read_only, ends_transactions);
            return self
                .run_on_own_connection(&source, &statements, begin, alters)
                .await;
        }
        if scripts::calls_dblink(&sql) {
            self.leave_transaction(Lasting::Data, "SQL that calls dblink")?;
        }
        let before = if alters {
            Some(self.before_sql(&name).await?)
        } else {
            None
        };
        let connection = self.script_connection(&source, &sql).await?;
        let statements: Vec<_> = statements
            .iter()
            .filter(|one| one.control().is_none())
            .collect();
        let answer = answer(connection, &statements).await?;
        postgres::reset_session(connection, &source.database.scripts).await?;
        match before {
            Some(before) if checks == Some(false) => self.apply_renames(&source, &before).await?,
            Some(before) => {
                self.apply_schema_change(&source, before, args.flag("cascade")?)
                    .await?;
            }
            None => {}
        }
        Ok(answer)
    }

    /// Runs SQL that cannot be part of this change's transaction, on a connection that ends with it.
    async fn run_on_own_connection(
        &mut self,
        source: &ConnectedSource,
        statements: &[Statement<'_>],
        (read_only, ends_transactions): (bool, bool),
        alters: bool,
    ) -> Result<Value, Error> {
        if !read_only {
            let lasting = if alters {
                Lasting::Schema
            } else {
                Lasting::Data
            };
            self.leave_transaction(lasting, "SQL that runs outside a transaction, or ends one,")?;
        }
        if self.has_written() {
            let message = "SQL that is read-only, or runs outside a transaction, cannot follow a write in one request";
            return Err(Error::new(Code::NotSupported, message));
        }
        if read_only && statements.iter().any(|one| one.control().is_some()) {
            let message = "read-only SQL cannot begin or end a transaction";
            return Err(Error::new(Code::NotSupported, message));
        }
        self.resolve_baseline().await?;
        let mut connection = source.database.scripts.connect().await?;
        if read_only || ends_transactions {
            let begin = if read_only {
                "BEGIN READ ONLY"
            } else {
                "BEGIN"
            };
            connection.execute(begin).await.map_err(failure)?;
        }
        let answer = answer(&mut connection, &statements.iter().collect::<Vec<_>>()).await;
        if read_only {
            connection.execute("ROLLBACK").await.map_err(failure)?;
            return answer;
        }
        let finished = postgres::finish_own_connection(connection).await;
        self.shared.note_commit();
        if alters {
            self.reload().await?;
        }
        finished.and(answer)
    }

    /// The transaction to run a script in. Triggers find the caller in `hasura.user`, as they do for a mutation.
    pub async fn script_connection(
        &mut self,
        source: &ConnectedSource,
        sql: &str,
    ) -> Result<&mut PgConnection, Error> {
        self.note_write();
        self.resolve_baseline().await?;
        let announce = sqlx::query("SELECT pg_catalog.set_config('hasura.user', $1, true)");
        let announce = announce.bind(self.session.to_json()).persistent(false);
        let is_migrating = self.lock_patience.is_some() || self.dry_run.is_some();
        let connection = self.connection(&source.database).await?;
        connection.execute(announce).await.map_err(failure)?;
        if is_migrating {
            table_locks::bound_waits(connection).await?;
            sequences::protect(connection, sql).await?;
        }
        Ok(connection)
    }
}

/// Runs the statements, and gives the result of the last as Hasura does: all text, under a row of names.
async fn answer(
    connection: &mut PgConnection,
    statements: &[&Statement<'_>],
) -> Result<Value, Error> {
    let mut rows = Vec::new();
    for (index, statement) in statements.iter().enumerate() {
        let ran = postgres::run(connection, statement, index + 1 == statements.len()).await;
        rows = ran.map_err(|Failed { error, .. }| error)?;
    }
    let names: Vec<String> = match (rows.first(), statements.last()) {
        (Some(row), _) => row.columns().iter().map(|c| c.name().into()).collect(),
        (None, Some(last)) if last.starts_with_any(QUERIES) => {
            let described = connection
                .prepare(AssertSqlSafe(last.sql).into_sql_str())
                .await;
            let described = described.map_err(failure)?;
            connection
                .clear_cached_statements()
                .await
                .map_err(failure)?;
            let columns = sqlx::Statement::columns(&described).iter();
            columns.map(|column| column.name().into()).collect()
        }
        _ => Vec::new(),
    };
    if names.is_empty() && rows.is_empty() {
        return Ok(json!({"result_type": "CommandOk", "result": null}));
    }
    let table: Vec<Value> = [json!(names)]
        .into_iter()
        .chain(rows.iter().map(texts))
        .collect();
    Ok(json!({"result_type": "TuplesOk", "result": table}))
}

fn texts(row: &PgRow) -> Value {
    let text = |index| {
        row.try_get_unchecked::<Option<&str>, _>(index)
            .ok()
            .flatten()
    };
    (0..row.len())
        .map(|index| text(index).unwrap_or("NULL"))
        .collect()
}
