//! The doors for other people's tools: OData, the ArcGIS FeatureServer, OGC API Features, and files.
//!
//! Each translates its request into queries on a `Dataset`, which is one table as one caller may see it.

mod answer;
mod arcgis;
mod area;
mod attribute;
mod dataset;
pub mod export;
mod failure;
mod filter;
pub mod import;
mod odata;
mod ogc;
mod page;
mod parameters;
mod row_memory;
mod spool;
mod visit;

use std::sync::Arc;

use axum::routing::{get, post};
use axum::{Router, middleware};
pub use dataset::Caller;
pub use failure::{is_feed, refusal};
use futures_util::future::BoxFuture;
pub use parameters::Parameters;
use platmap_capacity::FairSemaphore;
use platmap_formats::ScratchFolder;
use platmap_layers::PublicUrl;
use platmap_model::Error;
use platmap_query::Engine;
pub use spool::FileLimits;

use crate::spool::Spool;

/// Whether a text is a key that holds.
pub type IsKey = dyn Fn(String) -> BoxFuture<'static, Result<bool, Error>> + Send + Sync;

#[derive(Clone)]
pub struct Exchange {
    engine: Engine,
    public_url: PublicUrl,
    importer: import::Importer,
    is_key: Arc<IsKey>,
    exports: Spool,
    imports: Spool,
    /// In bytes.
    export_disk: FairSemaphore,
    form_limits: arcgis::FormLimits,
}

impl Exchange {
    pub fn new(
        engine: Engine,
        public_url: PublicUrl,
        importer: import::Importer,
        is_key: Arc<IsKey>,
        limits: FileLimits,
        max_request_bytes: usize,
    ) -> Self {
        ScratchFolder::sweep();
        Self {
            engine,
            public_url,
            importer,
            is_key,
            exports: Spool::new(limits),
            imports: Spool::new(limits),
            export_disk: FairSemaphore::new(limits.export_disk, 0),
            form_limits: arcgis::FormLimits::new(max_request_bytes),
        }
    }

    /// These find the caller's `Session` in the request's extensions.
    pub fn routes(&self) -> Router {
        Router::new()
            .route("/export/{file}", get(export::route))
            .route("/import/{table}", post(import::route))
            .merge(odata::routes())
            .merge(arcgis::routes())
            .merge(ogc::routes())
            .layer(middleware::from_fn(failure::explain))
            .with_state(self.clone())
    }

    /// What ArcGIS clients call to learn how to sign in, before they have a session.
    pub fn public_routes(&self) -> Router {
        arcgis::sign_in_routes(self.form_limits)
            .layer(middleware::from_fn(failure::explain))
            .with_state(self.clone())
    }
}
