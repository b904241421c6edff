//! `/healthz` and `/v1/version`, which need no credentials, and `/v1/session`, which checks them.

use axum::extract::{RawQuery, State};
use axum::http::StatusCode;
use axum::routing::get;
use axum::{Extension, Json, Router};
use platmap_database::RawDatabases;
use platmap_model::Session;
use platmap_query::Engine;
use serde_json::{Value, json};

pub fn routes(engine: Engine) -> Router {
    Router::new()
        .route("/healthz", get(health))
        .route("/v1/version", get(version))
        .with_state(engine)
}

/// As in Hasura, inconsistent metadata is only a warning, unless the caller asks with `?strict=true`.
async fn health(
    State(engine): State<Engine>,
    RawQuery(query): RawQuery,
) -> (StatusCode, &'static str) {
    let snapshot = engine.snapshot();
    for (_, database) in snapshot.databases() {
        if !database.is_reachable().await {
            return (StatusCode::INTERNAL_SERVER_ERROR, "ERROR");
        }
    }
    let is_strict = query.is_some_and(|query| query.split('&').any(|pair| pair == "strict=true"));
    match (snapshot.catalog().inconsistencies(), is_strict) {
        ([], _) => (StatusCode::OK, "OK"),
        (_, false) => (StatusCode::OK, "WARN: inconsistent objects in schema"),
        (_, true) => (
            StatusCode::INTERNAL_SERVER_ERROR,
            "ERROR: inconsistent objects in schema",
        ),
    }
}

/// The version is prefixed, so that Hasura's tools do not take it for an early Hasura's.
async fn version() -> Json<Value> {
    let version = concat!("platmap-", env!("CARGO_PKG_VERSION"));
    Json(json!({"server_type": "ce", "version": version}))
}

/// The role that the caller's credentials give. A webhook's variables may be secret, so none is shown.
pub async fn session(Extension(session): Extension<Session>) -> Json<Value> {
    Json(json!({"role": session.role()}))
}
