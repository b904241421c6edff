//! `/tiles/{layer}/{z}/{x}/{y}`.

use std::sync::Arc;
use std::time::Instant;

use axum::extract::Path;
use axum::response::Response;
use platmap_layers::Layer;
use platmap_model::{Code, Error};
use platmap_telemetry::metrics::METRICS;
use platmap_telemetry::{Kind, Span};
use platmap_tiles::TileId;
use serde::Deserialize;

use super::request::MapRequest;
use super::tile_response::tile_response;
use crate::tile_cache::ServedTile;
use crate::view::View;

pub async fn tile(Path(path): Path<TilePath>, mut request: MapRequest) -> Response {
    let mut outcome = serve(&path, &request).await;
    if let Err(error) = &outcome
        && Box::pin(request.renew_after_deploy(error)).await
    {
        outcome = Box::pin(serve(&path, &request)).await;
    }
    request.respond(outcome)
}

/// One vector tile, holding only what the caller's role may select.
async fn serve(path: &TilePath, request: &MapRequest) -> Result<Response, Error> {
    let views = request.named_views(&path.layer)?;
    let (id, encoding) = (path.tile_id()?, request.encoding());
    let observer = TileObserver::new(&views);
    let tile = request.cache().get_or_render(views, id, encoding);
    let served = observer.observe(tile).await?;
    tile_response(request, &served, encoding)
}

/// The numbers stay text here, so that a wrong one gets an error of ours.
#[derive(Deserialize)]
pub struct TilePath {
    /// One name, or several with commas between them.
    layer: String,
    z: String,
    x: String,
    /// It may end in `.pbf` or `.mvt`.
    y: String,
}

impl TilePath {
    fn tile_id(&self) -> Result<TileId, Error> {
        let Self { z, x, y, .. } = self;
        let without_extension = y.strip_suffix(".pbf").or_else(|| y.strip_suffix(".mvt"));
        let y = without_extension.unwrap_or(y);
        let refuse = |message: String| Error::new(Code::BadRequest, message);
        let (Ok(z), Ok(x), Ok(y)) = (z.parse(), x.parse(), y.parse()) else {
            return Err(refuse(format!(
                "there is no tile {z}/{x}/{y}; expected whole numbers such as 14/3743/6745"
            )));
        };
        TileId::new(z, x, y).map_err(|cause| refuse(cause.to_string()))
    }
}

/// Gives a tile its span, and counts it in the metrics.
struct TileObserver {
    layers: Vec<Arc<Layer>>,
}

impl TileObserver {
    fn new(views: &[View]) -> Self {
        let layers = views.iter().map(|view| view.layer.clone()).collect();
        Self { layers }
    }

    async fn observe(
        self,
        tile: impl Future<Output = Result<ServedTile, Error>>,
    ) -> Result<ServedTile, Error> {
        let mut span = Span::child("tile", Kind::Internal);
        let started = Instant::now();
        let served = span.around(tile).await?;
        let origin = served.origin.name();
        span.text("platmap.tile.origin", origin);
        let seconds = METRICS.tile_seconds.with_label_values(&[origin]);
        seconds.observe(started.elapsed().as_secs_f64());
        for layer in self.layers {
            let labels = [layer.name.as_str(), origin];
            METRICS.tiles.with_label_values(&labels).inc();
        }
        Ok(served)
    }
}
