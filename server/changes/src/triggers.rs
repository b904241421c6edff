//! Adds and removes the triggers that announce changes.

use std::str::FromStr;

use platmap_model::QualifiedName;
use platmap_model::sql_text::quote_identifier;
use sqlx::{AssertSqlSafe, PgConnection};

use crate::error::BoxError;

/// Each event needs its own trigger to have transition tables.
const EVENTS: [(&str, &str); 4] = [
    ("insert", "REFERENCING NEW TABLE AS new_rows"),
    (
        "update",
        "REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows",
    ),
    ("delete", "REFERENCING OLD TABLE AS old_rows"),
    ("truncate", ""),
];

/// Writers queue behind a lock that is waited for, so a busy table is left for later.
const SHORT_LOCK_TIMEOUT: &str = "SET LOCAL lock_timeout = '50ms';";

/// Whether the server adds the triggers that a watched table lacks. It uses those that it finds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Triggers {
    /// Unless the database allows two-phase commits, which PostgreSQL refuses after a `NOTIFY`.
    #[default]
    Auto,
    Always,
    Never,
}

impl FromStr for Triggers {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "auto" => Ok(Self::Auto),
            "always" => Ok(Self::Always),
            "never" => Ok(Self::Never),
            _ => Err("expected auto, always or never"),
        }
    }
}

impl Triggers {
    /// `present` names the Platmap triggers that the table already has.
    pub(crate) async fn add(
        self,
        connection: &mut PgConnection,
        table: &QualifiedName,
        present: &[String],
    ) -> Result<(), BoxError> {
        if self == Self::Never {
            return Err("--change-triggers is never".into());
        }
        if self == Self::Auto && allows_two_phase_commits(connection).await? {
            return Err("they would make PREPARE TRANSACTION fail; \
                        if nothing uses it, set --change-triggers always"
                .into());
        }
        let table = table.to_sql();
        let mut script = vec![
            include_str!("announce_change.sql").to_owned(),
            SHORT_LOCK_TIMEOUT.to_owned(),
        ];
        for (event, tables) in EVENTS {
            let name = format!("platmap_announce_{event}");
            if !present.contains(&name) {
                script.push(format!(
                    "CREATE TRIGGER {name} AFTER {event} ON {table} {tables} \
                     FOR EACH STATEMENT EXECUTE FUNCTION platmap.announce_change();"
                ));
            }
            // Bulk loaders turn ordinary triggers off with `session_replication_role`.
            script.push(format!(
                "ALTER TABLE ONLY {table} ENABLE ALWAYS TRIGGER {name};"
            ));
        }
        Ok(run(connection, &script).await?)
    }
}

pub async fn remove(
    connection: &mut PgConnection,
    table: &QualifiedName,
    present: &[String],
) -> Result<(), BoxError> {
    let drop = |name: &String| {
        format!(
            "DROP TRIGGER {} ON {};",
            quote_identifier(name),
            table.to_sql()
        )
    };
    let script = [SHORT_LOCK_TIMEOUT.to_owned()]
        .into_iter()
        .chain(present.iter().map(drop));
    Ok(run(connection, &script.collect::<Vec<_>>()).await?)
}

/// Removes every trigger that Platmap added to this database, and their function.
/// Returns how many tables had any.
pub async fn remove_triggers(connection: &mut PgConnection) -> sqlx::Result<i64> {
    let count = "SELECT count(DISTINCT tgrelid) FROM pg_trigger \
                 WHERE tgfoid = to_regproc('platmap.announce_change')";
    let tables = sqlx::query_scalar(count).persistent(false);
    let tables = tables.fetch_one(&mut *connection).await?;
    let script = [
        "SET LOCAL client_min_messages = warning; SET LOCAL lock_timeout = '10s';".to_owned(),
        "DROP FUNCTION IF EXISTS platmap.announce_change() CASCADE;".to_owned(),
    ];
    run(connection, &script).await?;
    Ok(tables)
}

async fn allows_two_phase_commits(connection: &mut PgConnection) -> sqlx::Result<bool> {
    let query = sqlx::query_scalar("SELECT current_setting('max_prepared_transactions') <> '0'");
    query.persistent(false).fetch_one(connection).await
}

/// Runs the statements as one transaction.
async fn run(connection: &mut PgConnection, script: &[String]) -> sqlx::Result<()> {
    let script = sqlx::raw_sql(AssertSqlSafe(script.join("\n")));
    script.execute(connection).await.map(drop)
}
