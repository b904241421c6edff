//! An error, in the form that each feed's clients understand.

use axum::Json;
use axum::http::HeaderValue;
use axum::http::header::WWW_AUTHENTICATE;
use axum::response::{IntoResponse, Response};
use platmap_dataset::http::status_of;
use platmap_model::Error;
use serde_json::json;

use crate::odata::protocol::VERSION_HEADER;

/// The answer to a request whose credentials were refused, if `path` belongs to a feed.
pub fn refusal(path: &str, error: &Error, had_credentials: bool) -> Option<Response> {
    if error.status() > 403 {
        return render(path, error, false);
    }
    if path.starts_with("/arcgis/") {
        // These two codes make a client ask for a token, or for another one.
        let status = if had_credentials { 498 } else { 499 };
        return render(path, &error.clone().with_status(status), false);
    }
    let mut response = render(path, &error.clone().with_status(401), false)?;
    let challenge = HeaderValue::from_static(r#"Basic realm="Platmap", charset="UTF-8""#);
    response.headers_mut().insert(WWW_AUTHENTICATE, challenge);
    Some(response)
}

/// Whether `path` belongs to OData, ArcGIS or OGC API Features.
pub fn is_feed(path: &str) -> bool {
    matches!(path.split('/').nth(1), Some("odata" | "arcgis" | "ogc"))
}

/// `None` if `path` belongs to no feed.
pub(crate) fn render(path: &str, error: &Error, admin: bool) -> Option<Response> {
    let (code, message) = (error.code.as_str(), error.message_for(admin));
    Some(match path.split('/').nth(1)? {
        "odata" => {
            let body = json!({"error": {"code": code, "message": message}});
            (status_of(error), [VERSION_HEADER], Json(body)).into_response()
        }
        "ogc" => (
            status_of(error),
            Json(json!({"code": code, "description": message})),
        )
            .into_response(),
        // Its clients look for errors in the body, and only under the status 200.
        "arcgis" => {
            let error = json!({"code": error.status(), "message": message, "details": [message]});
            Json(json!({"error": error})).into_response()
        }
        _ => return None,
    })
}
