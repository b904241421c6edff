//! Supplies PostGIS to a project that assumes it, without getting in the way of one that creates it.
//!
//! The supplied extension bears a comment. Before a script creates PostGIS, one with that comment is dropped again, unless
//! something uses it already. So the script finds what it would find in an empty database.

use platmap_database::Database;
use platmap_model::Error;
use platmap_project::script::Statement;
use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};

use crate::postgres::failure;

const COMMENT: &str = "Supplied by platmap dev";

/// Creates PostGIS if the database lacks it. A project without shapes works without it, so a failure is only a warning.
pub async fn supply(database: &Database) {
    let create = format!(
        "DO $$ BEGIN
           IF NOT EXISTS (SELECT FROM pg_catalog.pg_extension WHERE extname = 'postgis') THEN
             CREATE EXTENSION postgis SCHEMA public;
             COMMENT ON EXTENSION postgis IS '{COMMENT}';
           END IF;
         END $$"
    );
    let created = async {
        let mut connection = database.connect().await?;
        let created = connection.execute(AssertSqlSafe(create)).await;
        created.map_err(failure)?;
        connection.close().await.map_err(failure)
    };
    let created: Result<(), Error> = created.await;
    if let Err(error) = created {
        tracing::warn!("cannot create PostGIS: {}", error.message_for(true));
    }
}

/// To be called before each statement of a script. It does nothing to a PostGIS that was not supplied.
pub async fn make_way(
    connection: &mut PgConnection,
    statement: &Statement<'_>,
) -> Result<(), sqlx::Error> {
    let may_create =
        statement.starts_with(&["create", "extension"]) || statement.starts_with(&["do"]);
    let Some(creation) = may_create.then(|| Creation::find(statement.sql)).flatten() else {
        return Ok(());
    };
    // Where the statement would make the very same, the extension only loses its comment, which saves a second.
    let is_same = match (creation.if_not_exists, creation.schema.as_deref()) {
        (true, Some("public")) => "true",
        (true, None) => "current_schema = 'public'",
        _ => "false",
    };
    let withdraw = format!(
        "DO $$ BEGIN
           IF EXISTS (SELECT FROM pg_catalog.pg_extension
                      WHERE extname = 'postgis' AND pg_catalog.obj_description(oid, 'pg_extension') = '{COMMENT}') THEN
             IF {is_same} THEN COMMENT ON EXTENSION postgis IS NULL; ELSE DROP EXTENSION postgis; END IF;
           END IF;
         EXCEPTION WHEN dependent_objects_still_exist OR insufficient_privilege THEN NULL;
         END $$"
    );
    connection.execute(AssertSqlSafe(withdraw)).await.map(drop)
}

/// A `CREATE EXTENSION postgis`.
#[derive(Debug, PartialEq)]
struct Creation {
    if_not_exists: bool,
    schema: Option<String>,
}

impl Creation {
    /// Looks inside quotations too, since a `DO` block is one.
    fn find(sql: &str) -> Option<Self> {
        sql.to_ascii_lowercase().split(';').find_map(|command| {
            let code = command.lines().filter_map(|line| line.split("--").next());
            let words =
                code.flat_map(|line| line.split(|c: char| !c.is_alphanumeric() && c != '_'));
            let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
            let start = words
                .windows(2)
                .position(|pair| pair == ["create", "extension"])?;
            let (if_not_exists, options) = match &words[start + 2..] {
                ["if", "not", "exists", "postgis", options @ ..] => (true, options),
                ["postgis", options @ ..] => (false, options),
                _ => return None,
            };
            let schema = options.iter().skip_while(|word| **word != "schema").nth(1);
            Some(Self {
                if_not_exists,
                schema: schema.map(|name| (*name).to_owned()),
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_creating_postgis_is_found() {
        for (sql, if_not_exists, schema) in [
            ("create extension postgis", false, None),
            (
                "CREATE EXTENSION -- for shapes\n postgis CASCADE",
                false,
                None,
            ),
            (
                r#"create extension if not exists "postgis" with schema "extensions""#,
                true,
                Some("extensions"),
            ),
            (
                "do $$ begin create extension citext; execute 'create extension postgis schema gis'; end $$",
                false,
                Some("gis"),
            ),
        ] {
            let schema = schema.map(str::to_owned);
            let expected = Creation {
                if_not_exists,
                schema,
            };
            assert_eq!(Creation::find(sql), Some(expected), "{sql}");
        }
        for sql in [
            "create extension postgis_topology",
            "create extension citext schema postgis",
            "do $$ begin\n-- create extension postgis\nend $$",
        ] {
            assert_eq!(Creation::find(sql), None, "{sql}");
        }
    }
}
