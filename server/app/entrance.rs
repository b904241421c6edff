//! What every request passes through on its way to a route.
//!
//! It is one layer, since each layer clones all that lies beneath it for every request.

use std::convert::Infallible;
use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::header::{ORIGIN, VARY};
use axum::http::{HeaderValue, Method};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::Response;
use futures_util::future::Either;
use platmap_admin::aside;
use platmap_capacity::Claim;
use tower::{Layer, ServiceExt, service_fn};
use tower_http::cors::CorsLayer;

use crate::auth::{self, Authenticator};
use crate::callers::Callers;
use crate::event_stream;
use crate::limits::{self, Limits};
use crate::observe::{self, Route};

pub struct Entrance {
    pub cors: Option<CorsLayer>,
    pub limits: Arc<Limits>,
    /// `None` before the routes that need no credentials, or judge them by themselves.
    pub authenticator: Option<Arc<Authenticator>>,
}

impl Entrance {
    pub fn before(self: Arc<Self>, routes: Router) -> Router {
        let enter = async |State(entrance): State<Arc<Self>>, request: Request, next: Next| {
            let route = Route::of(&request);
            entrance
                .enter(route, request, |request| next.run(request))
                .await
        };
        routes.layer(from_fn_with_state(self, enter))
    }

    pub fn enter<F: Future<Output = Response>>(
        &self,
        route: Route,
        request: Request,
        next: impl FnOnce(Request) -> F + Clone,
    ) -> impl Future<Output = Response> {
        observe::request(route, request, |request| self.share(request, next))
    }

    async fn share<F: Future<Output = Response>>(
        &self,
        request: Request,
        next: impl FnOnce(Request) -> F + Clone,
    ) -> Response {
        let is_browsers =
            request.headers().contains_key(ORIGIN) || request.method() == Method::OPTIONS;
        if let Some(cors) = self.cors.as_ref().filter(|_| is_browsers) {
            let inner = service_fn(move |request| {
                let answer = Box::pin(self.guard(request, next.clone()));
                async { Ok::<_, Infallible>(answer.await) }
            });
            let Ok(response) = Box::pin(cors.layer(inner).oneshot(request)).await;
            return response;
        }
        let mut response = self.guard(request, next).await;
        if self.cors.is_some() {
            // A cache must not give this answer to a page on another site.
            (response.headers_mut()).append(VARY, HeaderValue::from_static("origin"));
        }
        response
    }

    async fn guard<F: Future<Output = Response>>(
        &self,
        request: Request,
        next: impl FnOnce(Request) -> F,
    ) -> Response {
        let limits = &self.limits;
        let address = limits.callers.address_of(&request);
        platmap_telemetry::note_caller(Callers::unauthenticated(address));
        let Some(authenticator) = &self.authenticator else {
            return next(request).await;
        };
        let limited = |request: Request| {
            // A feed's filter or page can take long to work through, and there may be only one async thread.
            if platmap_exchange::is_feed(request.uri().path()) {
                return Either::Left(aside(limits::enforce(limits, address, request, next)));
            }
            Either::Right(limits::enforce(limits, address, request, next))
        };
        let mut response = auth::require_session(authenticator, request, limited).await;
        if event_stream::is_one(&response) {
            // The server counts the stream against this caller's share.
            response.extensions_mut().insert(Claim::current());
        }
        response
    }
}
