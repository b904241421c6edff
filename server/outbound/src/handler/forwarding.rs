//! Which of a client's headers go on to a handler under `forward_client_headers`.

use reqwest::header::{self, HeaderMap, HeaderName};

/// Headers that describe the client's own connection or body, so that they would be false if forwarded.
pub const NOT_FORWARDED: [&str; 24] = [
    "accept",
    "accept-datetime",
    "accept-encoding",
    "accept-language",
    "cache-control",
    "connection",
    "content-encoding",
    "content-length",
    "content-md5",
    "content-type",
    "dnt",
    "expect",
    "host",
    "if-modified-since",
    "if-none-match",
    "keep-alive",
    "origin",
    "proxy-authorization",
    "range",
    "referer",
    "te",
    "transfer-encoding",
    "upgrade",
    "user-agent",
];

/// Whether a header is addressed to Platmap itself, and so is never passed on. Of the `x-hasura-*` headers, one is the
/// admin secret, and the others are only what the client claims.
pub fn is_platmap_header(name: &HeaderName) -> bool {
    let mut prefixes = ["x-hasura-", "x-platmap-", "sec-websocket-"].iter();
    prefixes.any(|prefix| name.as_str().starts_with(prefix))
}

pub fn forwarded(client: &HeaderMap) -> HeaderMap {
    let mut headers = HeaderMap::new();
    for (name, value) in client {
        if !is_platmap_header(name) && !NOT_FORWARDED.contains(&name.as_str()) {
            headers.append(name, value.clone());
        }
    }
    for (from, to) in [
        (header::HOST, "x-forwarded-host"),
        (header::USER_AGENT, "x-forwarded-user-agent"),
        (header::ORIGIN, "x-forwarded-origin"),
    ] {
        if let Some(value) = client.get(from) {
            headers.insert(to, value.clone());
        }
    }
    headers
}
