//! An error, in the form that each door's clients understand.

use axum::Json;
use axum::extract::Request;
use axum::http::header::WWW_AUTHENTICATE;
use axum::http::{HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use platmap_model::{Code, Error, Session};
use serde_json::json;

use crate::odata;

pub(crate) type Answer = Result<Response, Failure>;

/// An error on its way to [`explain`], which knows the door and the caller.
pub(crate) struct Failure(Error);

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        axum::Extension(self.0).into_response()
    }
}

pub(crate) async fn explain(request: Request, next: Next) -> Response {
    let admin = request.extensions().get().is_some_and(Session::is_admin);
    let uri = request.uri().clone();
    let mut response = next.run(request).await;
    match response.extensions_mut().remove::<Error>() {
        Some(error) => render(uri.path(), &error, admin).unwrap_or_else(|| plain(&error, admin)),
        None => response,
    }
}

/// The answer to a request whose credentials were refused, if `path` belongs to a door with a form of its own.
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

fn status(error: &Error) -> StatusCode {
    StatusCode::from_u16(error.status()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
}

fn plain(error: &Error, admin: bool) -> Response {
    (status(error), Json(error.to_json(admin))).into_response()
}

fn render(path: &str, error: &Error, admin: bool) -> Option<Response> {
    let (code, message) = (error.code.as_str(), error.message_for(admin));
    Some(match path.split('/').nth(1)? {
        "odata" => {
            let body = json!({"error": {"code": code, "message": message}});
            (status(error), [odata::VERSION], Json(body)).into_response()
        }
        "ogc" => (
            status(error),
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

pub(crate) fn of_file(cause: platmap_formats::Error) -> Error {
    match cause {
        platmap_formats::Error::Invalid(message) => Error::unreadable(message),
        platmap_formats::Error::TooLarge(message) => Error::new(Code::TooLarge, message),
        platmap_formats::Error::Busy(message) => Error::new(Code::Unavailable, message),
        platmap_formats::Error::Io(cause) => of_machine(cause),
    }
}

/// A budget's refusal of memory, in the form that stops the reading of a file.
pub(crate) fn for_reader(refusal: Error) -> platmap_formats::Error {
    match refusal.code {
        Code::Unavailable => platmap_formats::Error::Busy(refusal.message),
        _ => platmap_formats::Error::TooLarge(refusal.message),
    }
}

/// A fault of this machine's, such as a full disk.
pub(crate) fn of_machine(cause: impl std::fmt::Display) -> Error {
    tracing::error!(%cause, "a file could not be read or written");
    Error::new(
        Code::Unexpected,
        "the server could not read or write a file",
    )
    .with_internal(
        format!("a file could not be read or written: {cause}"),
        json!({}),
    )
}

/// Says where the fault lies, in the messages of every reader.
pub(crate) fn located(mut error: Error, place: impl std::fmt::Display) -> Error {
    error.message = format!("{place}: {}", error.message);
    if let Some(internal) = &mut error.internal {
        internal.message = format!("{place}: {}", internal.message);
    }
    error
}
