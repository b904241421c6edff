//! The places where a request may carry a key.

use axum::http::header::AUTHORIZATION;
use axum::http::{HeaderMap, HeaderName};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;

static HEADERS: [HeaderName; 2] = [
    HeaderName::from_static("x-esri-authorization"),
    AUTHORIZATION,
];

/// A token or a password, which may or may not be an API key.
pub struct Credential {
    pub text: String,
    pub may_be_jwt: bool,
}

/// Each Bearer token and Basic password.
pub fn in_headers(headers: &HeaderMap) -> impl Iterator<Item = Credential> {
    HEADERS.iter().filter_map(|name| {
        let header = headers.get(name)?.to_str().ok()?;
        let (scheme, value) = header.split_once(' ')?;
        if scheme.eq_ignore_ascii_case("bearer") {
            Some(Credential {
                text: value.trim().to_owned(),
                may_be_jwt: name == AUTHORIZATION,
            })
        } else if scheme.eq_ignore_ascii_case("basic") {
            Some(Credential {
                text: basic_password(value)?,
                may_be_jwt: false,
            })
        } else {
            None
        }
    })
}

fn basic_password(encoded: &str) -> Option<String> {
    let decoded = BASE64_STANDARD.decode(encoded.trim()).ok()?;
    let pair = String::from_utf8_lossy(&decoded);
    let (_user, password) = pair.split_once(':')?;
    Some(password.trim().to_owned())
}

/// The `token` of a query string or a form.
pub fn in_form(encoded: &[u8]) -> Option<Credential> {
    let (_, text) =
        form_urlencoded::parse(encoded).find(|(name, text)| name == "token" && !text.is_empty())?;
    Some(Credential {
        text: text.into_owned(),
        may_be_jwt: false,
    })
}
