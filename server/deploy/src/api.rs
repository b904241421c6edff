//! The metadata API, wherever it runs.

use std::fmt;

use futures_util::future::BoxFuture;
use serde_json::Value;

pub trait MetadataApi: Send + Sync {
    /// Runs one request of `/v1/metadata` as the admin. An error of the API itself is an [`ApiError`].
    fn execute<'a>(&'a self, request: &'a Value) -> BoxFuture<'a, anyhow::Result<Value>>;
}

/// The JSON with which the API refused a request.
#[derive(Debug)]
pub struct ApiError(pub Value);

impl fmt::Display for ApiError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.0["error"].as_str().unwrap_or_default())
    }
}

impl std::error::Error for ApiError {}
