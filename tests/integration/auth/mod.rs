//! Who a request is taken to be from.

mod browsers;
mod jwt;
mod providers;
mod webhook;

use axum::Router;
use serde_json::{Value, json};
use tokio::net::TcpListener;

use crate::support::{App, Client};

/// `editor` and `viewer` may ask who they are, and so may `public`, who is nobody.
async fn serve(settings: &[(&str, &str)]) -> App {
    let app = App::start_with(
        "create table sessions (variables json);
         create function me(session json) returns sessions language sql stable as 'select session'",
        settings,
    )
    .await;
    app.track(&["sessions"]).await;
    app.metadata(
        "pg_track_function",
        json!({"function": "me", "configuration": {"session_argument": "session"}}),
    )
    .await;
    for role in ["editor", "viewer", "public"] {
        app.permit(
            role,
            "select",
            "sessions",
            json!({"columns": "*", "filter": {}}),
        )
        .await;
    }
    app
}

const WHO: &str = "{ me { variables } }";

/// The session variables that rules would read, or the code of the refusal.
async fn who(client: &Client) -> Value {
    let mut answer = client
        .post("/v1/graphql", &json!({"query": WHO}))
        .await
        .json();
    match answer.get_mut("errors") {
        Some(errors) => errors[0]["extensions"]["code"].take(),
        None => answer["data"]["me"]["variables"].take(),
    }
}

/// Serves `routes` on loopback for the rest of the test, and returns the URL.
async fn identity_service(routes: Router) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, routes).into_future());
    url
}

#[tokio::test]
async fn the_admin_secret_acts_as_any_role_and_stays_out_of_the_session() {
    let app = serve(&[]).await;
    assert_eq!(who(&app.admin()).await, json!({"x-hasura-role": "admin"}));
    let editor = app.role("editor").header("X-Hasura-User-Id", "7");
    assert_eq!(
        who(&editor).await,
        json!({"x-hasura-role": "editor", "x-hasura-user-id": "7"})
    );
    assert_eq!(who(&app.role("")).await, "invalid-headers");
    assert_eq!(
        who(&app.anonymous().header("x-hasura-role", "admin")).await,
        "access-denied"
    );
    assert_eq!(app.anonymous().get("/tiles").await.status, 401);
}

#[tokio::test]
async fn the_unauthorized_role_is_for_no_credentials_and_not_for_wrong_ones() {
    let app = serve(&[("HASURA_GRAPHQL_UNAUTHORIZED_ROLE", "public")]).await;
    let pretender = app.anonymous().header("x-hasura-role", "admin");
    assert_eq!(who(&pretender).await, json!({"x-hasura-role": "public"}));
    assert_eq!(
        who(&app.anonymous().header("x-hasura-admin-secret", "guess")).await,
        "access-denied"
    );
    let export = json!({"type": "export_metadata", "args": {}});
    assert_eq!(
        pretender.post("/v1/metadata", &export).await.json()["code"],
        "access-denied"
    );
}
