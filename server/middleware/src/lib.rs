//! What every request passes through on its way to a route: telemetry, CORS, authentication and the role's limits.
//!
//! These are one tower layer and not four, since each layer clones all that lies beneath it for every request.

use std::convert::Infallible;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use axum::Router;
use axum::extract::{Request, State};
use axum::http::header::{ORIGIN, RETRY_AFTER, SET_COOKIE, VARY};
use axum::http::{HeaderValue, Method};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::Response;
use futures_util::future::Either;
use platmap_auth::{Authenticator, Protocol, Rejection};
use platmap_capacity::{Claim, blocking};
use platmap_http::RouteLabel;
use platmap_http::event_stream::{self, is_event_stream};
use platmap_limits::{ApiLimits, CallerIdentifier, RATE_WINDOW};
use platmap_model::{Error, Session};
use tokio::time::timeout_at;
use tower::{Layer, ServiceExt, service_fn};
use tower_http::cors::CorsLayer;

/// After this a client connects again, and so has its credentials checked again.
const MAX_EVENT_STREAM_TIME: Duration = Duration::from_hours(1);

/// What the middleware must know of the doors' clients. It finds that out by a request's path.
pub trait Doors: Send + Sync {
    /// What the clients speak, which says where they put their credentials.
    fn protocol(&self, path: &str) -> Protocol;

    /// The answer to a request that is stopped outside its door, in the form that the door's clients expect.
    fn refusal(&self, path: &str, error: &Error, had_credentials: bool) -> Response;
}

pub struct Middleware {
    pub doors: &'static dyn Doors,
    pub cors: Option<CorsLayer>,
    pub limits: Arc<ApiLimits>,
    /// `None` for the routes that need no credentials, or check them by themselves.
    pub authenticator: Option<Arc<Authenticator>>,
}

impl Middleware {
    /// Puts the middleware in front of each of `routes`.
    pub fn wrap(self: Arc<Self>, routes: Router) -> Router {
        let run = async |State(middleware): State<Arc<Self>>, request: Request, next: Next| {
            let route = RouteLabel::of(&request);
            middleware
                .run(route, request, |request| next.run(request))
                .await
        };
        routes.layer(from_fn_with_state(self, run))
    }

    /// Passes one request through the middleware to `next`, without a router.
    pub fn run<F: Future<Output = Response>>(
        &self,
        route: RouteLabel,
        request: Request,
        next: impl FnOnce(Request) -> F + Clone,
    ) -> impl Future<Output = Response> {
        platmap_http::instrument(route, request, |request| self.with_cors(request, next))
    }

    async fn with_cors<F: Future<Output = Response>>(
        &self,
        request: Request,
        next: impl FnOnce(Request) -> F + Clone,
    ) -> Response {
        let is_from_browser =
            request.headers().contains_key(ORIGIN) || request.method() == Method::OPTIONS;
        if is_from_browser && let Some(cors) = &self.cors {
            let inner = service_fn(move |request| {
                let answer = Box::pin(self.with_session(request, next.clone()));
                async { Ok::<_, Infallible>(answer.await) }
            });
            let Ok(response) = Box::pin(cors.layer(inner).oneshot(request)).await;
            return response;
        }
        let mut response = self.with_session(request, next).await;
        if self.cors.is_some() {
            // A cache must not give this answer to a page on another site.
            response
                .headers_mut()
                .append(VARY, HeaderValue::from_static("origin"));
        }
        response
    }

    /// Authenticates the caller, or refuses the request.
    async fn with_session<F: Future<Output = Response>>(
        &self,
        mut request: Request,
        next: impl FnOnce(Request) -> F,
    ) -> Response {
        let address = self.limits.callers.address_of(&request);
        platmap_telemetry::note_caller(CallerIdentifier::unauthenticated(address));
        let Some(authenticator) = &self.authenticator else {
            return next(request).await;
        };
        let protocol = self.doors.protocol(request.uri().path());
        let identity = match authenticator.authenticate(&mut request, protocol).await {
            Ok(identity) => identity,
            Err(Rejection {
                error,
                had_credentials,
            }) => {
                return self
                    .doors
                    .refusal(request.uri().path(), &error, had_credentials);
            }
        };
        let session = identity.session;
        platmap_telemetry::note_role(session.role());
        platmap_telemetry::note_caller(self.limits.callers.identify(&session, address));

        let answer = match protocol {
            // A feed's filter or page can take long to work through, and there may be only one async thread.
            Protocol::Feed { .. } => Either::Left(blocking::run_async(
                self.with_limits(session, address, request, next),
            )),
            _ => Either::Right(self.with_limits(session, address, request, next)),
        };
        let mut response = answer.await;
        if is_event_stream(&response) {
            response = limit_event_stream(response, identity.expires);
        }
        for cookie in identity.cookies {
            response.headers_mut().append(SET_COOKIE, cookie);
        }
        response
    }

    /// Hands the request to its door, with `session` in its extensions, under the role's limits on rate and time.
    async fn with_limits<F: Future<Output = Response>>(
        &self,
        session: Session,
        address: IpAddr,
        mut request: Request,
        next: impl FnOnce(Request) -> F,
    ) -> Response {
        let deadline = match self
            .limits
            .admit(&session, address, request.extensions_mut())
        {
            Ok(deadline) => deadline,
            Err(error) => {
                let mut response = self.doors.refusal(request.uri().path(), &error, true);
                let seconds = HeaderValue::from(RATE_WINDOW.as_secs());
                response.headers_mut().insert(RETRY_AFTER, seconds);
                return response;
            }
        };
        request.extensions_mut().insert(session);
        let Some(deadline) = deadline else {
            return next(request).await;
        };
        let uri = request.uri().clone();
        // When time is up the handler is dropped, which cancels its query.
        match Box::pin(timeout_at(deadline.at, next(request))).await {
            Ok(response) if is_event_stream(&response) => response,
            Ok(response) => response.map(|body| deadline.limit_body(body)),
            Err(_) => self
                .doors
                .refusal(uri.path(), &deadline.limit.exceeded(), true),
        }
    }
}

/// Ends a stream when its caller's credentials expire, and has the server count it against that caller's share.
fn limit_event_stream(mut response: Response, expires: Option<SystemTime>) -> Response {
    response.extensions_mut().insert(Claim::current());
    let time_left = match expires {
        Some(expires) => expires
            .duration_since(SystemTime::now())
            .unwrap_or_default(),
        None => Duration::MAX,
    };
    let end = tokio::time::sleep(time_left.min(MAX_EVENT_STREAM_TIME));
    event_stream::end_when(response, end)
}
