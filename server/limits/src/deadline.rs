//! When a request's time limit runs out.

use axum::body::{Body, HttpBody};
use futures_util::{StreamExt, stream};
use platmap_model::Error;
use platmap_model::metadata::TimeLimit;
use tokio::time::{Instant, timeout_at};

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
    pub async fn enforce<T>(
        deadline: Option<Self>,
        work: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        match deadline {
            Some(Self { at, limit }) => timeout_at(at, work).await.map_err(|_| limit.exceeded())?,
            None => work.await,
        }
    }

    /// Makes a streamed body fail at the deadline, so that a part of it cannot pass for the whole.
    ///
    /// Only a role's own limit does this. The default limit ends once the answer has begun.
    pub fn limit_body(self, body: Body) -> Body {
        let is_streamed = body.size_hint().exact().is_none();
        if !is_streamed || matches!(self.limit, TimeLimit::Default(_)) {
            return body;
        }
        let chunks = stream::try_unfold(body.into_data_stream(), move |mut chunks| async move {
            match timeout_at(self.at, chunks.next()).await {
                Ok(None) => Ok(None),
                // `timeout_at` lets a chunk through that is ready at once, however late it is.
                Ok(Some(chunk)) if Instant::now() < self.at => Ok(Some((chunk?, chunks))),
                _ => Err(axum::Error::new(self.limit.exceeded())),
            }
        });
        Body::from_stream(chunks)
    }
}
