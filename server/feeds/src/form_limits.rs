//! Bounds on what an ArcGIS form is parsed into, which can be far larger than the form.

use platmap_formats::geometry::RingTestLimit;

/// The flag that every refusal names.
pub(crate) const FLAG: &str = "--max-request-mb";

const DEFAULT_REQUEST_MB: usize = 32;

#[derive(Clone, Copy)]
pub(crate) struct FormLimits {
    /// Clients send every option that they know, which is under a hundred.
    pub parameters: usize,
    /// Rings or lines in `geometry`. Finding the ring around each hole takes time by the square of their number.
    pub geometry_parts: usize,
    pub ring_tests: RingTestLimit,
    /// Tokens in `where`. Each takes about 100 bytes once it is parsed, and a value in a list takes two tokens.
    pub filter_tokens: usize,
    /// Anyone may post to `generateToken`, and its form needs room only for a name, a key and a referrer.
    pub sign_in_bytes: usize,
}

impl FormLimits {
    /// They grow in proportion to `--max-request-mb`. They do not shrink with it, which would refuse ordinary clients.
    pub fn new(max_request_bytes: usize) -> Self {
        let request_mb = (max_request_bytes >> 20).max(DEFAULT_REQUEST_MB);
        let scaled = |default: usize| default.saturating_mul(request_mb) / DEFAULT_REQUEST_MB;
        Self {
            parameters: scaled(1000),
            geometry_parts: scaled(2000),
            ring_tests: RingTestLimit {
                most: scaled(RingTestLimit::DEFAULT_MOST),
                flag: FLAG,
            },
            filter_tokens: scaled(500_000),
            sign_in_bytes: scaled(16 << 10),
        }
    }
}
