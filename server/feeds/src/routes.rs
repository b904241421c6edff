//! The routes of all three feeds.

use axum::{Router, middleware};
use platmap_dataset::http::{ErrorRenderer, render_errors, retry_after_deploy};

use crate::state::Feeds;
use crate::{arcgis, errors, odata, ogc};

impl Feeds {
    /// These find the caller's `Session` in the request's extensions.
    pub fn routes(&self) -> Router {
        let retry = middleware::from_fn_with_state(self.engine.clone(), retry_after_deploy);
        let without_body = odata::routes().merge(ogc::routes()).layer(retry);
        self.serve(without_body.merge(arcgis::routes()))
    }

    /// What ArcGIS clients call to learn how to sign in, before they have a session.
    pub fn public_routes(&self) -> Router {
        self.serve(arcgis::sign_in::routes(self.form_limits))
    }

    fn serve(&self, routes: Router<Self>) -> Router {
        let render: ErrorRenderer = errors::render;
        routes
            .layer(middleware::from_fn_with_state(render, render_errors))
            .with_state(self.clone())
    }
}
