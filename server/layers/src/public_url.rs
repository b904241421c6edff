//! The address by which callers reach this server, for the URLs that it prints.

use std::fmt::Display;

use http::HeaderMap;
use http::uri::Authority;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

const SEGMENT: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_').remove(b'.').remove(b'-');

#[derive(Clone, Debug, Default)]
pub enum PublicUrl {
    /// The request's `Host`.
    #[default]
    Host,
    /// What a trusted proxy says in `X-Forwarded-Proto`, `-Host` and `-Prefix`.
    Forwarded,
    Fixed(String),
}

impl PublicUrl {
    /// Such as `https://example.org/maps`, with no slash at the end.
    pub fn base(&self, headers: &HeaderMap) -> String {
        let first = |name: &str| {
            let value = headers.get(name)?.to_str().ok()?;
            value.split(',').next().map(str::trim)
        };
        let forwarded = |name| first(name).filter(|_| matches!(self, Self::Forwarded));
        if let Self::Fixed(url) = self {
            return url.trim_end_matches('/').to_owned();
        }
        let secure = forwarded("x-forwarded-proto") == Some("https");
        let host = [forwarded("x-forwarded-host"), first("host")]
            .into_iter()
            .flatten()
            .find(|host| host.parse::<Authority>().is_ok());
        let prefix = forwarded("x-forwarded-prefix").filter(|prefix| prefix.starts_with('/'));
        format!(
            "{}://{}{}",
            if secure { "https" } else { "http" },
            host.unwrap_or("localhost"),
            prefix.unwrap_or_default().trim_end_matches('/')
        )
    }
}

/// A name as one segment of a URL's path.
pub fn path_segment(name: &str) -> impl Display {
    utf8_percent_encode(name, SEGMENT)
}
