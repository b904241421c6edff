//! The media types, links and parameters that all OGC resources share.

use axum::response::Response;
use platmap_dataset::http::private_response;
use platmap_model::Error;
use serde_json::{Value, json};

use crate::request::FeedRequest;

pub(super) const JSON: &str = "application/json";
pub(super) const GEOJSON: &str = "application/geo+json";
pub(super) const OPENAPI: &str = "application/vnd.oai.openapi+json;version=3.0";
pub(super) const SCHEMA: &str = "application/schema+json";

pub(super) fn link(rel: &str, media_type: &str, href: &str) -> Value {
    json!({"rel": rel, "type": media_type, "href": href})
}

impl FeedRequest {
    /// Refuses any parameter that has not been read, but for `f`: the standard lacks it, yet many clients send it.
    pub(super) fn finish_ogc(&mut self) -> Result<(), Error> {
        let is_json = |format: &str| format.to_ascii_lowercase().contains("json").then_some(());
        self.parameters.read("f", "json", is_json)?;
        self.parameters.finish()
    }

    pub(super) fn document(
        mut self,
        media_type: &'static str,
        body: &Value,
    ) -> Result<Response, Error> {
        self.finish_ogc()
            .map(|()| private_response(media_type, body.to_string()))
    }
}
