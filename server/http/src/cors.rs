//! Which other sites' pages may call this server.

use std::str::FromStr;
use std::time::Duration;

use axum::http::header::{HOST, ORIGIN};
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method};
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};

const METHODS: [Method; 5] = [
    Method::GET,
    Method::POST,
    Method::PUT,
    Method::PATCH,
    Method::DELETE,
];

#[derive(Clone)]
pub enum Cors {
    /// No CORS headers are sent, and only the server's own pages are trusted.
    Disabled,
    Allow(Vec<OriginPattern>),
}

impl Cors {
    /// `exposed` are the response headers that another site's scripts may read.
    pub fn layer(&self, exposed: Vec<HeaderName>) -> Option<CorsLayer> {
        if matches!(self, Self::Disabled) {
            return None;
        }
        let cors = self.clone();
        let layer = CorsLayer::new()
            .allow_origin(AllowOrigin::predicate(move |origin, _| cors.allows(origin)))
            .allow_methods(METHODS)
            .allow_headers(AllowHeaders::mirror_request())
            .allow_credentials(true)
            .expose_headers(exposed)
            .max_age(Duration::from_hours(24));
        Some(layer)
    }

    /// Browsers apply no CORS to a WebSocket, and send cookies with it from any site. So its `Origin` is checked here.
    pub fn trusts_socket(&self, handshake: &HeaderMap) -> bool {
        let Some(origin) = handshake.get(ORIGIN) else {
            return true;
        };
        let is_own_page = handshake
            .get(HOST)
            .is_some_and(|host| has_host(origin, host));
        is_own_page || self.allows(origin)
    }

    fn allows(&self, origin: &HeaderValue) -> bool {
        let origin = origin.to_str().unwrap_or_default();
        match self {
            Self::Disabled => false,
            Self::Allow(patterns) => patterns.iter().any(|pattern| pattern.matches(origin)),
        }
    }
}

fn has_host(origin: &HeaderValue, host: &HeaderValue) -> bool {
    let origin = origin.to_str().unwrap_or_default();
    origin
        .split_once("://")
        .is_some_and(|(_scheme, rest)| rest == host)
}

#[derive(Clone)]
pub enum OriginPattern {
    Any,
    Exact(String),
    /// What comes before and after the `*` of `https://*.example.org`.
    Subdomains(String, String),
}

impl OriginPattern {
    fn matches(&self, origin: &str) -> bool {
        match self {
            Self::Any => true,
            Self::Exact(exact) => origin == exact,
            Self::Subdomains(scheme, parent) => origin
                .strip_prefix(scheme)
                .and_then(|host| host.strip_suffix(parent))
                .is_some_and(|label| !label.is_empty() && !label.contains('.')),
        }
    }
}

impl FromStr for OriginPattern {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim().trim_end_matches('/').to_ascii_lowercase();
        if text == "*" {
            return Ok(Self::Any);
        }
        let expected =
            "expected `*`, or an origin such as https://example.org or https://*.example.org";
        let (scheme, host) = text.split_once("://").ok_or(expected)?;
        let parent = host.strip_prefix("*.");
        let name = parent.unwrap_or(host);
        if name.is_empty() || name.contains(['*', '/', ' ']) {
            return Err(expected);
        }
        Ok(match parent {
            Some(parent) => Self::Subdomains(format!("{scheme}://"), format!(".{parent}")),
            None => Self::Exact(text),
        })
    }
}
