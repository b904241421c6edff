//! `validate_input` on permissions.

use axum::Json;
use axum::http::StatusCode;
use reqwest::Method;
use serde_json::{Value, json};

use super::message;
use crate::support::{App, Handler, Reply};

const TABLES: &str = "
    create table parks (id int primary key, park_name text);
    create table trees (id int primary key, park int references parks, species text);
    insert into parks values (1, 'Elm Green')";

/// Refuses any input that mentions knotweed, and crashes on any that mentions bamboo.
async fn forester() -> Handler {
    Handler::start(|sent| async move {
        match &sent.text {
            text if text.contains("knotweed") => (
                StatusCode::BAD_REQUEST,
                Json(json!({"message": "that is invasive"})),
            ),
            text if text.contains("bamboo") => (StatusCode::NO_CONTENT, Json(Value::Null)),
            _ => (StatusCode::OK, Json(Value::Null)),
        }
    })
    .await
}

/// A gardener may do anything, and `validated` names the tables and operations where the handler must agree.
async fn garden(handler: &Handler, validated: &[(&str, &str)]) -> App {
    let app = App::start(TABLES).await;
    let configuration = json!({"column_config": {"park_name": {"custom_name": "title"}}});
    app.metadata(
        "pg_track_table",
        json!({"table": "parks", "configuration": configuration}),
    )
    .await;
    app.track(&["trees"]).await;
    let using = json!({"foreign_key_constraint_on": {"table": "trees", "column": "park"}});
    app.metadata(
        "pg_create_array_relationship",
        json!({"table": "parks", "name": "trees", "using": using}),
    )
    .await;
    for table in ["parks", "trees"] {
        for (operation, mut rule) in [
            ("select", json!({"columns": "*", "filter": {}})),
            ("insert", json!({"check": {}})),
            ("update", json!({"columns": "*", "filter": {}})),
            ("delete", json!({"filter": {}})),
        ] {
            if validated.contains(&(table, operation)) {
                rule["validate_input"] = json!({"type": "http", "definition": {"url": format!("{}/{table}", handler.url)}});
            }
            app.permit("gardener", operation, table, rule).await;
        }
    }
    app
}

#[tokio::test]
async fn the_handler_sees_each_kind_of_input_in_the_callers_names() {
    let handler = forester().await;
    let all = [
        ("parks", "insert"),
        ("trees", "insert"),
        ("parks", "update"),
        ("trees", "delete"),
    ];
    let app = garden(&handler, &all).await;
    let query = r#"mutation {
        insert_parks_one(object: {id: 2, title: "Oak Hill", trees: {data: [{id: 1, species: "oak"}, {id: 2}]}}) { id }
        update_parks_by_pk(pk_columns: {id: 1}, _set: {title: "Elm"}) { id }
        update_parks_many(updates: [{where: {title: {_eq: "Elm"}}, _set: {title: "Ash"}}]) { affected_rows }
        delete_trees_by_pk(id: 1) { id }
        delete_trees(where: {id: {_gt: 5}}) { affected_rows } }"#;
    app.role("gardener").query(query).await;
    let sent = handler.received(6).await;
    let trees = json!([{"id": 1, "species": "oak"}, {"id": 2}]);
    let park = json!([{"id": 2, "title": "Oak Hill", "trees": {"data": trees}}]);
    let session = json!({"x-hasura-role": "gardener"});
    assert_eq!(
        sent[0].json,
        json!({"version": 1, "role": "gardener", "session_variables": session, "data": {"input": park}})
    );
    let seen: Value = sent[1..]
        .iter()
        .map(|sent| json!([sent.uri.path(), sent.json["data"]["input"]]))
        .collect();
    let expected = json!([
        ["/trees", trees],
        ["/parks", [{"pk_columns": {"id": 1}, "_set": {"title": "Elm"}}]],
        ["/parks", [{"where": {"title": {"_eq": "Elm"}}, "_set": {"title": "Ash"}}]],
        ["/trees", [{"pk_columns": {"id": 1}}]],
        ["/trees", [{"where": {"id": {"_gt": 5}}}]],
    ]);
    assert_eq!(seen, expected);
}

#[tokio::test]
async fn nothing_is_written_unless_the_handler_accepts_and_no_door_leads_around_it() {
    let handler = forester().await;
    let app = garden(&handler, &[("trees", "insert"), ("parks", "update")]).await;
    let gardener = app.role("gardener");
    let plant = |species: &str| {
        let tree = format!(r#"{{id: 3, trees: {{data: {{id: 1, species: "{species}"}}}}}}"#);
        format!(
            "mutation {{ a: insert_parks_one(object: {{id: 2}}) {{ id }} insert_parks_one(object: {tree}) {{ id }} }}"
        )
    };
    let refused = json!({"message": "that is invasive", "extensions": {"path": "$", "code": "validation-failed"}});
    assert_eq!(gardener.error(&plant("knotweed")).await, refused);
    assert!(
        message(&gardener, &plant("bamboo"))
            .await
            .contains("status 204")
    );

    let upsert = r#"mutation { insert_parks_one(object: {id: 1, title: "knotweed"},
        on_conflict: {constraint: parks_pkey, update_columns: [title]}) { id } }"#;
    assert!(
        message(&gardener, upsert)
            .await
            .contains("an insert cannot update a row")
    );
    let insert = json!({"type": "insert", "args": {"table": "trees", "objects": [{"id": 1, "species": "knotweed"}]}});
    let import = gardener
        .request(Method::POST, "/import/trees")
        .body("id,species\n1,knotweed\n");
    for reply in [
        gardener.post("/v1/query", &insert).await,
        Reply::to(import).await,
    ] {
        assert!(
            reply.status >= 400 && reply.text().contains("must be sent as GraphQL"),
            "{}",
            reply.text()
        );
    }

    drop(handler);
    let down = async || {
        gardener
            .graphql(&plant("knotweed"), json!({}))
            .await
            .to_string()
    };
    assert!(down().await.contains("errors"));
    let written = "select (select count(*) from trees) + (select count(*) from parks where park_name is distinct from 'Elm Green')";
    assert_eq!(app.database.value(written).await, 0);
}
