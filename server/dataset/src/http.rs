//! What the handlers of feeds and files have in common: how they read a request, and how they answer or fail.

use std::convert::Infallible;

use axum::body::Body;
use axum::extract::{FromRef, FromRequestParts, Request, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::http::request::Parts;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use platmap_model::{Code, Error, Session};
use platmap_query::Engine;

use crate::context::RequestContext;
use crate::parameters::Parameters;

pub type HandlerResult = Result<Response, HandlerError>;

/// An error on its way to [`render_errors`], which knows the path and whether the caller is the admin.
pub struct HandlerError(pub Error);

impl From<Error> for HandlerError {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

impl IntoResponse for HandlerError {
    fn into_response(self) -> Response {
        Extension(self.0).into_response()
    }
}

/// Gives an error the form of the protocol at `path`, or `None` for the server's usual JSON.
pub type ErrorRenderer = fn(path: &str, &Error, is_admin: bool) -> Option<Response>;

/// The middleware that must wrap every handler which returns a [`HandlerError`].
pub async fn render_errors(
    State(render): State<ErrorRenderer>,
    request: Request,
    next: Next,
) -> Response {
    let is_admin = request.extensions().get().is_some_and(Session::is_admin);
    let uri = request.uri().clone();
    let mut response = next.run(request).await;
    let Some(error) = response.extensions_mut().remove::<Error>() else {
        return response;
    };
    let usual = || (status_of(&error), Json(error.to_json(is_admin))).into_response();
    render(uri.path(), &error, is_admin).unwrap_or_else(usual)
}

/// The middleware that runs a request again if a deploy overtook it. It is for routes that take no body.
pub async fn retry_after_deploy(
    State(engine): State<Engine>,
    request: Request,
    next: Next,
) -> Response {
    let (parts, _) = request.into_parts();
    let attempt = || {
        next.clone()
            .run(Request::from_parts(parts.clone(), Body::empty()))
    };
    let snapshot = engine.snapshot();
    let response = attempt().await;
    let Some(error) = response.extensions().get::<Error>().cloned() else {
        return response;
    };
    match engine.successor(&snapshot, &error).await {
        Some(_) => attempt().await,
        None => response,
    }
}

pub fn status_of(error: &Error) -> StatusCode {
    StatusCode::from_u16(error.status()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
}

/// The answer depends on who asks, so no shared cache may keep it.
pub fn private_response(media_type: &'static str, body: impl Into<Body>) -> Response {
    let headers = [
        (CONTENT_TYPE.as_str(), media_type),
        ("cache-control", "private, no-cache"),
        ("x-content-type-options", "nosniff"),
    ];
    (headers, body.into()).into_response()
}

impl<S: Sync> FromRequestParts<S> for RequestContext
where
    Engine: FromRef<S>,
{
    type Rejection = HandlerError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, HandlerError> {
        let session = parts.extensions.get::<Session>().cloned();
        let session =
            session.ok_or_else(|| Error::new(Code::AccessDenied, "there is no session"))?;
        Ok(Self {
            snapshot: Engine::from_ref(state).snapshot(),
            session,
        })
    }
}

/// Extracts the parameters of the query string.
impl<S: Sync> FromRequestParts<S> for Parameters {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        let mut parameters = Self::default();
        parameters.extend(parts.uri.query().unwrap_or_default().as_bytes());
        Ok(parameters)
    }
}
