//! Synchronous actions.

use std::fs;
use std::sync::Arc;

use axum::Json;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::sync::Notify;

use super::{message, planner, projects, refusal, schema_of};
use crate::support::{ADMIN_SECRET, App, Handler, platmap, run};

fn fields(fields: &[(&str, &str)]) -> Value {
    fields
        .iter()
        .map(|(name, of)| json!({"name": name, "type": of}))
        .collect()
}

/// The action `review`, which planners may call. `definition` adds to its own keys or replaces them.
pub async fn add_review(app: &App, handler: &str, definition: Value) {
    let project = json!({"name": "project", "type": "object", "remote_table": "projects", "field_mapping": {"project_id": "id"}});
    let types = json!({
        "enums": [{"name": "Verdict", "values": [{"value": "PASS"}, {"value": "FAIL", "is_deprecated": true}]}],
        "input_objects": [{"name": "Remark", "fields": fields(&[("text", "String!"), ("pages", "[Int!]"), ("at", "geometry")])}],
        "objects": [
            {"name": "Finding", "fields": fields(&[("project_id", "Int"), ("text", "String!")]), "relationships": [project]},
            {"name": "Review", "fields": fields(&[("verdict", "Verdict!"), ("findings", "[Finding!]"), ("extra", "jsonb")])},
        ],
    });
    app.metadata("set_custom_types", types).await;
    let arguments = fields(&[("verdict", "Verdict"), ("remark", "Remark")]);
    let mut all = json!({"handler": handler, "arguments": arguments, "output_type": "Review"});
    all.as_object_mut()
        .unwrap()
        .extend(definition.as_object().unwrap().clone());
    app.metadata(
        "create_action",
        json!({"name": "review", "definition": all}),
    )
    .await;
    app.metadata(
        "create_action_permission",
        json!({"action": "review", "role": "planner"}),
    )
    .await;
}

pub fn findings() -> Value {
    let finding = |id: Value| json!({"project_id": id, "text": "kerb", "private": 1});
    json!({"verdict": "PASS", "findings": [finding(json!(1)), finding(json!(2)), finding(json!(null)), finding(json!(1))], "private": 1})
}

#[tokio::test]
async fn a_handler_gets_hasuras_payload_and_the_caller_gets_only_what_it_selected() {
    let handler =
        Handler::start(|_| async { ([("set-cookie", "seen=1")], Json(findings())) }).await;
    let app = projects(&[
        ("REVIEW_URL", &handler.url),
        ("REVIEW_KEY", "key-of-the-handler"),
    ])
    .await;
    let headers = json!([{"name": "x-key", "value_from_env": "REVIEW_KEY"}]);
    add_review(
        &app,
        "{{REVIEW_URL}}/review",
        json!({"headers": headers, "forward_client_headers": true}),
    )
    .await;

    let query = "mutation ($text: String!) {
        done: review(verdict: PASS, remark: {text: $text, pages: 3}) { __typename result: verdict extra ...found } }
        fragment found on Review { findings { text } }";
    let body = json!({"query": query, "variables": {"text": "\"; drop"}});
    let reply = planner(&app, 1)
        .header("x-trace", "t1")
        .post("/v1/graphql", &body)
        .await;
    let kerb = json!({"text": "kerb"});
    let review = json!({"__typename": "Review", "result": "PASS", "extra": null, "findings": [kerb, kerb, kerb, kerb]});
    assert_eq!(reply.text(), json!({"data": {"done": review}}).to_string());
    assert_eq!(reply.header("set-cookie"), Some("seen=1"));

    let sent = handler.received(1).await.remove(0);
    let payload = json!({
        "action": {"name": "review"},
        "input": {"verdict": "PASS", "remark": {"text": "\"; drop", "pages": [3]}},
        "session_variables": {"x-hasura-agency": "1", "x-hasura-role": "planner"},
        "request_query": query,
    });
    assert_eq!((sent.uri.path(), &sent.json), ("/review", &payload));
    assert_eq!(
        (&sent.headers["x-key"], &sent.headers["x-trace"]),
        (
            &"key-of-the-handler".parse().unwrap(),
            &"t1".parse().unwrap()
        )
    );
    assert!(!sent.headers.contains_key("x-hasura-admin-secret"));
    assert!(schema_of(&app, "planner").contains("FAIL @deprecated"));
}

#[tokio::test]
async fn only_permitted_roles_and_fitting_arguments_reach_the_handler() {
    let handler = Handler::start(|_| async { Json(findings()) }).await;
    let app = projects(&[]).await;
    add_review(&app, &handler.url, json!({"type": "query"})).await;
    app.metadata(
        "add_inherited_role",
        json!({"role_name": "chief", "role_set": ["planner", "clerk"]}),
    )
    .await;
    assert!(
        message(&app.role("clerk"), "{ review { verdict } }")
            .await
            .contains("not found")
    );
    for (arguments, complaint) in [
        ("verdict: MAYBE", "expected a value of 'Verdict'"),
        ("remark: {pages: [1]}", "'text' is required"),
        ("remark: {text: 1}", "expected a value of type String"),
        (
            r#"remark: {text: "", pages: ["1"]}"#,
            "expected a value of type Int",
        ),
    ] {
        let said = message(
            &planner(&app, 1),
            &format!("{{ review({arguments}) {{ verdict }} }}"),
        )
        .await;
        assert!(said.contains(complaint), "{said}");
    }
    assert_eq!(handler.count(), 0);
    let data = app
        .role("chief")
        .header("x-trace", "t1")
        .query("{ review { verdict } }")
        .await;
    assert_eq!(data, json!({"review": {"verdict": "PASS"}}));
    assert!(!handler.received(1).await[0].headers.contains_key("x-trace"));
}

#[tokio::test]
async fn a_relationship_gives_only_the_rows_that_the_role_may_select_and_follows_renames() {
    let handler = Handler::start(|_| async { Json(findings()) }).await;
    let app = projects(&[]).await;
    add_review(&app, &handler.url, json!({})).await;
    let query = "mutation { review { findings { project { name } } } }";
    let (first, none) = (
        json!({"project": {"name": "Project 1"}}),
        json!({"project": null}),
    );
    let expected = json!({"review": {"findings": [first, none, none, first]}});
    assert_eq!(planner(&app, 1).query(query).await, expected);

    assert!(
        refusal(&app, "pg_untrack_table", json!({"table": "projects"}))
            .await
            .contains("custom type")
    );
    let sql = "alter table projects rename id to number; alter table projects rename to works";
    app.admin()
        .post(
            "/v2/query",
            &json!({"type": "run_sql", "args": {"sql": sql}}),
        )
        .await
        .ok();
    assert_eq!(planner(&app, 1).query(query).await, expected);

    app.metadata(
        "create_action_permission",
        json!({"action": "review", "role": "clerk"}),
    )
    .await;
    assert!(
        message(&app.role("clerk"), query)
            .await
            .contains("'project' not found")
    );
}

#[tokio::test]
async fn a_handler_that_fails_gives_a_clear_error_and_holds_up_nobody() {
    let handler = Handler::start(|sent| async move {
        let refusal = json!({"message": "key-of-the-handler and added-by-a-transform are too late", "extensions": {"code": "late", "days": 3}});
        match sent.json["input"]["remark"]["text"].as_str().unwrap() {
            "refuse" => (StatusCode::CONFLICT, Json(refusal)).into_response(),
            "crash" => (StatusCode::INTERNAL_SERVER_ERROR, "stack trace").into_response(),
            "rubbish" => "<html>".into_response(),
            "flood" => "1".repeat(17 << 20).into_response(),
            "null" => Json(json!({"verdict": "PASS", "findings": [{}]})).into_response(),
            "list" => Json(json!([])).into_response(),
            _ => std::future::pending().await,
        }
    });
    let (handler, app) = (handler.await, projects(&[]).await);
    add_review(
        &app,
        &handler.url,
        json!({"headers": [{"name": "x-key", "value": "key-of-the-handler"}], "timeout": 600,
        "request_transform": {"version": 2, "request_headers": {"add_headers": {"x-token": "added-by-a-transform"}}}}),
    )
    .await;
    let ask = |text: &str| {
        format!(r#"mutation {{ review(remark: {{text: "{text}"}}) {{ findings {{ text }} }} }}"#)
    };
    let client = planner(&app, 1);
    let stalled = tokio::spawn({
        let (client, query) = (client.clone(), ask("stall"));
        async move { client.error(&query).await }
    });
    handler.received(1).await;

    let refused = json!({"message": "[redacted] and [redacted] are too late", "extensions": {"path": "$", "code": "late", "days": 3}});
    assert_eq!(client.error(&ask("refuse")).await, refused);
    for (text, complaint) in [
        ("crash", "(status 500) is not of the expected form"),
        ("rubbish", "is not JSON"),
        ("flood", "more than 16 MiB"),
        (
            "null",
            "gave null in place of String! at $.findings[0].text",
        ),
        ("list", "gave a list in place of Review"),
    ] {
        let error = client.error(&ask(text)).await.to_string();
        assert!(
            error.contains(complaint) && !error.contains("stack") && !error.contains("127.0.0.1"),
            "{error}"
        );
    }
    assert!(
        app.admin()
            .error(&ask("crash"))
            .await
            .to_string()
            .contains("stack trace")
    );
    assert!(!stalled.is_finished());
    stalled.abort();

    let mut metadata = app.metadata("export_metadata", json!({})).await;
    metadata["actions"][0]["definition"]["timeout"] = 1.into();
    app.metadata("update_action", metadata["actions"][0].take())
        .await;
    assert_eq!(
        message(&client, &ask("stall")).await,
        "action \"review\": the handler did not answer within 1 s"
    );
}

#[tokio::test]
async fn writes_before_an_action_are_committed_when_its_handler_is_called() {
    let answer = Arc::new(Notify::new());
    let allowed = answer.clone();
    let handler = Handler::start(move |_| {
        let allowed = allowed.clone();
        async move {
            allowed.notified().await;
            Json(findings())
        }
    });
    let (handler, app) = (handler.await, projects(&[]).await);
    add_review(&app, &handler.url, json!({})).await;
    let admin = app.admin();
    let both = admin.query("mutation { a: delete_projects_by_pk(id: 9) { id } review { verdict } b: delete_projects_by_pk(id: 10) { id } }");
    let meanwhile = async {
        handler.received(1).await;
        let left = app
            .database
            .column("select id from projects where id in (9, 10)")
            .await;
        answer.notify_one();
        left
    };
    let (data, left) = tokio::join!(both, meanwhile);
    assert_eq!(left, json!([10]));
    assert_eq!(
        data,
        json!({"a": {"id": 9}, "review": {"verdict": "PASS"}, "b": {"id": 10}})
    );
}

#[tokio::test]
async fn a_mistake_in_an_action_is_refused_with_its_reason() {
    let app = projects(&[]).await;
    add_review(&app, "http://127.0.0.1:1", json!({})).await;
    for (name, key, value, complaint) in [
        (
            "other",
            "output_type",
            json!("Missing"),
            "Missing\\\" is not defined",
        ),
        ("other", "output_type", json!("Remark"), "is an input type"),
        (
            "other",
            "output_type",
            json!("[Int"),
            "is not a GraphQL type",
        ),
        (
            "other",
            "arguments",
            fields(&[("review", "Review")]),
            "is not an input type",
        ),
        ("other", "handler", json!("{{UNSET}}"), "UNSET"),
        ("other", "kind", json!("sometimes"), "sometimes"),
        ("two words", "type", json!("query"), "is not a GraphQL name"),
        ("projects", "type", json!("query"), "two fields named"),
    ] {
        let mut definition = json!({"handler": "http://127.0.0.1:1", "output_type": "Int"});
        definition[key] = value;
        let reply = app
            .admin()
            .post(
                "/v1/metadata",
                &json!({"type": "create_action", "args": {"name": name, "definition": definition}}),
            )
            .await;
        assert!(
            reply.status != 200 && reply.text().contains(complaint),
            "{}",
            reply.text()
        );
    }
    assert!(
        refusal(&app, "set_custom_types", json!({}))
            .await
            .contains("would break action")
    );
}

#[tokio::test]
async fn dropping_what_is_inconsistent_drops_the_actions_and_triggers_without_a_handler() {
    let app = projects(&[]).await;
    add_review(&app, "http://127.0.0.1:1", json!({})).await;
    let before = app.metadata("export_metadata", json!({})).await;
    let mut metadata = before.clone();
    let action =
        |name| json!({"name": name, "definition": {"handler": "{{UNSET}}", "output_type": "Int"}});
    metadata["actions"] = json!([action("first"), before["actions"][0], action("last")]);
    metadata["cron_triggers"] = json!([{"name": "nightly", "webhook": "{{UNSET}}", "schedule": "0 0 * * *", "include_in_metadata": true}]);
    let trigger = json!({"name": "added", "webhook": "{{UNSET}}", "definition": {"insert": {"columns": "*"}}});
    metadata["sources"][0]["tables"][0]["event_triggers"] = json!([trigger]);
    let answer = app
        .metadata(
            "replace_metadata",
            json!({"metadata": metadata, "allow_inconsistent_metadata": true}),
        )
        .await;
    assert_eq!(
        answer["inconsistent_objects"].as_array().unwrap().len(),
        4,
        "{answer}"
    );
    app.metadata("drop_inconsistent_metadata", json!({})).await;
    assert_eq!(app.metadata("export_metadata", json!({})).await, before);
}

#[tokio::test]
async fn actions_come_from_a_projects_files_and_may_be_transformed() {
    let handler =
        Handler::start(|sent| async move { Json(json!({"hits": [{"label": sent.uri.query()}]})) })
            .await;
    let (app, folder) = (projects(&[]).await, TempDir::new().unwrap());
    let command = |arguments: &[&str]| {
        let mut command = platmap(arguments);
        command.current_dir(&folder).args([
            "--endpoint",
            &app.server.url,
            "--admin-secret",
            ADMIN_SECRET,
        ]);
        run(&mut command).success()
    };
    fs::write(folder.path().join("config.yaml"), "version: 3").unwrap();
    command(&["metadata", "export"]);
    let schema =
        "type Query { geocode(street: String!): [Place!]! }\ntype Place { label: String! }";
    let settings = json!({"actions": [{"name": "geocode", "permissions": [{"role": "public"}], "definition": {
        "handler": handler.url,
        "request_transform": {"version": 2, "method": "GET", "query_params": {"q": "{{$body.input.street}}"}, "body": {"action": "remove"}},
        "response_transform": {"version": 2, "body": {"action": "transform", "template": "{{$body.hits}}"}},
    }}]});
    fs::write(folder.path().join("metadata/actions.graphql"), schema).unwrap();
    fs::write(
        folder.path().join("metadata/actions.yaml"),
        settings.to_string(),
    )
    .unwrap();
    command(&["metadata", "apply"]);
    let data = app
        .role("public")
        .query(r#"{ geocode(street: "Elm") { label } }"#)
        .await;
    assert_eq!(data, json!({"geocode": [{"label": "q=Elm"}]}));
}
