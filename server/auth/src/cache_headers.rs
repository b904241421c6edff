//! How long an answer from an identity service may be relied on, by its HTTP caching headers.

use std::time::{Duration, SystemTime};

/// The time left by `Cache-Control`, or else by `Expires`. `None` where neither says.
pub fn lifetime(cache_control: Option<&str>, expires: Option<&str>) -> Option<Duration> {
    let directives = cache_control.unwrap_or_default().to_ascii_lowercase();
    let max_age = directives.split(',').find_map(|directive| {
        let (name, seconds) = directive.trim().split_once('=')?;
        let seconds: u32 = seconds.trim_matches('"').parse().ok()?;
        matches!(name, "max-age" | "s-maxage").then(|| Duration::from_secs(seconds.into()))
    });
    max_age.or_else(|| {
        let end = httpdate::parse_http_date(expires?).ok()?;
        Some(end.duration_since(SystemTime::now()).unwrap_or_default())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn max_age_outranks_expires() {
        let past = Some("Mon, 30 Mar 2020 13:25:18 GMT");
        let by_age = lifetime(Some("public, Max-Age=600, must-revalidate"), past);
        assert_eq!(by_age, Some(Duration::from_mins(10)));
        assert_eq!(lifetime(Some("public"), past), Some(Duration::ZERO));
        assert_eq!(lifetime(Some("max-age=soon"), Some("0")), None);
    }
}
