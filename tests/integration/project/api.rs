//! The metadata API.

use serde_json::{Value, json};

use super::{assert_says, export, refusal};
use crate::support::{App, Database, eventually};

const SCHEMA: &str = "
    create table authors (id int primary key, name text, secret text);
    create table books (id int primary key, author_id int references authors, title text);
    insert into authors values (1, 'Ann', 'x'), (2, 'Bo', 'y');";

fn action(kind: &str, args: &Value) -> Value {
    json!({"type": kind, "args": args})
}

fn author() -> Value {
    json!({"table": "books", "name": "author", "using": {"foreign_key_constraint_on": "author_id"}})
}

#[tokio::test]
async fn only_the_admin_may_change_or_read_the_metadata() {
    let app = App::start(SCHEMA).await;
    let sql = action("run_sql", &json!({"sql": "drop table books"}));
    for path in ["/v1/metadata", "/v2/query", "/v1/query"] {
        for body in [
            sql.clone(),
            action("bulk", &json!([sql])),
            action("export_metadata", &json!({})),
            action("dump", &json!({})),
        ] {
            assert_eq!(
                app.role("user").post(path, &body).await.json()["code"],
                "access-denied"
            );
            assert_eq!(app.anonymous().post(path, &body).await.status, 401);
        }
    }
    app.sql("table books").await;
}

#[tokio::test]
async fn the_older_data_actions_hold_the_roles_rules() {
    let app = App::start(SCHEMA).await;
    app.track(&["authors", "books"]).await;
    app.permit(
        "user",
        "select",
        "authors",
        json!({"columns": ["name"], "filter": {"id": "X-Hasura-User-Id"}}),
    )
    .await;
    let user = app.role("user").header("x-hasura-user-id", "2");
    let send = async |kind, args: Value| user.post("/v1/query", &action(kind, &args)).await.json();
    assert_eq!(
        send("select", json!({"table": "authors", "columns": ["*"]})).await,
        json!([{"name": "Bo"}])
    );
    for (kind, args, code) in [
        (
            "select",
            json!({"table": "authors", "columns": ["secret"]}),
            "validation-failed",
        ),
        (
            "select",
            json!({"table": "authors", "columns": ["name"], "where": {"secret": "y"}}),
            "validation-failed",
        ),
        (
            "select",
            json!({"table": "authors", "columns": ["name"], "order_by": "-secret"}),
            "validation-failed",
        ),
        (
            "select",
            json!({"table": "books", "columns": ["id"]}),
            "not-exists",
        ),
        (
            "insert",
            json!({"table": "authors", "objects": [{"id": 3}]}),
            "validation-failed",
        ),
    ] {
        assert_eq!(send(kind, args).await["code"], code);
    }
}

#[tokio::test]
async fn the_older_data_actions_are_closed_to_a_role_s_own_callers() {
    let app = App::start_with(SCHEMA, &[("PLATMAP_UNAUTHORIZED_ROLE", "public")]).await;
    app.track(&["authors"]).await;
    app.permit(
        "public",
        "select",
        "authors",
        json!({"columns": ["name"], "filter": {}}),
    )
    .await;
    let select = action("select", &json!({"table": "authors", "columns": ["name"]}));
    app.role("public").post("/v1/query", &select).await.ok();
    let with_secret = |secret| app.anonymous().header("x-hasura-admin-secret", secret);
    for caller in [app.anonymous(), with_secret("wrong"), with_secret("")] {
        assert_eq!(
            caller.post("/v1/query", &select).await.json()["code"],
            "access-denied"
        );
    }
}

#[tokio::test]
async fn a_bulk_is_all_or_nothing_and_names_the_action_that_failed() {
    let app = App::start(SCHEMA).await;
    let before = export(&app).await;
    let actions = json!([
        action("run_sql", &json!({"sql": "create table notes (id int)"})),
        action("pg_track_table", &json!({"table": "notes"})),
        action("insert", &json!({"table": "authors", "objects": []})),
    ]);
    let refused = refusal(&app, "bulk", actions).await;
    assert_eq!(
        (&refused["code"], &refused["path"]),
        (&json!("not-exists"), &json!("$.args[2].args.table"))
    );
    assert_eq!(export(&app).await, before);
    assert!(app.database.try_sql("table notes").await.is_err());

    let tracks =
        ["missing", "books"].map(|table| action("pg_track_table", &json!({"table": table})));
    let answers = app.metadata("bulk_keep_going", json!(tracks)).await;
    assert_eq!(
        (&answers[0]["code"], &answers[1]["message"]),
        (&json!("invalid-configuration"), &json!("success"))
    );
}

#[tokio::test]
async fn an_atomic_bulk_needs_to_make_sense_only_at_its_end() {
    let app = App::start(SCHEMA).await;
    app.track(&["authors", "books"]).await;
    app.metadata("pg_create_object_relationship", author())
        .await;
    app.permit(
        "user",
        "select",
        "books",
        json!({"columns": "*", "filter": {"author": {"id": 1}}}),
    )
    .await;
    let swap = json!([
        action(
            "pg_drop_relationship",
            &json!({"table": "books", "relationship": "author"})
        ),
        action("pg_create_object_relationship", &author()),
    ]);
    assert_eq!(
        refusal(&app, "bulk", swap.clone()).await["code"],
        "dependency-error"
    );
    app.metadata("bulk_atomic", swap).await;
    app.role("user").query("{ books { id } }").await;
}

#[tokio::test]
async fn what_is_in_use_goes_only_with_cascade_and_takes_its_dependents_along() {
    for (kind, mut args) in [
        ("pg_untrack_table", json!({"table": "authors"})),
        (
            "pg_drop_relationship",
            json!({"table": "books", "relationship": "author"}),
        ),
        ("run_sql", json!({"sql": "drop table authors cascade"})),
        (
            "run_sql",
            json!({"sql": "alter table books drop author_id"}),
        ),
    ] {
        let app = App::start(SCHEMA).await;
        app.track(&["authors", "books"]).await;
        app.metadata("pg_create_object_relationship", author())
            .await;
        app.permit(
            "user",
            "select",
            "books",
            json!({"columns": ["id"], "filter": {"author": {"id": 1}}}),
        )
        .await;
        app.permit(
            "other",
            "select",
            "books",
            json!({"columns": ["id"], "filter": {}}),
        )
        .await;
        let refused = refusal(&app, kind, args.clone()).await;
        assert_eq!(refused["code"], "dependency-error");
        assert_says(
            refused["error"].as_str().unwrap(),
            &["select permission of role \"user\""],
        );
        app.role("user").query("{ books { id } }").await;

        args["cascade"] = true.into();
        app.metadata(kind, args).await;
        app.role("user").error("{ books { id } }").await;
        app.role("other").query("{ books { id } }").await;
        assert_eq!(
            app.metadata("get_inconsistent_metadata", json!({})).await["is_consistent"],
            true
        );
    }
}

#[tokio::test]
async fn a_change_for_an_old_resource_version_is_refused() {
    let app = App::start(SCHEMA).await;
    let admin = app.admin();
    let export = json!({"type": "export_metadata", "version": 2, "args": {}});
    let version = admin.post("/v1/metadata", &export).await.json()["resource_version"].clone();
    for (table, status) in [("books", 200), ("authors", 409)] {
        let track = json!({"type": "pg_track_table", "resource_version": version, "args": {"table": table}});
        assert_eq!(admin.post("/v1/metadata", &track).await.status, status);
    }
}

#[tokio::test]
async fn servers_on_one_database_share_changes_and_lose_none() {
    let first = App::start(SCHEMA).await;
    let second = App::serve(Database::at(&first.database.url), &[]).await;
    tokio::join!(first.track(&["authors"]), second.track(&["books"]));
    first
        .metadata("run_sql", json!({"sql": "alter table books add pages int"}))
        .await;
    for app in [&first, &second] {
        let sees_all = async || {
            app.admin()
                .graphql("{ authors { id } books { pages } }", json!({}))
                .await["errors"]
                .is_null()
        };
        eventually("the server has every change", sees_all).await;
    }
}

#[tokio::test]
async fn run_sql_answers_as_hasura_does_and_leaves_no_settings_behind() {
    let app = App::start(SCHEMA).await;
    let result =
        async |sql: &str| app.metadata("run_sql", json!({"sql": sql})).await["result"].take();
    assert_eq!(
        result("set search_path = ''; select 1 a, null b, true c").await,
        json!([["a", "b", "c"], ["1", "NULL", "t"]])
    );
    assert_eq!(result("select id from books").await, json!([["id"]]));
    assert_eq!(result("delete from books").await, Value::Null);
    assert_eq!(
        result("commit; create index concurrently on books (title)").await,
        Value::Null
    );
    let refused = refusal(
        &app,
        "run_sql",
        json!({"sql": "delete from authors", "read_only": true}),
    )
    .await;
    assert_eq!(refused["internal"]["error"]["status_code"], "25006");
}

#[tokio::test]
async fn a_source_is_served_once_it_comes_up_and_let_go_when_it_is_dropped() {
    let (app, other) = (App::start(SCHEMA).await, Database::new().await);
    other.sql("create table parks (id int)").await;
    let name = other.value("select current_database()").await;
    let name = name.as_str().unwrap();
    app.sql(&format!("alter database {name} allow_connections false"))
        .await;
    app.track(&["books"]).await;
    let mut metadata = export(&app).await;
    let configuration = json!({"connection_info": {"database_url": other.url}});
    let source =
        json!({"name": "other", "configuration": configuration, "tables": [{"table": "parks"}]});
    metadata["sources"].as_array_mut().unwrap().push(source);
    let answer = app
        .metadata(
            "replace_metadata",
            json!({"metadata": metadata, "allow_inconsistent_metadata": true}),
        )
        .await;
    assert_eq!(answer["inconsistent_objects"][0]["type"], "source");
    app.admin().query("{ books { id } }").await;

    app.sql(&format!("alter database {name} allow_connections true"))
        .await;
    let is_served =
        async || app.admin().graphql("{ parks { id } }", json!({})).await["errors"].is_null();
    eventually("the source is served", is_served).await;
    app.metadata("pg_drop_source", json!({"name": "other"}))
        .await;
    let connections = format!("select count(*) from pg_stat_activity where datname = '{name}'");
    eventually("its connections close", async || {
        app.database.value(&connections).await == 0
    })
    .await;
}

#[tokio::test]
async fn a_column_is_read_at_once_after_its_type_changes() {
    let app = App::start(SCHEMA).await;
    app.track(&["authors"]).await;
    let before = app.admin().get("/export/authors.csv").await.ok().text();
    app.metadata(
        "run_sql",
        json!({"sql": "alter table authors alter id type bigint"}),
    )
    .await;
    assert_eq!(
        app.admin().get("/export/authors.csv").await.ok().text(),
        before
    );
}

#[tokio::test]
async fn malformed_requests_say_where_they_are_wrong() {
    let app = App::start(SCHEMA).await;
    app.track(&["books"]).await;
    let before = export(&app).await;
    for (kind, args, path) in [
        ("no_such_action", json!({}), "$.args"),
        ("pg_track_table", json!(7), "$.args"),
        ("pg_track_table", json!({"table": []}), "$.args.table"),
        ("bulk", json!({}), "$.args"),
        (
            "pg_create_select_permission",
            json!({"table": "books", "role": "a", "permission": {"columns": 1, "filter": {}}}),
            "$.args.permission.columns",
        ),
        ("replace_metadata", json!([]), "$.args"),
        (
            "replace_metadata",
            json!({"version": 3, "sources": [{"name": "default", "tables": [7]}]}),
            "$.args.sources[0].tables[0]",
        ),
    ] {
        let refused = refusal(&app, kind, args).await;
        assert_eq!(
            (&refused["code"], &refused["path"]),
            (&json!("parse-failed"), &json!(path)),
            "{refused}"
        );
    }
    assert_eq!(export(&app).await, before);
}

#[tokio::test]
async fn a_stored_document_that_does_not_parse_keeps_its_unlisted_cron_triggers() {
    let app = App::start(SCHEMA).await;
    let sound = export(&app).await;
    let trigger = json!({"name": "tick", "schedule": "0 3 1 1 *", "webhook": "http://127.0.0.1:1"});
    app.metadata("create_cron_trigger", trigger).await;
    let damage =
        r#"update platmap.metadata set document = (document::jsonb || '{"layers": 7}')::json"#;
    app.database.sql(damage).await;

    let damaged = export(&app).await;
    assert_eq!(
        (&damaged["layers"], damaged.get("cron_triggers")),
        (&json!(7), None)
    );
    app.metadata("replace_metadata", sound).await;
    let kept = app.metadata("get_cron_triggers", json!({})).await;
    assert_eq!(kept["cron_triggers"][0]["name"], "tick");
}

#[tokio::test]
async fn a_bulk_is_checked_against_the_schema_from_before_its_sql() {
    let sql = "create table signs (id int primary key, name text, geom geometry(Point, 4326))";
    let app = App::start(sql).await;
    app.track(&["signs"]).await;
    let mut document = export(&app).await;
    document["layers"] = json!([{"table": "signs", "text": ["name"]}]);
    app.metadata("replace_metadata", document).await;
    let drop = json!({"sql": "alter table signs drop name", "no_transaction": true});
    let bulk = json!([
        action("set_api_limits", &json!({})),
        action("run_sql", &drop)
    ]);
    let refused = refusal(&app, "bulk", bulk).await;
    assert_says(&refused.to_string(), &["is not a property of the layer"]);
}
