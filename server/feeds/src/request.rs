//! What every handler takes from a request: who asks, by which address, and with what options.

use axum::extract::FromRequestParts;
use axum::http::HeaderMap;
use axum::http::request::Parts;
use platmap_dataset::http::HandlerError;
use platmap_dataset::{Parameters, RequestContext};

use crate::state::Feeds;

pub(crate) struct FeedRequest {
    pub context: RequestContext,
    pub links: Links,
    pub parameters: Parameters,
    pub headers: HeaderMap,
}

/// Builds the absolute URLs in an answer.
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

impl FromRequestParts<Feeds> for FeedRequest {
    type Rejection = HandlerError;

    async fn from_request_parts(parts: &mut Parts, feeds: &Feeds) -> Result<Self, HandlerError> {
        let context = RequestContext::from_request_parts(parts, feeds).await?;
        let Ok(parameters) = Parameters::from_request_parts(parts, feeds).await;
        Ok(Self {
            context,
            links: Links {
                base: feeds.public_url.base(&parts.headers),
                token: parameters.get("token").map(String::from),
            },
            parameters,
            headers: parts.headers.clone(),
        })
    }
}
