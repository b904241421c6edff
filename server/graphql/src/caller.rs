//! Who sent an operation.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use platmap_limits::{Deadline, RateLimiter};
use platmap_model::{Error, Session};

#[derive(Clone)]
pub struct Caller {
    pub session: Session,
    /// For the handlers that metadata says to forward them to.
    pub headers: HeaderMap,
    pub rate_limiter: Option<RateLimiter>,
    /// That of an HTTP request, which also holds for the work that goes on once its answer has begun.
    pub deadline: Option<Deadline>,
}

impl Caller {
    pub(crate) fn charge(&self, operations: usize) -> Result<(), Error> {
        self.rate_limiter
            .as_ref()
            .map_or(Ok(()), |limiter| limiter.charge(operations))
    }
}

impl<S: Sync> FromRequestParts<S> for Caller {
    type Rejection = StatusCode;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, StatusCode> {
        Ok(Self {
            session: parts.extensions.remove().ok_or(StatusCode::UNAUTHORIZED)?,
            headers: std::mem::take(&mut parts.headers),
            rate_limiter: parts.extensions.remove(),
            deadline: parts.extensions.remove(),
        })
    }
}
