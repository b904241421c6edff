//! `/v1/metadata`, `/v2/query` and the older `/v1/query`, which all take the same actions.

use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use axum::{Extension, Json, Router};
use platmap_capacity::{BodyLimit, RequestBody, Reservation, blocking};
use platmap_model::{Code, Error, JsonText, Session};
use serde_json::Value;

use crate::answers::admin_only;
use crate::service::Admin;

/// The admin sends whole seed files.
const BODY_LIMIT: BodyLimit = BodyLimit {
    max_bytes: 1 << 30,
    setting: None,
    expansion: 4,
};

/// What one value takes as a `serde_json::Value`, on average.
const VALUE_BYTES: usize = 140;

impl Admin {
    /// They find the caller's [`Session`] in the request's extensions.
    pub fn routes(&self) -> Router {
        Router::new()
            .route("/v1/metadata", post(answer))
            .route("/v2/query", post(answer))
            .route("/v1/query", post(answer))
            .with_state(self.clone())
    }
}

async fn answer(
    State(admin): State<Admin>,
    Extension(session): Extension<Session>,
    headers: HeaderMap,
    body: Body,
) -> Response {
    let outcome = async {
        // Only the admin, who may be acting as a role: other callers could get round the allow list here.
        // The middleware has checked the secret.
        if !(session.is_admin() || headers.contains_key("x-hasura-admin-secret")) {
            return Err(admin_only());
        }
        let (request, _memory) = read(body).await?;
        admin.execute(&session, &request).await
    };
    match outcome.await {
        Ok(answer) => Json(answer).into_response(),
        Err(error) => {
            let status = StatusCode::from_u16(error.status()).unwrap_or(StatusCode::BAD_REQUEST);
            (status, Json(error.to_json(session.is_admin()))).into_response()
        }
    }
}

/// The parsed values must fit in the memory budget. Their text need not: a long script is let through once it holds a caller's whole share.
async fn read(body: Body) -> Result<(Value, Reservation), Error> {
    let RequestBody { bytes, memory, .. } = RequestBody::read(body, BODY_LIMIT).await?;
    let invalid = |cause: serde_json::Error| Error::new(Code::InvalidJson, cause.to_string());
    let request = blocking::run(|| {
        let values = JsonText::parse(&bytes).map_err(invalid)?.size().values;
        memory.charge(values * VALUE_BYTES)?;
        serde_json::from_slice(&bytes).map_err(invalid)
    })?;
    if memory.charge(2 * bytes.len()).is_ok() {
        memory.trim();
    }
    Ok((request, memory))
}
