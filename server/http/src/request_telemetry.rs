//! Gives each request its id and its span, and counts and logs it when it ends.

use std::task::Poll;
use std::time::Instant;

use axum::body::{Body, HttpBody};
use axum::extract::{MatchedPath, Request};
use axum::http::header::CONTENT_LENGTH;
use axum::http::{Method, StatusCode, Uri};
use axum::response::Response;
use futures_util::{StreamExt, stream};
use platmap_model::RoleName;
use platmap_telemetry::metrics::{Counted, METRICS};
use platmap_telemetry::{Context, HTTP_LOG, Kind, Parent, REQUEST_ID, Span};
use tracing::Level;

/// Monitors poll these, and would flood the traces.
const UNTRACED: [&str; 3] = ["/healthz", "/metrics", "/v1/metrics"];

/// nginx's status for a client that left before its answer.
const ABANDONED: &str = "499";

/// The `route` label of a request's metrics. It is never the caller's own text, so there are only so many.
pub enum RouteLabel {
    Fixed(&'static str),
    Matched(MatchedPath),
}

impl RouteLabel {
    /// The route that the router has matched.
    pub fn of(request: &Request) -> Self {
        match request.extensions().get::<MatchedPath>() {
            Some(path) => Self::Matched(path.clone()),
            None => Self::Fixed("other"),
        }
    }

    fn as_str(&self) -> &str {
        match self {
            Self::Fixed(path) => path,
            Self::Matched(path) => path.as_str(),
        }
    }
}

/// Runs `next` in the request's context. The request ends when its body has been sent, or dropped.
pub async fn instrument<F: Future<Output = Response>>(
    route: RouteLabel,
    request: Request,
    next: impl FnOnce(Request) -> F,
) -> Response {
    let mut record = RequestRecord::begin(route, &request);
    let mut response = record.context.clone().around(next(request)).await;
    record.status = Some(response.status());
    if let Some(id) = record.context.request_id() {
        response.headers_mut().insert(REQUEST_ID, id.clone());
    }
    let is_whole = response.body().size_hint().exact().is_some();
    if is_whole || response.headers().contains_key(CONTENT_LENGTH) {
        return response;
    }
    // The rest of the work is done while the body is read.
    response.map(|body| {
        let mut chunks = body.into_data_stream();
        Body::from_stream(stream::poll_fn(move |task| {
            let chunk = record
                .context
                .clone()
                .during(|| chunks.poll_next_unpin(task));
            if let Poll::Ready(Some(Err(_))) = chunk {
                record.status = Some(StatusCode::INTERNAL_SERVER_ERROR);
            }
            chunk
        }))
    })
}

/// A request in flight. Dropping it writes the request's metrics, span and log line.
struct RequestRecord {
    context: Context,
    span: Span,
    route: RouteLabel,
    method: Method,
    /// Only where it will be logged.
    uri: Option<Uri>,
    started: Instant,
    status: Option<StatusCode>,
    _in_flight: Counted,
}

impl RequestRecord {
    /// A query string may hold a credential, so only the path is ever recorded.
    fn begin(route: RouteLabel, request: &Request) -> Self {
        let (headers, path) = (request.headers(), request.uri().path());
        let mut span = if UNTRACED.contains(&path) {
            Span::default()
        } else {
            Span::root("HTTP", Kind::Server, || Parent::read(headers))
        };
        span.text("url.path", path);
        let is_logged = tracing::enabled!(target: HTTP_LOG, Level::INFO);
        Self {
            context: span.within(Context::of_request(headers)),
            span,
            route,
            method: request.method().clone(),
            uri: is_logged.then(|| request.uri().clone()),
            started: Instant::now(),
            status: None,
            _in_flight: Counted::among(&METRICS.requests_in_flight),
        }
    }

    fn log(&self, path: &str, status: &str, seconds: f64) {
        let method = self.method.as_str();
        let status = status.parse::<u16>().ok();
        let role = self.context.role().map(RoleName::as_str);
        self.context.clone().during(|| {
            tracing::info!(target: HTTP_LOG, method, path, status, role, seconds, "request");
        });
    }

    fn describe_span(&mut self) {
        let (method, route) = (self.method.as_str(), self.route.as_str());
        let span = &mut self.span;
        span.rename(|| format!("{method} {route}"));
        span.text("http.request.method", method);
        span.text("http.route", route);
        let id = self.context.request_id().and_then(|id| id.to_str().ok());
        span.text("platmap.request_id", id.unwrap_or_default());
        if let Some(role) = self.context.role() {
            span.text("platmap.role", role.as_str());
        }
        let Some(status) = self.status else {
            span.fail(ABANDONED);
            return;
        };
        span.integer("http.response.status_code", status.as_u16());
        if status.is_server_error() {
            span.fail(status.as_str());
        }
    }
}

impl Drop for RequestRecord {
    fn drop(&mut self) {
        let status = self.status.as_ref().map_or(ABANDONED, StatusCode::as_str);
        let seconds = self.started.elapsed().as_secs_f64();
        let route = self.route.as_str();
        METRICS.requests.with_label_values(&[route, status]).inc();
        let histogram = METRICS.request_seconds.with_label_values(&[route]);
        histogram.observe(seconds);

        if let Some(uri) = &self.uri {
            self.log(uri.path(), status, seconds);
        }
        let is_traced = self.context.parent().is_some();
        if is_traced {
            self.describe_span();
        }
    }
}
