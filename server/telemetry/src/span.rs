//! One timed piece of work in a trace, recorded by the OpenTelemetry SDK.
//!
//! The SDK is called directly. Going through `tracing` and `tracing-opentelemetry` takes about twice as long
//! for each traced request, and the difference is a tenth of the time of a cached tile.

use std::sync::{Arc, LazyLock};

use opentelemetry::trace::{Span as _, Status, TraceContextExt, Tracer, TracerProvider};
use opentelemetry::{InstrumentationScope, KeyValue};
use opentelemetry_sdk::trace::{self as sdk, Sampler, SdkTracer, SdkTracerProvider, SpanLimits};
use platmap_model::Error;
use tokio::task::futures::TaskLocalFuture;

use crate::context::Context;
use crate::parent::Parent;
use crate::queue::{self, Enqueue};

pub use opentelemetry::trace::SpanKind as Kind;

/// A longer text is cut, so that the queue's memory is bounded.
const MAX_TEXT_BYTES: usize = 4096;

/// The sampler and the limits are given so that the SDK does not take them from `OTEL_*` variables.
static TRACER: LazyLock<SdkTracer> = LazyLock::new(|| {
    let provider = SdkTracerProvider::builder()
        .with_sampler(Sampler::ParentBased(Box::new(Sampler::AlwaysOn)))
        .with_span_limits(SpanLimits::default())
        .with_span_processor(Enqueue)
        .build();
    let scope = InstrumentationScope::builder("platmap").with_version(env!("CARGO_PKG_VERSION"));
    provider.tracer_with_scope(scope.build())
});

/// It ends when it is dropped. While tracing is off it is `None`, and its methods do nothing.
#[derive(Default)]
pub struct Span(Option<Box<Started>>);

struct Started {
    span: sdk::Span,
    /// This span as the parent of others, here and in other services.
    as_parent: Arc<Parent>,
}

impl Span {
    /// Continues another service's trace, or else starts one.
    pub fn root(name: &'static str, kind: Kind, parent: impl FnOnce() -> Option<Parent>) -> Self {
        if !queue::is_open() {
            return Self(None);
        }
        Self::start(name, kind, parent().as_ref())
    }

    /// Part of the current span. Outside a trace it records nothing.
    pub fn child(name: &'static str, kind: Kind) -> Self {
        if !queue::is_open() {
            return Self(None);
        }
        match Context::current().parent() {
            Some(parent) => Self::start(name, kind, Some(parent)),
            None => Self(None),
        }
    }

    fn start(name: &'static str, kind: Kind, parent: Option<&Parent>) -> Self {
        let mut context = opentelemetry::Context::new();
        if let Some(parent) = parent {
            context = context.with_remote_span_context(parent.0.clone());
        }
        let builder = TRACER.span_builder(name).with_kind(kind);
        let span = TRACER.build_with_context(builder, &context);
        let as_parent = Arc::new(Parent(span.span_context().clone()));
        Self(Some(Box::new(Started { span, as_parent })))
    }

    /// `None` also if the caller asked that its trace not be recorded.
    fn recording(&mut self) -> Option<&mut sdk::Span> {
        let span = &mut self.0.as_mut()?.span;
        span.is_recording().then_some(span)
    }

    pub fn rename(&mut self, name: impl FnOnce() -> String) {
        if let Some(span) = self.recording() {
            span.update_name(truncated(&name()));
        }
    }

    /// Sets an attribute. Never give it a value of a row, a variable or a credential.
    pub fn text(&mut self, key: &'static str, text: &str) {
        if let Some(span) = self.recording() {
            span.set_attribute(KeyValue::new(key, truncated(text)));
        }
    }

    pub fn integer(&mut self, key: &'static str, number: impl TryInto<i64>) {
        if let (Some(span), Ok(number)) = (self.recording(), number.try_into()) {
            span.set_attribute(KeyValue::new(key, number));
        }
    }

    pub fn fail(&mut self, error_type: &str) {
        self.text("error.type", error_type);
        if let Some(span) = self.recording() {
            span.set_status(Status::error(""));
        }
    }

    /// Fails the span on an error. Only the error's code is recorded, since its message may quote a value.
    pub fn note<T>(&mut self, outcome: &Result<T, Error>) {
        if let Err(error) = outcome {
            self.fail(error.code.as_str());
        }
    }

    /// `context`, with this as its current span.
    pub fn within(&self, mut context: Context) -> Context {
        if let Some(started) = &self.0 {
            context.parent = Some(started.as_parent.clone());
        }
        context
    }

    /// Makes this the current span while `work` runs.
    pub fn around<F: Future>(&self, work: F) -> TaskLocalFuture<Context, F> {
        self.within(Context::current()).around(work)
    }
}

fn truncated(text: &str) -> String {
    text[..text.floor_char_boundary(MAX_TEXT_BYTES)].to_owned()
}
