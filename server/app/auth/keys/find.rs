//! The places where a request may carry a key.

use axum::http::header::AUTHORIZATION;
use axum::http::{HeaderMap, HeaderName};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;

static HEADERS: [HeaderName; 2] = [
    HeaderName::from_static("x-esri-authorization"),
    AUTHORIZATION,
];

/// A Bearer token or a Basic password, which may or may not be a key. The Basic user's name does not matter.
pub fn in_headers(headers: &HeaderMap) -> impl Iterator<Item = Offered> {
    HEADERS.iter().filter_map(|name| {
        let (scheme, rest) = headers.get(name)?.to_str().ok()?.split_once(' ')?;
        if scheme.eq_ignore_ascii_case("bearer") {
            return Some(Offered {
                text: rest.trim().to_owned(),
                may_be_jwt: name == AUTHORIZATION,
            });
        }
        let pair = BASE64_STANDARD
            .decode(rest.trim())
            .ok()
            .filter(|_| scheme.eq_ignore_ascii_case("basic"))?;
        let text = String::from_utf8_lossy(&pair)
            .split_once(':')?
            .1
            .trim()
            .to_owned();
        Some(Offered {
            text,
            may_be_jwt: false,
        })
    })
}

/// The `token` of a query string or a form.
pub fn in_form(encoded: &[u8]) -> Option<Offered> {
    let (_, text) =
        form_urlencoded::parse(encoded).find(|(name, text)| name == "token" && !text.is_empty())?;
    Some(Offered {
        text: text.into_owned(),
        may_be_jwt: false,
    })
}

pub struct Offered {
    pub text: String,
    pub may_be_jwt: bool,
}
