//! Counts, traces and logs an operation.

use std::time::Instant;

use apollo_compiler::ast::OperationType;
use platmap_model::{Error, Session};
use platmap_query::Snapshot;
use platmap_telemetry::metrics::{METRICS, status};
use platmap_telemetry::{Kind, QUERY_LOG, Span};
use tracing::Level;

use crate::answer::{Answer, EXCERPT_BYTES};
use crate::request::Request;

/// How much of a name a line of the log holds.
const NAME_BYTES: usize = 128;

/// One that is dropped before it has ended counts as failed.
pub struct OperationTrace<'a> {
    pub span: Span,
    /// Unknown until the operation has been planned.
    pub kind: Option<OperationType>,
    request: &'a Request,
    session: &'a Session,
    started: Instant,
    succeeded: bool,
}

impl<'a> OperationTrace<'a> {
    pub fn start(request: &'a Request, session: &'a Session, span: Span) -> Self {
        Self {
            span,
            kind: None,
            request,
            session,
            started: Instant::now(),
            succeeded: false,
        }
    }

    /// Part of an HTTP request's trace.
    pub fn child_span() -> Span {
        Span::child("graphql", Kind::Internal)
    }

    /// A trace of its own, since a socket may stay open for days.
    pub fn root_span() -> Span {
        Span::root("graphql", Kind::Server, || None)
    }

    fn kind(&self) -> &'static str {
        self.kind.map_or("unknown", OperationType::name)
    }

    pub fn end(mut self, snapshot: &Snapshot, outcome: Result<Option<&Answer>, &Error>) {
        let (kind, role) = (self.kind(), self.session.role().as_str());
        let name = (self.request.operation_name.as_deref()).map(|name| cut(name, NAME_BYTES));
        let code = outcome.err().map(|error| error.code.as_str());
        self.succeeded = code.is_none();
        if self.kind.is_some() {
            self.span.rename(|| kind.to_owned());
            self.span.text("graphql.operation.type", kind);
        }
        if let Some(name) = name {
            self.span.text("graphql.operation.name", name);
        }
        if let Some(code) = code {
            self.span.fail(code);
        }
        if !tracing::enabled!(target: QUERY_LOG, Level::INFO) {
            return;
        }
        let settings = &snapshot.catalog().metadata().metrics_config;
        let is_wanted = |key: &str| settings[key] == true;
        let variables = (self.request.variables.as_ref())
            .filter(|_| is_wanted("analyze_query_variables"))
            .map(|variables| {
                let characters = variables.as_json().compact().flat_map(str::chars);
                characters.take(EXCERPT_BYTES).collect::<String>()
            });
        let response = (outcome.ok().flatten())
            .filter(|_| is_wanted("analyze_response_body"))
            .map(Answer::excerpt);
        tracing::info!(
            target: QUERY_LOG,
            kind,
            name,
            role,
            error = code,
            seconds = self.started.elapsed().as_secs_f64(),
            variables = variables.as_deref().map(|text| cut(text, EXCERPT_BYTES)),
            response,
            "operation"
        );
    }
}

impl Drop for OperationTrace<'_> {
    fn drop(&mut self) {
        let labels = [self.kind(), status(self.succeeded)];
        METRICS.operations.with_label_values(&labels).inc();
        if self.succeeded && self.kind != Some(OperationType::Subscription) {
            let seconds = METRICS.operation_seconds.with_label_values(&labels[..1]);
            seconds.observe(self.started.elapsed().as_secs_f64());
        }
    }
}

fn cut(text: &str, bytes: usize) -> &str {
    &text[..text.floor_char_boundary(bytes)]
}
