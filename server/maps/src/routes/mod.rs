//! The routes. Each finds the caller's `Session` in the request's extensions.

mod events;
mod listing;
mod request;
mod style;
mod tile;
mod tile_response;

use std::sync::Arc;

use axum::Router;
use axum::routing::get;
use platmap_query::Engine;
use request::Maps;
pub use tile_response::TILE_HEADERS;

use crate::options::MapOptions;

pub fn routes(engine: Engine, options: MapOptions) -> Router {
    Router::new()
        .route("/tiles", get(listing::layers))
        .route("/tiles/events", get(events::events))
        .route("/tiles/{layer}", get(listing::tilejson))
        .route("/tiles/{layer}/{z}/{x}/{y}", get(tile::tile))
        .route("/style.json", get(style::of_all_layers))
        .route("/styles/{layer}", get(style::of_layer))
        .route("/styles/{layer}/resolved", get(style::resolved))
        .with_state(Arc::new(Maps { engine, options }))
}
