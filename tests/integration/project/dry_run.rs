//! The action `rehearse`, by which modules warn of data that they would drop.

use serde_json::{Value, json};

use crate::support::{App, Reply};

const SCHEMA: &str = "
    create table owners (id int primary key);
    create table lots (id int, owner_id int references owners);
    insert into owners values (1), (2);
    insert into lots values (1, 1), (2, 1), (3, 2);
    create materialized view filled as select id from owners;
    create unique index on filled (id);
    insert into owners values (3);
    refresh materialized view filled;
    delete from owners where id = 3;
    create materialized view unfilled as select id from owners with no data;";

fn run_sql(sql: &str) -> Value {
    json!({"type": "run_sql", "args": {"sql": sql}})
}

/// Fails if the action has left any mark.
async fn try_out(app: &App, action: &Value) -> Reply {
    let request = json!({"type": "rehearse", "args": {"action": action}});
    let reply = app.admin().post("/v1/metadata", &request).await;
    let lots = app.database.column("select id from lots order by id").await;
    assert_eq!(lots, json!([1, 2, 3]), "{action}");
    reply
}

#[tokio::test]
async fn truncated_rows_are_a_loss_and_rewritten_ones_are_not() {
    let app = App::start(SCHEMA).await;
    let lots = |rows| format!("rows of public.lots ({rows} rows)");
    for (sql, losses) in [
        ("truncate lots", json!([lots(3)])),
        (
            "truncate owners cascade",
            json!(["rows of public.owners (2 rows)", lots(3)]),
        ),
        (
            "truncate lots; insert into lots select generate_series(10, 20)",
            json!([lots(3)]),
        ),
        ("delete from lots where id = 1", json!([lots(1)])),
        ("refresh materialized view filled", json!([])),
        ("refresh materialized view concurrently filled", json!([])),
        ("refresh materialized view unfilled", json!([])),
        ("drop materialized view unfilled", json!([])),
        (
            "delete from lots where id = 1; alter table lots alter id type bigint",
            json!([lots(1)]),
        ),
        (
            "insert into lots values (4); alter table lots alter id type bigint",
            json!([]),
        ),
    ] {
        let answer = try_out(&app, &run_sql(sql)).await.ok().json();
        assert_eq!(answer["losses"], losses, "{sql}");
    }
}

#[tokio::test]
async fn what_cannot_be_rolled_back_is_refused_and_not_run() {
    let app = App::start(SCHEMA).await;
    let mut apart = run_sql("delete from lots");
    apart["args"]["no_transaction"] = true.into();
    let step = json!({
        "version": 1, "name": "empty", "direction": "up", "checksum": "", "replaces": [], "in_transaction": false,
        "parts": [{"file": "up.sql", "offset": 0, "body": {"sql": "delete from lots"}}],
    });
    for action in [
        json!({"type": "bulk", "args": [apart]}),
        apart,
        run_sql("delete from lots; commit; select 1"),
        json!({"type": "bulk_keep_going", "args": [run_sql("delete from lots")]}),
        json!({"type": "run_migration", "args": {"step": step}}),
        json!({"type": "bulk", "args": [run_sql("delete from lots"), {"type": "verify_migrations", "args": {"migrations": []}}]}),
        json!({"type": "cleanup_event_trigger_logs", "args": {"event_trigger_name": "any", "clear_older_than": 0}}),
    ] {
        let refusal = try_out(&app, &action).await.text();
        assert!(refusal.contains("cannot be rolled back"), "{refusal}");
    }
}
