//! The schema `platmap`, which holds all of the server's own state, and its upgrades.
//!
//! To add a table, add a file to this folder and a line to the end of [`UPGRADES`]. Never edit a released file.

use platmap_database::Database;
use platmap_model::{Code, Error};
use sqlx::Executor;

use crate::postgres::{self, Lock, failure};

/// Each runs once, in this order, and is recorded by its name.
const UPGRADES: &[(&str, &str)] = &[
    ("metadata", include_str!("metadata.sql")),
    ("migrations", include_str!("migrations.sql")),
    ("keys", include_str!("keys.sql")),
    ("events", include_str!("events.sql")),
    ("event_traces", include_str!("event_traces.sql")),
    ("seed_files", include_str!("seed_files.sql")),
    ("try_transform", include_str!("try_transform.sql")),
    ("event_shape_arrays", include_str!("event_shape_arrays.sql")),
];

const RECORDS: &str = "
    CREATE SCHEMA IF NOT EXISTS platmap;
    CREATE TABLE platmap.upgrades (name text PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())";

/// Brings the schema up to date, all or nothing. A schema that is up to date is only read.
/// With `only_creates`, one of an older version is refused.
pub async fn run(database: &Database, only_creates: bool) -> Result<(), Error> {
    let mut connection = postgres::begin(database).await?;
    Lock::Upgrades.take(&mut connection, None).await?;
    if !postgres::has_table(&mut connection, "platmap", "upgrades").await? {
        connection.execute(RECORDS).await.map_err(refused)?;
    }
    let applied: Vec<String> = sqlx::query_scalar("SELECT name FROM platmap.upgrades")
        .persistent(false)
        .fetch_all(&mut *connection)
        .await
        .map_err(refused)?;
    if let Some(unknown) = applied
        .iter()
        .find(|name| UPGRADES.iter().all(|(known, _)| known != name))
    {
        return Err(Error::new(
            Code::NotSupported,
            format!("a newer Platmap has upgraded this database (\"{unknown}\"); run that version"),
        ));
    }
    if only_creates && (1..UPGRADES.len()).contains(&applied.len()) {
        let message = "an older Platmap serves this database, and a dry run would have to upgrade its schema \"platmap\"; upgrade the servers first";
        return Err(Error::new(Code::NotSupported, message));
    }
    for (name, sql) in UPGRADES {
        if !applied.iter().any(|applied| applied == name) {
            connection.execute(*sql).await.map_err(refused)?;
            let record = sqlx::query("INSERT INTO platmap.upgrades VALUES ($1)").bind(name);
            let recorded = connection.execute(record.persistent(false)).await;
            recorded.map_err(refused)?;
        }
    }
    postgres::commit(connection).await
}

fn refused(cause: sqlx::Error) -> Error {
    let place = "cannot set up the schema \"platmap\", which the database user must own or be allowed to create";
    postgres::located(place, failure(cause))
}
