//! Gives each source a database, and remembers which in `platmap.dev_sources`, so that every process finds the same one.
//!
//! The first source gets the server's own database. Sources with the same `database_url` share one, as they do anywhere else.
//! A source never moves.

use std::collections::{HashMap, HashSet};

use platmap_database::Database;
use platmap_model::Error;
use platmap_model::metadata::SourceMetadata;
use platmap_model::sql_text::quote_identifier;
use platmap_project::DEFAULT_SOURCE;
use platmap_project::metadata::new_source;
use serde_json::Value;
use sha2::{Digest, Sha256};
use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};
use tokio::sync::Mutex;

use super::postgis;
use crate::postgres::{self, failure, located};
use crate::sources::{AdminDatabase, Pools, url_of_database};

/// Takes a lock that lasts as long as the session, since a database cannot be created in a transaction.
///
/// A source that has no record, but has been in use, lies in the server's own database. Earlier versions put all of them there.
const PREPARE: &str = "
    SET client_min_messages = error;
    SELECT pg_advisory_lock(hashtext('platmap.dev_sources'));
    CREATE TABLE IF NOT EXISTS platmap.dev_sources (source text PRIMARY KEY, database text NOT NULL, database_url jsonb);
    INSERT INTO platmap.dev_sources
      SELECT source ->> 'name', current_database(), (source #> '{configuration,connection_info,database_url}')::jsonb
      FROM platmap.metadata,
        json_array_elements(CASE json_typeof(document -> 'sources') WHEN 'array' THEN document -> 'sources' END) source
      WHERE source ->> 'name' IS NOT NULL AND (replaced_with IS NOT NULL OR source #> '{tables,0}' IS NOT NULL)
      UNION ALL
      SELECT source, current_database(), NULL
      FROM (SELECT source FROM platmap.migrations UNION SELECT source FROM platmap.seeded) used
    ON CONFLICT DO NOTHING";

/// Records a source, unless it has a record, and gives its database. It takes the name, the `database_url` and a name for a new database.
const RECORD: &str = "
    INSERT INTO platmap.dev_sources VALUES ($1, coalesce(
      (SELECT min(database) FROM platmap.dev_sources WHERE database_url = $2::jsonb),
      (SELECT current_database()::text WHERE NOT EXISTS (SELECT FROM platmap.dev_sources WHERE database = current_database())),
      $3), $2::jsonb)
    ON CONFLICT (source) DO UPDATE SET database_url = excluded.database_url
    RETURNING database";

const FIND: &str = "SELECT database FROM platmap.dev_sources WHERE source = $1";

/// How much of a source's name goes into that of its database, which may have 63 bytes.
const LONGEST_STEM: usize = 40;

#[derive(Default)]
pub struct DevDatabases(Mutex<Known>);

#[derive(Default)]
struct Known {
    /// The URL of each recorded source, by its name and its `database_url`.
    urls: HashMap<(String, Value), String>,
    /// The URLs of the databases that this process has offered PostGIS.
    supplied: HashSet<String>,
}

impl DevDatabases {
    /// The URL of a source's database, which is made if need be. `home` is the server's own.
    pub async fn url(
        &self,
        pools: &Pools,
        home: &AdminDatabase,
        source: &SourceMetadata,
        is_only: bool,
    ) -> Result<String, Error> {
        let setting = &source.configuration["connection_info"]["database_url"];
        let key = (source.name.to_string(), setting.clone());
        let mut known = self.0.lock().await;
        if let Some(url) = known.urls.get(&key) {
            return Ok(url.clone());
        }
        let mut connection = home.scripts.connect().await?;
        connection.execute(PREPARE).await.map_err(failure)?;
        // A new database has such a source until the project's metadata is applied. It must not take the place of one of those.
        let is_placeholder = is_only
            && source.name.as_str() == DEFAULT_SOURCE
            && source.configuration == new_source(DEFAULT_SOURCE)["configuration"];
        let query = if is_placeholder {
            sqlx::query_scalar(FIND).bind(&key.0)
        } else {
            sqlx::query_scalar(RECORD)
                .bind(&key.0)
                .bind(setting.to_string())
                .bind(database_name(&key.0))
        };
        let name = query.persistent(false).fetch_optional(&mut connection);
        let name: Option<String> = name.await.map_err(failure)?;
        let mut url = home.url.clone();
        if let Some(name) = name {
            create_if_missing(&mut connection, &name).await?;
            url = url_of_database(&url, &name)?;
            known.urls.insert(key, url.clone());
        }
        if known.supplied.insert(url.clone()) {
            postgis::supply(&pools.database(&url)?.scripts).await;
        }
        connection.close().await.map_err(failure)?;
        Ok(url)
    }
}

/// The URL of each source's database, by the source's name, given that of the server's own. It changes nothing.
pub async fn dev_database_urls(home_url: &str) -> Result<HashMap<String, String>, Error> {
    let home: Database = Pools::default().database(home_url)?.scripts.clone();
    let mut connection = home.connect().await?;
    if !postgres::has_table(&mut connection, "platmap", "dev_sources").await? {
        return Ok(HashMap::new());
    }
    let select = sqlx::query_as("SELECT source, database FROM platmap.dev_sources");
    let rows = select.persistent(false).fetch_all(&mut connection).await;
    let rows: Vec<(String, String)> = rows.map_err(failure)?;
    connection.close().await.map_err(failure)?;
    rows.into_iter()
        .map(|(source, name)| Ok((source, url_of_database(home_url, &name)?)))
        .collect()
}

async fn create_if_missing(connection: &mut PgConnection, name: &str) -> Result<(), Error> {
    let exists = sqlx::query("SELECT FROM pg_database WHERE datname = $1").bind(name);
    let found = connection.fetch_optional(exists.persistent(false)).await;
    if found.map_err(failure)?.is_none() {
        let create = format!("CREATE DATABASE {}", quote_identifier(name));
        let created = connection.execute(AssertSqlSafe(create)).await;
        created.map_err(|cause| located("cannot create its database", failure(cause)))?;
    }
    Ok(())
}

/// A name that needs no quotes, and that differs for different sources.
fn database_name(source: &str) -> String {
    let is_plain = |c: &char| c.is_ascii_lowercase() || c.is_ascii_digit() || *c == '_';
    let lower = source.to_ascii_lowercase();
    let stem: String = lower.chars().filter(is_plain).take(LONGEST_STEM).collect();
    if stem == source {
        format!("source_{stem}")
    } else {
        format!("source_{stem}_{:.8x}", Sha256::digest(source))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_source_has_a_plain_name_of_its_own() {
        assert_eq!(database_name("water_2"), "source_water_2");
        let long = "w".repeat(80);
        let sources = ["water", "Water", "wa-ter", "水", "火", &long, &long[1..]];
        let names: HashSet<_> = sources.into_iter().map(database_name).collect();
        assert_eq!(names.len(), sources.len());
        assert!(names.iter().all(|name| name.is_ascii() && name.len() <= 63));
    }
}
