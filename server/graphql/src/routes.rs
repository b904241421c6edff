//! The door's routes.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::routing::{any, get, post};

use crate::door::Graphql;
use crate::subscriptions::{self, Gate};
use crate::{http, saved};

pub const PATH: &str = "/v1/graphql";

impl Graphql {
    /// The routes that need the caller's `Session` in the request's extensions.
    pub fn routes(&self) -> Router {
        Router::new()
            .route(
                PATH,
                post(async |State(graphql): State<Self>, request| graphql.post(request).await),
            )
            .route("/v1alpha1/graphql", post(http::post_v1alpha1))
            .route("/api/rest/{*path}", any(saved::rest))
            .route("/api/swagger/json", get(saved::swagger))
            .with_state(self.clone())
    }

    /// The WebSocket routes. Their credentials come in the first message, and `gate` judges them.
    pub fn socket_routes(&self, gate: Arc<dyn Gate>) -> Router {
        Router::new()
            .route(PATH, get(subscriptions::upgrade))
            .route("/v1alpha1/graphql", get(subscriptions::upgrade))
            .with_state((self.clone(), gate))
    }
}
