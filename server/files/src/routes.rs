//! The routes for files.

use axum::routing::{get, post};
use axum::{Router, middleware};
use platmap_dataset::http::{ErrorRenderer, render_errors, retry_after_deploy};

use crate::state::Files;
use crate::{export, import};

impl Files {
    /// These find the caller's `Session` in the request's extensions.
    pub fn routes(&self) -> Router {
        let usual_json: ErrorRenderer = |_, _, _| None;
        let retry = middleware::from_fn_with_state(self.engine.clone(), retry_after_deploy);
        Router::new()
            .route("/export/{file}", get(export::route::download).layer(retry))
            .route("/import/{table}", post(import::route::upload))
            .layer(middleware::from_fn_with_state(usual_json, render_errors))
            .with_state(self.clone())
    }
}
