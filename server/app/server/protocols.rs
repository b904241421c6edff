//! What the middleware must know of each door's clients: where they put credentials, and how they read errors.

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use platmap_auth::Protocol;
use platmap_graphql::PATH as GRAPHQL;
use platmap_middleware::Doors;
use platmap_model::{Code, Error};
use serde_json::json;

const OLD_GRAPHQL: &str = "/v1alpha1/graphql";

pub struct Protocols;

impl Doors for Protocols {
    fn protocol(&self, path: &str) -> Protocol {
        match path {
            GRAPHQL | OLD_GRAPHQL => Protocol::Graphql,
            _ if platmap_feeds::is_feed(path) => Protocol::Feed {
                posts_forms: path.starts_with("/arcgis/"),
            },
            _ => Protocol::Other,
        }
    }

    fn refusal(&self, path: &str, error: &Error, had_credentials: bool) -> Response {
        if let Some(response) = platmap_feeds::refusal(path, error, had_credentials) {
            return response;
        }
        let status = StatusCode::from_u16(error.status()).unwrap_or(StatusCode::UNAUTHORIZED);
        let graphql = || Json(json!({"errors": error.to_graphql(false)}));
        let may_retry = matches!(error.code, Code::RateLimit | Code::Unavailable);
        match path {
            // GraphQL clients look for errors in the body, and on this path under the status 200.
            GRAPHQL if !may_retry => graphql().into_response(),
            GRAPHQL | OLD_GRAPHQL => (status, graphql()).into_response(),
            _ => (status, Json(error.to_json(false))).into_response(),
        }
    }
}
