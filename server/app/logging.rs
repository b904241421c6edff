//! The log, on standard error.

use std::fmt;
use std::io::IsTerminal;

use clap::ValueEnum;
use platmap_telemetry::{Context, HTTP_LOG, QUERY_LOG};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::{self, Writer};
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    Text,
    Json,
}

/// `extra_types` may name the log of requests and that of GraphQL operations, which are otherwise off above `debug`.
pub fn install(level: Level, format: Format, extra_types: &[String]) {
    // Libraries log only warnings and errors, since at other levels they print SQL and headers.
    let mut targets = Targets::new()
        .with_default(level.min(Level::WARN))
        .with_target("platmap", level);
    for kind in [HTTP_LOG, QUERY_LOG] {
        let is_listed = extra_types.iter().any(|name| name.trim() == kind);
        if is_listed || level >= Level::DEBUG {
            targets = targets.with_target(kind, level);
        }
    }
    let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr);
    let plain = format::format().with_ansi(std::io::stderr().is_terminal());
    let lines = match format {
        Format::Text => {
            let inner = plain.with_target(false);
            lines.event_format(WithIds { inner, format }).boxed()
        }
        Format::Json => {
            let inner = plain.json().flatten_event(true);
            lines.json().event_format(WithIds { inner, format }).boxed()
        }
    };
    tracing_subscriber::registry()
        .with(lines)
        .with(targets)
        .init();
}

/// Ends each line with the ids of the request and the trace that it is about. Unlike a span, this costs
/// nothing until a line is written.
struct WithIds<F> {
    inner: F,
    format: Format,
}

impl<S, N, F> FormatEvent<S, N> for WithIds<F>
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
    F: FormatEvent<S, N>,
{
    fn format_event(
        &self,
        spans: &FmtContext<'_, S, N>,
        mut out: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let mut line = String::new();
        self.inner
            .format_event(spans, Writer::new(&mut line), event)?;
        let end = match self.format {
            Format::Text => "\n",
            Format::Json => "}\n",
        };
        out.write_str(line.strip_suffix(end).unwrap_or(&line))?;
        let context = Context::current();
        let request = context.request_id().and_then(|id| id.to_str().ok());
        let trace = context.parent().map(platmap_telemetry::Parent::trace_id);
        for (key, id) in [("request_id", request), ("trace_id", trace.as_deref())] {
            match (id, self.format) {
                (Some(id), Format::Text) => write!(out, " {key}={id}")?,
                (Some(id), Format::Json) => write!(out, r#","{key}":"{id}""#)?,
                (None, _) => {}
            }
        }
        out.write_str(end)
    }
}
