//! A service of the user's own that says whose each request is.

use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use serde_json::{Value, json};

use super::{WHO, identity_service, serve, who};
use crate::support::{Handler, Reply};

async fn by_header(headers: HeaderMap) -> Response {
    match headers.get("x-badge").map(|badge| badge.to_str().unwrap()) {
        Some("good") => (
            [("set-cookie", "seen=1")],
            Json(json!({"X-Hasura-Role": "editor", "X-Hasura-User-Id": "7", "other": "x"})),
        )
            .into_response(),
        Some("roleless") => Json(json!({"X-Hasura-User-Id": "7"})).into_response(),
        Some("broken") => (StatusCode::BAD_GATEWAY, "the password is hunter2").into_response(),
        _ => StatusCode::UNAUTHORIZED.into_response(),
    }
}

async fn by_body(Json(body): Json<Value>) -> Json<Value> {
    Json(
        json!({"x-hasura-role": body["headers"]["x-badge"], "x-hasura-asked": body["request"]["query"]}),
    )
}

async fn service() -> String {
    identity_service(Router::new().route("/", get(by_header).post(by_body))).await
}

#[tokio::test]
async fn only_the_webhooks_answer_counts() {
    let app = serve(&[("HASURA_GRAPHQL_AUTH_HOOK", &service().await)]).await;
    let with_badge = |badge| {
        app.anonymous()
            .header("x-badge", badge)
            .header("x-hasura-role", "admin")
    };
    assert_eq!(
        who(&with_badge("good")).await,
        json!({"x-hasura-role": "editor", "x-hasura-user-id": "7"})
    );
    assert_eq!(
        with_badge("good").get("/tiles").await.header("set-cookie"),
        Some("seen=1")
    );
    assert_eq!(who(&with_badge("stolen")).await, "access-denied");
    assert_eq!(who(&with_badge("roleless")).await, "unexpected");
    let failure = with_badge("broken").get("/tiles").await;
    assert!(
        failure.status == 500 && !failure.text().contains("hunter2"),
        "{}",
        failure.text()
    );
}

#[tokio::test]
async fn by_post_the_webhook_sees_the_request() {
    let app = serve(&[
        ("HASURA_GRAPHQL_AUTH_HOOK", &service().await),
        ("HASURA_GRAPHQL_AUTH_HOOK_MODE", "POST"),
    ])
    .await;
    let session = who(&app.anonymous().header("x-badge", "viewer")).await;
    assert_eq!(
        session,
        json!({"x-hasura-asked": WHO, "x-hasura-role": "viewer"})
    );
}

#[tokio::test]
async fn a_large_request_is_read_only_once_the_webhook_has_accepted_its_headers() {
    let hook = Handler::start(
        async |asked| match asked.json["headers"]["x-badge"].as_str() {
            Some(_) => Json(json!({"x-hasura-role": "admin"})).into_response(),
            None => StatusCode::UNAUTHORIZED.into_response(),
        },
    )
    .await;
    let app = serve(&[
        ("HASURA_GRAPHQL_AUTH_HOOK", &hook.url),
        ("HASURA_GRAPHQL_AUTH_HOOK_MODE", "POST"),
        ("PLATMAP_AUTH_HOOK_UNVOUCHED_KB", "8"),
    ])
    .await;
    let large = json!({"query": "{ __typename }", "variables": {"v": "x".repeat(10_000)}});
    let (stranger, known) = (app.anonymous(), app.anonymous().header("x-badge", "good"));
    let refused = stranger.post("/v1/graphql", &large).await.json();
    assert_eq!(refused["errors"][0]["extensions"]["code"], "access-denied");
    let served = known.post("/v1/graphql", &large).await.json();
    assert_eq!(served["data"]["__typename"], "query_root");

    let chunks = futures_util::stream::iter([Ok::<_, std::io::Error>(large.to_string())]);
    let unmeasured = known.request(reqwest::Method::POST, "/v1/graphql");
    let reply = Reply::to(unmeasured.body(reqwest::Body::wrap_stream(chunks))).await;
    assert_eq!(reply.json(), served);

    let asked = hook.received(5).await;
    let shown: Vec<_> = asked.iter().map(|it| &it.json["request"]).collect();
    assert_eq!(
        shown,
        [&Value::Null, &Value::Null, &large, &Value::Null, &large]
    );
}
