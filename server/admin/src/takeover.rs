//! The first start on a database. If Hasura ran there, its state is copied, and `hdb_catalog` is left as it is.

use std::collections::BTreeMap;
use std::sync::Arc;

use platmap_database::{Database, RawDatabases};
use platmap_metadata::parse;
use platmap_model::{Code, Error, Metadata, Session};
use platmap_project::DEFAULT_SOURCE;
use platmap_project::metadata::{new_source, upgrade};
use platmap_project::migrations::{Record, Version};
use serde_json::Value;
use sqlx::{Executor, PgConnection, Row};

use crate::change::Change;
use crate::postgres::{self, Lock, failure, has_table, located};
use crate::shared::Shared;
use crate::{replace, unused};

const HASURAS_TRIGGERS: &str = "
    SELECT count(*) FROM pg_trigger t JOIN pg_proc f ON f.oid = t.tgfoid JOIN pg_namespace n ON n.oid = f.pronamespace
    WHERE t.tgname LIKE 'notify\\_hasura\\_%' AND n.nspname IN ('hdb_catalog', 'hdb_views') AND t.tgenabled <> 'D'";

pub async fn first_start(shared: &Arc<Shared>) -> Result<(), Error> {
    let session = Session::admin();
    let mut change = Change::new(shared, &session);
    let home = change.home().await?;
    if is_started(home).await? {
        return change.commit().await;
    }
    Lock::Metadata.take(home, None).await?;
    if is_started(home).await? {
        return change.commit().await;
    }
    let inherited = hasuras_metadata(home).await?;
    let is_inherited = inherited.is_some();
    let metadata = inherited.map_or_else(|| replace::blank(&shared.options), Ok)?;
    let insert = "INSERT INTO platmap.metadata (document, resource_version) VALUES ($1::json, 1)";
    let insert = sqlx::query(insert).bind(metadata.to_json().to_string());
    home.execute(insert.persistent(false))
        .await
        .map_err(failure)?;
    let adopted = adopt_migrations(&mut change, &metadata, is_inherited).await;
    let count = adopted.map_err(|error| located("cannot take over from Hasura", error))?;
    change.commit().await?;
    if is_inherited || count > 0 {
        let what = if is_inherited { "metadata and " } else { "" };
        tracing::info!(
            "adopted Hasura's {what}{count} applied migrations; hdb_catalog is unchanged"
        );
        for warning in unused::warnings(&metadata) {
            let [path, message] = ["path", "message"].map(|key| warning[key].as_str());
            tracing::warn!(
                "{}: {}",
                path.unwrap_or_default(),
                message.unwrap_or_default()
            );
        }
    }
    Ok(())
}

async fn is_started(home: &mut PgConnection) -> Result<bool, Error> {
    let row = home.fetch_optional("SELECT FROM platmap.metadata").await;
    Ok(row.map_err(failure)?.is_some())
}

async fn hasuras_metadata(home: &mut PgConnection) -> Result<Option<Metadata>, Error> {
    if !has_table(home, "hdb_catalog", "hdb_metadata").await? {
        if has_table(home, "hdb_catalog", "hdb_table").await? {
            tracing::warn!(
                "Hasura v1's metadata cannot be adopted; export it with Hasura, and run `platmap metadata apply`"
            );
        }
        return Ok(None);
    }
    let select = sqlx::query_scalar("SELECT metadata FROM hdb_catalog.hdb_metadata");
    let document: Option<Value> = select
        .persistent(false)
        .fetch_optional(home)
        .await
        .map_err(failure)?;
    let read = |document| {
        let document = upgrade(document, &new_source(DEFAULT_SOURCE))
            .map_err(|cause| Error::unreadable(cause.message()))?;
        Metadata::from_json(&document)
    };
    document.map(read).transpose().map_err(|error| {
        located(
            &format!("cannot read Hasura's metadata at {}", error.path()),
            error,
        )
    })
}

/// Returns how many there were. Hasura's command line kept them in a table at first, and later in `cli_state`.
async fn adopt_migrations(
    change: &mut Change<'_>,
    metadata: &Metadata,
    is_inherited: bool,
) -> Result<usize, Error> {
    let state = cli_state(change.home().await?).await?;
    let mut count = 0;
    for source in &metadata.sources {
        let name = source.name.as_str();
        let kept: Option<BTreeMap<String, bool>> = parse(&state["migrations"][name])?;
        let kept = kept.into_iter().flatten();
        let mut versions: BTreeMap<i64, bool> = kept
            .filter_map(|(version, dirty)| Some((version.parse().ok()?, dirty)))
            .collect();
        let found = change.source(&source.name).await;
        if found
            .as_ref()
            .is_err_and(|error| error.code == Code::NotSupported)
        {
            continue;
        }
        if state["isStateCopyCompleted"] != true
            && let Ok(found) = found
            && (is_inherited || Arc::ptr_eq(&found.database, &change.shared.home))
        {
            versions.extend(first_ledger(change.connection(&found.database).await?).await?);
        }
        let records = versions.into_iter().map(|(version, dirty)| Record {
            version: Version(version),
            name: None,
            checksum: None,
            dirty,
        });
        let records: Vec<_> = records.collect();
        if !records.is_empty() {
            change.adopt_migrations(name, &records).await?;
            count += records.len();
        }
    }
    Ok(count)
}

async fn cli_state(home: &mut PgConnection) -> Result<Value, Error> {
    if !has_table(home, "hdb_catalog", "hdb_version").await? {
        return Ok(Value::Null);
    }
    let select =
        sqlx::query_scalar("SELECT to_jsonb(v) -> 'cli_state' FROM hdb_catalog.hdb_version v");
    let state: Option<Option<Value>> = select
        .persistent(false)
        .fetch_optional(home)
        .await
        .map_err(failure)?;
    Ok(state.flatten().unwrap_or_default())
}

async fn first_ledger(connection: &mut PgConnection) -> Result<Vec<(i64, bool)>, Error> {
    if !has_table(connection, "hdb_catalog", "schema_migrations").await? {
        return Ok(Vec::new());
    }
    let select = sqlx::query_as("SELECT version, dirty FROM hdb_catalog.schema_migrations");
    select
        .persistent(false)
        .fetch_all(connection)
        .await
        .map_err(failure)
}

/// Hasura's event triggers live in PostgreSQL, so they outlast Hasura.
pub async fn warn_of_triggers(shared: &Shared) {
    let snapshot = shared.engine.snapshot();
    for (source, database) in snapshot.databases() {
        // A source that cannot be read has been reported as such.
        if let Ok(count @ 1..) = count_triggers(database).await {
            tracing::warn!(
                "source \"{source}\" has {count} of Hasura's event triggers (notify_hasura_*). They go on filling \
                 hdb_catalog.event_log, which only Hasura delivers. Platmap delivers new events itself, so let Hasura deliver \
                 what is pending and then drop them, as docs/from-hasura.md shows"
            );
        }
    }
}

async fn count_triggers(database: &Database) -> Result<i64, Error> {
    let mut connection = postgres::begin(database).await?;
    let row = connection.fetch_one(HASURAS_TRIGGERS).await;
    let count = row.and_then(|row| row.try_get(0)).map_err(failure)?;
    postgres::commit(connection).await.map(|()| count)
}
