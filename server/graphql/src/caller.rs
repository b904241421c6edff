//! Who sent an operation.

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use platmap_model::metadata::TimeLimit;
use platmap_model::{Error, Session};
use tokio::time::{Instant, timeout_at};

#[derive(Clone)]
pub struct Caller {
    pub session: Session,
    /// For the handlers that metadata says to forward them to.
    pub headers: HeaderMap,
    pub meter: Option<Meter>,
    /// That of an HTTP request, which also holds for the work that goes on once its answer has begun.
    pub deadline: Option<Deadline>,
}

#[derive(Clone, Copy)]
pub struct Deadline {
    pub at: Instant,
    pub limit: TimeLimit,
}

impl Deadline {
    pub fn after(limit: TimeLimit) -> Self {
        let at = Instant::now() + limit.duration();
        Self { at, limit }
    }

    /// When time is up the work is dropped, which cancels its query.
    pub(crate) async fn enforce<T>(
        deadline: Option<Self>,
        work: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        match deadline {
            Some(Self { at, limit }) => timeout_at(at, work).await.map_err(|_| limit.exceeded())?,
            None => work.await,
        }
    }
}

/// Counts operations against a caller's rate limit, and refuses those beyond it.
///
/// A request has been counted as one before it gets here. This counts the rest of a batch, and those on a WebSocket.
#[derive(Clone)]
pub struct Meter(pub Arc<dyn Fn(usize) -> Result<(), Error> + Send + Sync>);

impl Caller {
    pub(crate) fn charge(&self, operations: usize) -> Result<(), Error> {
        self.meter
            .as_ref()
            .map_or(Ok(()), |meter| meter.0(operations))
    }
}

impl<S: Sync> FromRequestParts<S> for Caller {
    type Rejection = StatusCode;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, StatusCode> {
        Ok(Self {
            session: parts.extensions.remove().ok_or(StatusCode::UNAUTHORIZED)?,
            headers: std::mem::take(&mut parts.headers),
            meter: parts.extensions.remove(),
            deadline: parts.extensions.remove(),
        })
    }
}
