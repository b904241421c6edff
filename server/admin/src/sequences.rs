//! Makes a rollback undo `setval`, which PostgreSQL does only for a sequence that was altered in the same transaction.

use platmap_model::Error;
use sqlx::{AssertSqlSafe, Executor, PgConnection};

use crate::postgres::failure;

/// A statement that changes nothing, for each sequence whose name is in `$1`, or for all if that is null.
const ALTERATIONS: &str = "
    SELECT format('ALTER SEQUENCE %s INCREMENT BY %s', s.seqrelid::regclass, s.seqincrement)
    FROM pg_catalog.pg_sequence s JOIN pg_catalog.pg_class c ON c.oid = s.seqrelid
    WHERE c.relpersistence <> 't' AND pg_has_role(c.relowner, 'USAGE') AND has_schema_privilege(c.relnamespace, 'USAGE')
        AND ($1::text IS NULL OR strpos($1, lower(c.relname)) > 0)";

/// To be called before `sql` runs. Others' inserts then wait for those sequences until the transaction ends.
pub async fn protect(connection: &mut PgConnection, sql: &str) -> Result<(), Error> {
    let sql = sql.to_lowercase();
    if !sql.contains("setval") {
        return Ok(());
    }
    let names_each = sql.split("setval").skip(1).all(starts_with_whole_name);
    let alterations = sqlx::query_scalar(ALTERATIONS).bind(names_each.then_some(sql));
    let alterations = alterations
        .persistent(false)
        .fetch_all(&mut *connection)
        .await;
    let alterations: Vec<String> = alterations.map_err(failure)?;
    for alteration in alterations {
        let altered = connection.execute(AssertSqlSafe(alteration)).await;
        altered.map_err(failure)?;
    }
    Ok(())
}

/// Whether the first of a call's arguments is one literal, and so is not put together as the script runs.
fn starts_with_whole_name(arguments: &str) -> bool {
    let quoted = arguments
        .strip_prefix("('")
        .and_then(|rest| rest.split_once('\''));
    quoted.is_some_and(|(name, rest)| !name.is_empty() && rest.trim_start().starts_with([',', ':']))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_that_is_put_together_is_not_whole() {
        for whole in ["('public.a_seq', 1)", "('a_seq'::regclass, 1)"] {
            assert!(starts_with_whole_name(whole), "{whole}");
        }
        for built in [
            "(''' || name || ''', 1)",
            "(''%s'', 1)",
            "('public.' || name, 1)",
            "(oid, 1)",
        ] {
            assert!(!starts_with_whole_name(built), "{built}");
        }
    }
}
