//! `/v1/keys`, where the admin makes, lists and revokes keys.

use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{delete, get};
use axum::{Extension, Json, Router};
use platmap_capacity::{BodyLimit, RequestBody};
use platmap_model::{Code, Error, Session};
use platmap_query::Engine;
use serde::Serialize;

use super::store::KeyStore;

const BODY_LIMIT: BodyLimit = BodyLimit {
    max_bytes: 2 << 20,
    setting: None,
    expansion: 16,
};

type Shared = State<(KeyStore, Engine)>;

pub fn routes(keys: KeyStore, engine: Engine) -> Router {
    Router::new()
        .route("/v1/keys", get(list).post(create))
        .route("/v1/keys/{name}", delete(revoke))
        .with_state((keys, engine))
}

/// Runs `work` only for the admin, and answers with its result.
async fn as_admin<T: Serialize>(
    session: &Session,
    work: impl Future<Output = Result<T, Error>>,
) -> Response {
    let outcome = if session.is_admin() {
        work.await
    } else {
        Err(Error::new(
            Code::PermissionDenied,
            "only the admin may manage keys",
        ))
    };
    match outcome {
        Ok(answer) => ([("cache-control", "no-store")], Json(answer)).into_response(),
        Err(error) => {
            let status = StatusCode::from_u16(error.status()).unwrap_or(StatusCode::BAD_REQUEST);
            (status, Json(error.to_json(session.is_admin()))).into_response()
        }
    }
}

async fn list(State((keys, _)): Shared, Extension(session): Extension<Session>) -> Response {
    as_admin(&session, keys.list()).await
}

async fn create(
    State((keys, engine)): Shared,
    Extension(session): Extension<Session>,
    body: Body,
) -> Response {
    let work = async {
        let body = RequestBody::read(body, BODY_LIMIT).await?;
        let new = serde_json::from_slice(&body.bytes)
            .map_err(|cause| Error::new(Code::InvalidJson, cause.to_string()))?;
        keys.create(new, engine.snapshot().catalog()).await
    };
    as_admin(&session, work).await
}

async fn revoke(
    State((keys, _)): Shared,
    Extension(session): Extension<Session>,
    Path(name): Path<String>,
) -> Response {
    as_admin(&session, keys.revoke(&name)).await
}
