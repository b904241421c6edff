//! Finds what data an action would destroy, by running it and rolling it back.

use std::collections::BTreeMap;

use platmap_metadata::Args;
use platmap_model::{Code, Error};
use serde_json::{Value, json};
use sqlx::{AssertSqlSafe, Executor, PgConnection, Row};

use crate::change::Change;
use crate::postgres::failure;

/// Each column of each table, with the table's file and the rows that this session has lately deleted and inserted.
const COLUMNS: &str = "
    SELECT t.relid::bigint, a.attnum, format('%I.%I', t.schemaname, t.relname), quote_ident(a.attname),
        CASE WHEN c.relkind = 'r' THEN pg_relation_filenode(t.relid)::bigint END,
        CASE WHEN c.relkind = 'm' THEN 0 ELSE t.n_tup_del END, t.n_tup_ins
    FROM pg_stat_xact_user_tables t JOIN pg_class c ON c.oid = t.relid
    JOIN pg_attribute a ON a.attrelid = t.relid AND a.attnum > 0 AND NOT a.attisdropped
    WHERE t.schemaname <> 'platmap' AND c.relispopulated";

/// Its names are quoted.
struct Table {
    name: String,
    /// `TRUNCATE` gives a table a new one, as does whatever rewrites it.
    /// `None` for a materialized view, whose refresh is no loss.
    file: Option<i64>,
    deleted: i64,
    inserted: i64,
    columns: BTreeMap<i16, String>,
}

async fn tables(connection: &mut PgConnection) -> Result<BTreeMap<i64, Table>, Error> {
    let rows = sqlx::query_as(COLUMNS)
        .persistent(false)
        .fetch_all(connection);
    let mut tables = BTreeMap::new();
    for (oid, position, name, column, file, deleted, inserted) in rows.await.map_err(failure)? {
        let columns = BTreeMap::new();
        let table = tables.entry(oid).or_insert(Table {
            name,
            file,
            deleted,
            inserted,
            columns,
        });
        table.columns.insert(position, column);
    }
    Ok(tables)
}

impl Change<'_> {
    /// Answers with one line for each loss.
    pub async fn dry_run(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let action: Value = args.required("action")?;
        let database = self.target(args).await?.source.database;
        let mut trial = Change::new(self.shared, self.session);
        trial.is_dry_run = true;
        let before = tables(trial.connection(&database).await?).await?;
        trial.action(&action).await?;
        let connection = trial.connection(&database).await?;
        let after = tables(connection).await?;
        let survivors = survivors(connection, &before, &after).await?;
        drop(trial);

        let connection = self.connection(&database).await?;
        let mut losses = Vec::new();
        for (oid, table) in &before {
            let name = &table.name;
            let Some(left) = after.get(oid) else {
                losses.push((count(connection, name, "*").await?, format!("table {name}")));
                continue;
            };
            let lost = match survivors.get(oid) {
                Some(kept) => count(connection, name, "*").await? - kept,
                None => left.deleted - table.deleted,
            };
            losses.push((lost, format!("rows of {name}")));
            for (position, column) in &table.columns {
                if !left.columns.contains_key(position) {
                    losses.push((
                        count(connection, name, column).await?,
                        format!("column {name}.{column}"),
                    ));
                }
            }
        }
        let lines = losses.iter().filter(|(rows, _)| *rows > 0);
        let lines: Vec<_> = lines
            .map(|(rows, what)| format!("{what} ({rows} rows)"))
            .collect();
        Ok(json!({"losses": lines}))
    }

    /// To be called before anything that a rollback would not undo.
    pub fn refuse_in_dry_run(&self, what: &str) -> Result<(), Error> {
        if self.is_dry_run {
            let message = format!("{what} cannot be rolled back, so it cannot be tried first");
            return Err(Error::new(Code::NotSupported, message));
        }
        Ok(())
    }
}

/// How many of its earlier rows each table with a new file still has. PostgreSQL does not count truncated rows as deleted.
async fn survivors(
    connection: &mut PgConnection,
    before: &BTreeMap<i64, Table>,
    after: &BTreeMap<i64, Table>,
) -> Result<BTreeMap<i64, i64>, Error> {
    let mut survivors = BTreeMap::new();
    for (oid, table) in after {
        if let Some(earlier) = before.get(oid).filter(|earlier| earlier.file != table.file) {
            let rows = count(connection, &table.name, "*").await?;
            survivors.insert(*oid, (rows - (table.inserted - earlier.inserted)).max(0));
        }
    }
    Ok(survivors)
}

async fn count(connection: &mut PgConnection, table: &str, what: &str) -> Result<i64, Error> {
    let row = connection.fetch_one(AssertSqlSafe(format!(
        "SELECT count({what}) FROM ONLY {table}"
    )));
    row.await.and_then(|row| row.try_get(0)).map_err(failure)
}
