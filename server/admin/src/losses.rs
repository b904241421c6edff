//! Finds what data a transaction has destroyed, by comparing the tables before it, within it, and after its rollback.

use std::collections::BTreeMap;

use platmap_model::Error;
use sqlx::{AssertSqlSafe, Executor, PgConnection, Row};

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

/// One database's tables, by OID.
pub struct Losses {
    before: BTreeMap<i64, Table>,
    after: BTreeMap<i64, Table>,
    survivors: BTreeMap<i64, i64>,
}

impl Losses {
    /// To be called in the transaction, before its work.
    pub async fn start(connection: &mut PgConnection) -> Result<Self, Error> {
        Ok(Self {
            before: tables(connection).await?,
            after: BTreeMap::new(),
            survivors: BTreeMap::new(),
        })
    }

    /// To be called in the transaction, after its work.
    pub async fn finish(&mut self, connection: &mut PgConnection) -> Result<(), Error> {
        self.after = tables(connection).await?;
        self.survivors = survivors(connection, &self.before, &self.after).await?;
        Ok(())
    }

    /// One line for each loss. To be called after the rollback.
    pub async fn describe(&self, connection: &mut PgConnection) -> Result<Vec<String>, Error> {
        let mut losses = Vec::new();
        for (oid, table) in &self.before {
            let name = &table.name;
            let Some(left) = self.after.get(oid) else {
                losses.push((count(connection, name, "*").await?, format!("table {name}")));
                continue;
            };
            let lost = match self.survivors.get(oid) {
                Some(kept) => count(connection, name, "*").await? - kept,
                None => left.deleted - table.deleted,
            };
            losses.push((lost, format!("rows of {name}")));
            for (position, column) in &table.columns {
                if !left.columns.contains_key(position) {
                    let rows = count(connection, name, column).await?;
                    losses.push((rows, format!("column {name}.{column}")));
                }
            }
        }
        let lines = losses.iter().filter(|(rows, _)| *rows > 0);
        let lines = lines.map(|(rows, what)| format!("{what} ({rows} rows)"));
        Ok(lines.collect())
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
