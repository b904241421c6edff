//! A place in a trace, as it travels between services in W3C's and B3's headers.
//!
//! The SDK's propagator is not used: it accepts malformed ids, and it knows no B3.

use http::{HeaderMap, HeaderValue};
use opentelemetry::trace::{SpanContext, TraceFlags, TraceState};

/// W3C asks that this much of `tracestate` be passed on.
const MAX_STATE_BYTES: usize = 512;

/// The span under which new spans start.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Parent(pub(crate) SpanContext);

impl Parent {
    /// The first that is well formed of `traceparent`, `b3` and the `x-b3-*` headers.
    pub fn read(headers: &HeaderMap) -> Option<Self> {
        let text = |name| headers.get(name)?.to_str().ok();
        let w3c = || {
            let state = text("tracestate").filter(|state| state.len() <= MAX_STATE_BYTES);
            let state = state.and_then(|state| state.parse().ok());
            Self::from_w3c(text("traceparent")?, state.unwrap_or_default())
        };
        let single = || {
            let mut parts = text("b3")?.split('-');
            Self::from_b3(parts.next()?, parts.next()?, parts.next())
        };
        let several = || {
            let (trace, span) = (text("x-b3-traceid")?, text("x-b3-spanid")?);
            Self::from_b3(trace, span, text("x-b3-sampled"))
        };
        w3c().or_else(single).or_else(several)
    }

    pub fn from_traceparent(text: &str) -> Option<Self> {
        Self::from_w3c(text, TraceState::NONE)
    }

    fn from_w3c(traceparent: &str, state: TraceState) -> Option<Self> {
        let mut parts = traceparent.split('-');
        let mut next = |digits| hexadecimal(parts.next()?, digits);
        let (version, trace, span, flags) = (next(2)?, next(32)?, next(16)?, next(2)?);
        // A later version may add parts.
        if version == 0xff || (version == 0 && parts.next().is_some()) {
            return None;
        }
        Self::new(trace, span, flags & 1 == 1, state)
    }

    fn from_b3(trace: &str, span: &str, sampled: Option<&str>) -> Option<Self> {
        let trace = hexadecimal(trace, 32).or_else(|| hexadecimal(trace, 16))?;
        let sampled = !matches!(sampled, Some("0" | "false"));
        Self::new(trace, hexadecimal(span, 16)?, sampled, TraceState::NONE)
    }

    /// `None` if either id is zero.
    fn new(trace: u128, span: u128, sampled: bool, state: TraceState) -> Option<Self> {
        let span = u64::try_from(span).ok()?;
        let flags = TraceFlags::default().with_sampled(sampled);
        let is_remote = true;
        let context = SpanContext::new(trace.into(), span.into(), flags, is_remote, state);
        context.is_valid().then_some(Self(context))
    }

    pub fn trace_id(&self) -> String {
        self.0.trace_id().to_string()
    }

    pub fn span_id(&self) -> String {
        self.0.span_id().to_string()
    }

    /// Whether the trace is being recorded.
    pub fn is_sampled(&self) -> bool {
        self.0.is_sampled()
    }

    pub fn traceparent(&self) -> String {
        let flags = u8::from(self.is_sampled());
        format!("00-{}-{}-{flags:02x}", self.0.trace_id(), self.0.span_id())
    }

    /// Writes both forms. It replaces any trace that the headers name already, as forwarded ones may.
    pub(crate) fn write(&self, headers: &mut HeaderMap) {
        for stale in ["b3", "tracestate", "x-b3-flags", "x-b3-parentspanid"] {
            headers.remove(stale);
        }
        for (name, text) in [
            ("traceparent", self.traceparent()),
            ("x-b3-traceid", self.trace_id()),
            ("x-b3-spanid", self.span_id()),
            ("x-b3-sampled", u8::from(self.is_sampled()).to_string()),
            ("tracestate", self.0.trace_state().header()),
        ] {
            if let Ok(value) = HeaderValue::try_from(text)
                && !value.is_empty()
            {
                headers.insert(name, value);
            }
        }
    }
}

fn hexadecimal(text: &str, digits: usize) -> Option<u128> {
    let is_digit = |byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f');
    let is_whole = text.len() == digits && text.bytes().all(is_digit);
    u128::from_str_radix(text, 16).ok().filter(|_| is_whole)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_well_formed_traceparent_is_followed() {
        let (trace, span) = ("0123456789abcdef0123456789abcdef", "00000000000000a1");
        let sampled = |text: String| Parent::from_traceparent(&text).map(|it| it.is_sampled());
        assert_eq!(sampled(format!("00-{trace}-{span}-01")), Some(true));
        assert_eq!(sampled(format!("00-{trace}-{span}-02")), Some(false));
        assert_eq!(sampled(format!("01-{trace}-{span}-01-more")), Some(true));
        for malformed in [
            format!("00-{trace}-{span}-01-more"),
            format!("ff-{trace}-{span}-01"),
            format!("00-{trace}-{span}"),
            format!("00-{trace}-+{}-01", &span[1..]),
            format!("00-{}-{span}-01", trace.to_uppercase()),
            format!("00-{:032}-{span}-01", 0),
            format!("00-{trace}-{:016}-01", 0),
        ] {
            assert_eq!(sampled(malformed.clone()), None, "{malformed}");
        }
    }

    #[test]
    fn a_well_formed_tracestate_is_passed_on() {
        let traceparent = "00-0000000000000000000000000000000a-00000000000000a1-01";
        let passed_on = |state: &str| {
            let mut headers = HeaderMap::new();
            headers.insert("traceparent", HeaderValue::from_static(traceparent));
            headers.insert("tracestate", state.try_into().unwrap());
            Parent::read(&headers).unwrap().write(&mut headers);
            assert_eq!(headers["traceparent"], traceparent);
            headers.remove("tracestate")
        };
        assert_eq!(passed_on("a=1,b@c=x:y").unwrap(), "a=1,b@c=x:y");
        assert_eq!(passed_on("no pairs"), None);
        let too_long = format!("a={0},b={0},c={0}", "x".repeat(200));
        assert_eq!(passed_on(&too_long), None);
    }
}
