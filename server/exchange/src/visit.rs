//! What every handler takes from a request: who asks, by which address, and with what options.

use axum::extract::FromRequestParts;
use axum::http::HeaderMap;
use axum::http::header::CONTENT_TYPE;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use platmap_model::{Code, Error, Session};

use crate::failure::Failure;
use crate::{Caller, Exchange, Parameters};

pub(crate) struct Visit {
    pub caller: Caller,
    pub links: Links,
    pub parameters: Parameters,
    pub headers: HeaderMap,
}

pub(crate) struct Links {
    /// Such as `https://example.org/maps`.
    pub base: String,
    /// A key that came in the URL goes into every link, since its client has no other way to send it.
    token: Option<String>,
}

impl Links {
    pub fn to(&self, path: &str) -> String {
        self.with(path, Parameters::default())
    }

    pub fn with(&self, path: &str, mut parameters: Parameters) -> String {
        parameters.set("token", self.token.as_ref());
        match parameters.to_query().as_str() {
            "" => format!("{}{path}", self.base),
            query => format!("{}{path}?{query}", self.base),
        }
    }
}

impl FromRequestParts<Exchange> for Visit {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, exchange: &Exchange) -> Result<Self, Failure> {
        let session = parts.extensions.get::<Session>().cloned();
        let session =
            session.ok_or_else(|| Error::new(Code::AccessDenied, "there is no session"))?;
        let mut parameters = Parameters::default();
        parameters.extend(parts.uri.query().unwrap_or_default().as_bytes());
        Ok(Self {
            caller: Caller {
                snapshot: exchange.engine.snapshot(),
                session,
            },
            links: Links {
                base: exchange.public_url.base(&parts.headers),
                token: parameters.get("token").map(String::from),
            },
            parameters,
            headers: parts.headers.clone(),
        })
    }
}

/// The answer depends on who asks, so no shared cache may keep it.
pub(crate) fn reply(media_type: &'static str, body: impl Into<axum::body::Body>) -> Response {
    let headers = [
        (CONTENT_TYPE.as_str(), media_type),
        ("cache-control", "private, no-cache"),
        ("x-content-type-options", "nosniff"),
    ];
    (headers, body.into()).into_response()
}
