//! Session variables within the lists and the JSON of rules and presets.

use serde_json::{Value, json};

use super::ids;
use crate::support::{App, Client};

const CASES: &str = r#"
    create table cases (
      id int primary key, owner text, tags text[], teams int[], readers jsonb, access jsonb,
      geom geometry(Point, 4326) default 'POINT(1 1)');
    insert into cases values
      (1, 'ann', '{ann,open}', '{7}', '["ann", "7"]', '{"owner": {"id": "ann", "team": 7}, "ann": true}'),
      (2, 'bob', '{bob}', '{7,8}', '["bob", 7]', '{"owner": {"id": "bob", "team": "7"}, "bob": true}'),
      (3, 'all', '{ann,bob}', '{9}', '["ann", "bob"]', '{"x-hasura-user-id": "ann"}'),
      (4, 'X-Hasura-User-Id', '{X-Hasura-User-Id}', '{}', '["X-Hasura-User-Id", 109876543210987654321]', '{}');"#;

const USER: &str = "X-Hasura-User-Id";

async fn cases() -> App {
    let app = App::start(CASES).await;
    app.track(&["cases"]).await;
    app
}

fn user(app: &App, role: &str, id: &str) -> Client {
    let client = app.role(role).header("x-hasura-user-id", id);
    client.header("x-hasura-team", "7")
}

async fn may_see(app: &App, role: &str, filter: &Value) {
    let permission = json!({"columns": "*", "filter": filter});
    app.permit(role, "select", "cases", permission).await;
}

async fn seen(client: &Client) -> Vec<i64> {
    ids(client, "cases(order_by: {id: asc})").await
}

#[tokio::test]
async fn a_variable_is_one_item_of_a_list_or_one_value_in_json() {
    let app = cases().await;
    let owner = json!({"owner": {"id": USER, "team": "x-hasura-team"}});
    // Each user after the first takes the plan that was made for the first.
    let rules = json!([
        ["tags", "_contains", [USER], {"ann": [1, 3], "bob": [2, 3], "ann,bob": [], "ann\",\"bob": [], "{}": [], "NULL": []}],
        ["tags", "_contains", [USER, "open"], {"ann": [1], "bob": []}],
        ["tags", "_contains", "{X-Hasura-User-Id,open}", {"ann": [1], "bob": []}],
        ["tags", "_contains", USER, {"{bob}": [2, 3], "{ann,bob}": [3], "[\"ann\", \"open\"]": [1]}],
        ["tags", "_contained_in", [USER, "open"], {"ann": [1], "bob": [2]}],
        ["tags", "_eq", [USER], {"bob": [2], "ann": []}],
        ["tags", "_in", [[USER], ["ann", "bob"]], {"bob": [2, 3], "ann": [3]}],
        ["teams", "_contains", [USER, 7], {"8": [2], "7": [1, 2]}],
        ["owner", "_in", [USER, "all"], {"ann": [1, 3], "bob": [2, 3], "{ann,bob}": [3]}],
        ["owner", "_nin", [USER], {"ann": [2, 3, 4]}],
        ["owner", "_nin", "{X-Hasura-User-Id}", {"ann": [2, 3, 4]}],
        ["owner", "_in", USER, {"{ann,bob}": [1, 2], "[\"bob\"]": [2], "[]": []}],
        ["readers", "_contains", [USER], {"ann": [1, 3], "7": [1, 2], "07": [], "7.0": [], "109876543210987654321": [4], "[]": [], "ann\",\"bob": []}],
        ["readers", "_contains", USER, {"ann": [1, 3], "7": [1, 2], "[\"ann\",\"bob\"]": [3]}],
        ["readers", "_contained_in", [USER, "bob"], {"ann": [3], "cy": []}],
        ["readers", "_eq", [USER, "bob"], {"ann": [3], "bob": []}],
        ["access", "_contains", owner, {"ann": [1], "bob": [2], "cy": []}],
        ["access", "_contains", {"x-hasura-user-id": USER}, {"ann": [3], "bob": []}],
        ["access", "_has_key", USER, {"ann": [1], "bob": [2]}],
        ["access", "_has_keys_any", [USER, "none"], {"ann": [1], "bob": [2]}],
        ["access", "_has_keys_all", [USER, "owner"], {"bob": [2], "cy": []}],
    ]);
    for (number, rule) in rules.as_array().unwrap().iter().enumerate() {
        let [column, operator] = [0, 1].map(|place| rule[place].as_str().unwrap());
        let (role, filter) = (format!("r{number}"), json!({column: {operator: rule[2]}}));
        may_see(&app, &role, &filter).await;
        for (id, expected) in rule[3].as_object().unwrap() {
            let seen = seen(&user(&app, &role, id)).await;
            assert_eq!(json!(seen), *expected, "{filter} for {id}");
        }
    }
}

#[tokio::test]
async fn such_a_rule_holds_at_every_door_and_a_callers_filter_reads_no_variable() {
    let app = cases().await;
    let either =
        json!({"_or": [{"tags": {"_contains": [USER]}}, {"readers": {"_contains": [USER]}}]});
    may_see(&app, "reader", &either).await;
    for (id, expected) in [("ann", [1, 3]), ("bob", [2, 3]), ("7", [1, 2])] {
        let client = user(&app, "reader", id);
        assert_eq!(client.ids("/tiles/cases/0/0/0").await, expected);
        for (path, list) in [
            ("/odata/cases", "value"),
            ("/ogc/collections/cases/items", "features"),
            ("/export/cases.geojson", "features"),
        ] {
            let answer = client.get(path).await.ok().json();
            let rows = answer[list].as_array().unwrap().iter();
            let found: Vec<_> = rows.map(|row| row["id"].as_u64().unwrap()).collect();
            assert_eq!(found, expected, "{path}");
        }
    }
    let literal = format!(r#"cases(where: {{tags: {{_contains: ["{USER}"]}}}})"#);
    assert_eq!(ids(&user(&app, "admin", "ann"), &literal).await, [4]);
}

#[tokio::test]
async fn a_variable_that_is_missing_or_unfit_fails_the_request() {
    let app = cases().await;
    may_see(&app, "team", &json!({"teams": {"_contains": [USER]}})).await;
    may_see(&app, "other", &json!({"owner": {"_nin": USER}})).await;
    for column in ["tags", "access"] {
        may_see(
            &app,
            column,
            &json!({"_not": {column: {"_contains": USER}}}),
        )
        .await;
    }
    let query = "{ cases { id } }";
    assert_eq!(app.role("team").error_code(query).await, "not-found");
    for (role, id) in [
        ("team", "ann"),
        ("other", "ann,bob"),
        ("tags", "ann,open"),
        ("access", "{ann:true}"),
    ] {
        let code = user(&app, role, id).error_code(query).await;
        assert_eq!(code, "data-exception");
    }
}

#[tokio::test]
async fn a_rule_that_cannot_work_is_refused_when_it_is_made() {
    let app = cases().await;
    let many: Vec<_> = (0..5).map(|number| format!("x-hasura-{number}")).collect();
    for (filter, cause) in [
        (
            json!({"teams": {"_contains": [USER, true]}}),
            "found a boolean",
        ),
        (json!({"owner": {"_eq": [USER]}}), "found a list"),
        (json!({"readers": {"_contains": many}}), "at most 4"),
    ] {
        let args = json!({"table": "cases", "role": "r", "permission": {"columns": "*", "filter": filter}});
        let body = json!({"type": "pg_create_select_permission", "args": args});
        let reply = app.admin().post("/v1/metadata", &body).await;
        assert_eq!(reply.status, 400);
        assert!(reply.text().contains(cause), "{}", reply.text());
    }
}

#[tokio::test]
async fn presets_and_checks_read_variables_in_the_same_way() {
    let app = cases().await;
    may_see(&app, "writer", &json!({})).await;
    let set = json!({"tags": [USER, "new"], "teams": ["x-hasura-team"], "readers": USER, "access": {"by": [USER]}});
    let insert = json!({"columns": ["id"], "check": {}, "set": set});
    app.permit("writer", "insert", "cases", insert).await;
    let mine = json!({"tags": {"_contains": [USER]}});
    let update =
        json!({"columns": ["tags"], "filter": mine, "check": mine, "set": {"readers": [USER]}});
    app.permit("writer", "update", "cases", update).await;

    let id = r#"c"y,\"#;
    let writer = user(&app, "writer", id);
    let insert =
        "mutation { row: insert_cases_one(object: {id: 5}) { tags teams readers access } }";
    assert_eq!(
        writer.query(insert).await["row"],
        json!({"tags": [id, "new"], "teams": [7], "readers": id, "access": {"by": [id]}})
    );
    let update = "mutation ($tags: [String!]) { rows: update_cases(where: {}, _set: {tags: $tags}) { returning { id readers } } }";
    assert_eq!(
        writer.query_with(update, json!({"tags": [id]})).await["rows"]["returning"],
        json!([{"id": 5, "readers": [id]}])
    );
    let given_away = writer.graphql(update, json!({"tags": ["ann"]})).await;
    assert_eq!(
        given_away["errors"][0]["extensions"]["code"],
        "permission-error"
    );
}
