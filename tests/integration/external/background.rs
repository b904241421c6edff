//! Asynchronous actions.

use axum::Json;
use axum::http::StatusCode;
use serde_json::{Value, json};
use tokio::sync::watch;

use super::actions::{add_review, findings};
use super::{planner, projects, schema_of};
use crate::support::{App, Client, Database, Handler, Socket, eventually};

/// Answers with findings once it is told to.
async fn waiting_handler() -> (Handler, watch::Sender<bool>) {
    let (go, told) = watch::channel(false);
    let handler = Handler::start(move |_| {
        let mut told = told.clone();
        async move {
            told.wait_for(|go| *go).await.unwrap();
            Json(findings())
        }
    });
    (handler.await, go)
}

/// Calls the action, and gives the field that asks how the call has gone.
async fn call(client: &Client) -> String {
    format!(
        "review(id: {})",
        client.query("mutation { review(verdict: PASS) }").await["review"]
    )
}

#[tokio::test]
async fn the_caller_gets_an_id_at_once_and_alone_hears_of_the_outcome() {
    let ((handler, go), app) = (waiting_handler().await, projects(&[]).await);
    add_review(
        &app,
        &handler.url,
        json!({"kind": "asynchronous", "forward_client_headers": true}),
    )
    .await;
    let client = planner(&app, 1).header("authorization-note", "the-callers-own");
    let field = call(&client).await;
    let mut socket = Socket::subscribed(
        &client,
        &format!("subscription {{ {field} {{ errors output {{ verdict }} }} }}"),
    )
    .await;
    assert_eq!(
        socket.data().await,
        json!({"review": {"errors": null, "output": null}})
    );
    let sent = handler.received(1).await.remove(0);
    assert_eq!(sent.json["input"], json!({"verdict": "PASS"}));
    assert_eq!(sent.headers["authorization-note"], "the-callers-own");

    go.send_replace(true);
    assert_eq!(
        socket.data().await,
        json!({"review": {"errors": null, "output": {"verdict": "PASS"}}})
    );
    assert_eq!(socket.receive().await["type"], "complete");
    let query =
        format!("{{ {field} {{ created_at output {{ findings {{ project {{ id }} }} }} }} }}");
    assert_eq!(
        client.query(&query).await["review"]["output"]["findings"][0],
        json!({"project": {"id": 1}})
    );
    assert_eq!(
        planner(&app, 2).query(&query).await,
        json!({"review": null})
    );
    assert_eq!(
        app.admin().query(&query).await["review"]["output"]["findings"][1],
        json!({"project": {"id": 2}})
    );
    assert!(schema_of(&app, "planner").contains("review(id: uuid!): review"));

    let stored = app
        .database
        .column("select payload::text from platmap.events")
        .await
        .to_string();
    assert!(
        stored.contains("kerb") && !stored.contains("the-callers-own"),
        "{stored}"
    );
    let drop = json!([{"type": "drop_action", "args": {"name": "review"}}]);
    app.metadata("bulk_atomic", drop).await;
    assert_eq!(
        app.database
            .value("select count(*) from platmap.events")
            .await,
        0
    );
}

#[tokio::test]
async fn a_failure_is_the_outcome_and_only_the_admin_reads_its_details() {
    let handler =
        Handler::start(|_| async { (StatusCode::INTERNAL_SERVER_ERROR, "stack trace") }).await;
    let app = projects(&[]).await;
    add_review(&app, &handler.url, json!({"kind": "asynchronous"})).await;
    let client = planner(&app, 1);
    let query = format!("{{ {} {{ errors }} }}", call(&client).await);
    let errors = async |client: &Client| client.query(&query).await["review"]["errors"].take();
    eventually("the call fails", async || {
        errors(&client).await != Value::Null
    })
    .await;
    let said = errors(&client).await.to_string();
    assert!(
        said.contains("status 500") && !said.contains("stack"),
        "{said}"
    );
    assert!(
        errors(&app.admin())
            .await
            .to_string()
            .contains("stack trace")
    );
    assert_eq!(handler.count(), 1);
}

#[tokio::test]
async fn a_call_outlives_the_server_that_was_making_it() {
    let ((handler, go), first) = (waiting_handler().await, projects(&[]).await);
    add_review(&first, &handler.url, json!({"kind": "asynchronous"})).await;
    let query = format!(
        "{{ {} {{ output {{ verdict }} }} }}",
        call(&planner(&first, 1)).await
    );
    handler.received(1).await;
    let App { server, database } = first;
    drop(server);
    go.send_replace(true);
    let second = App::serve(Database::at(&database.url), &[]).await;
    let done =
        async || planner(&second, 1).query(&query).await["review"]["output"]["verdict"] == "PASS";
    eventually("another server makes the call", done).await;
}
