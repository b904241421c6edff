//! `/tiles/{layer}/{z}/{x}/{y}`.

use std::time::Instant;

use axum::body::Body;
use axum::extract::Path;
use axum::http::header::{
    ACCEPT_ENCODING, CACHE_CONTROL, CONTENT_ENCODING, CONTENT_TYPE, ETAG, IF_NONE_MATCH, VARY,
};
use axum::http::{HeaderName, StatusCode};
use axum::response::Response;
use platmap_model::{Code, Error};
use platmap_telemetry::metrics::METRICS;
use platmap_telemetry::{Kind, Span};
use platmap_tiles::TileId;

use super::call::Call;
use crate::cache::Served;
use crate::encoding::Encoding;

/// Says which layers of a tile were over their budget.
const THINNED: HeaderName = HeaderName::from_static("x-platmap-thinned");

/// Tells the admin where a tile came from. It would tell others when hidden rows change.
const ORIGIN: HeaderName = HeaderName::from_static("x-platmap-origin");

/// Those that a page on another site may read.
pub const TILE_HEADERS: [HeaderName; 2] = [THINNED, ORIGIN];

const VARIES: &str = "accept-encoding, authorization, cookie, x-hasura-admin-secret, x-hasura-role";

/// One vector tile, holding only what the caller's role may select.
pub async fn tile(Path([names, z, x, y]): Path<[String; 4]>, call: Call) -> Response {
    let outcome = async {
        let views = call.named_views(&names)?;
        let layers: Vec<_> = views.iter().map(|view| view.layer.clone()).collect();
        let id = address(&z, &x, &y)?;
        let accepted = call.headers.get(ACCEPT_ENCODING).map(|it| it.to_str());
        let encoding = Encoding::negotiate(accepted.and_then(Result::ok).unwrap_or_default());
        let timeout = call.maps.options.timeout;
        let (mut span, started) = (Span::child("tile", Kind::Internal), Instant::now());
        let tile = span.around(call.cache().tile(views, id, encoding));
        let tile = tokio::time::timeout(timeout, tile).await;
        let served = tile.map_err(|_| {
            let message = format!("tile {id} took more than {timeout:?} (see --tile-timeout)");
            Error::new(Code::Timeout, message)
        })??;
        let origin = served.origin.name();
        span.text("platmap.tile.origin", origin);
        let seconds = METRICS.tile_seconds.with_label_values(&[origin]);
        seconds.observe(started.elapsed().as_secs_f64());
        for layer in layers {
            let labels = [layer.name.as_str(), origin];
            METRICS.tiles.with_label_values(&labels).inc();
        }
        respond(&call, &served, encoding)
    };
    call.answer(outcome.await)
}

fn address(z: &str, x: &str, y: &str) -> Result<TileId, Error> {
    let y = (y.strip_suffix(".pbf").or_else(|| y.strip_suffix(".mvt"))).unwrap_or(y);
    let refuse = |message: String| Error::new(Code::BadRequest, message);
    let (Ok(z), Ok(x), Ok(y)) = (z.parse(), x.parse(), y.parse()) else {
        return Err(refuse(format!(
            "there is no tile {z}/{x}/{y}; expected whole numbers such as 14/3743/6745"
        )));
    };
    TileId::new(z, x, y).map_err(|cause| refuse(cause.to_string()))
}

fn respond(call: &Call, served: &Served, encoding: Encoding) -> Result<Response, Error> {
    let tile = &served.tile;
    // No `Vary` can list every header that a session may come from, so a tile is always revalidated.
    let caching = if call.is_anonymous() {
        "public, no-cache"
    } else {
        "private, no-cache"
    };
    // It is weak because every coding of a tile has the same one.
    let tag = format!("W/\"{:032x}\"", tile.hash);
    let known = (call.headers.get_all(IF_NONE_MATCH).iter())
        .flat_map(|tags| tags.to_str().unwrap_or_default().split(','))
        .any(|known| ["*", &tag, &tag[2..]].contains(&known.trim()));
    let mut response = Response::builder()
        .header(CACHE_CONTROL, caching)
        .header(VARY, VARIES)
        .header(ETAG, tag);
    // A wrong secret never gets this far.
    if call.session.is_admin() || call.headers.contains_key("x-hasura-admin-secret") {
        response = response.header(ORIGIN, served.origin.name());
    }
    if !tile.thinned.is_empty() {
        response = response.header(THINNED, tile.thinned.join(", "));
    }
    let response = if known {
        (response.status(StatusCode::NOT_MODIFIED)).body(Body::empty())
    } else if tile.body.bytes.is_empty() {
        response.status(StatusCode::NO_CONTENT).body(Body::empty())
    } else {
        if encoding != Encoding::Identity {
            response = response.header(CONTENT_ENCODING, encoding.name());
        }
        (response.header(CONTENT_TYPE, "application/vnd.mapbox-vector-tile"))
            .body(Body::from(tile.body.for_response()?))
    };
    response.map_err(|cause| Error::new(Code::Unexpected, cause.to_string()))
}
