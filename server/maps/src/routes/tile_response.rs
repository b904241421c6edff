//! A tile as an HTTP response: its caching headers, and 304 or 204 where they apply.

use axum::body::Body;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_ENCODING, CONTENT_TYPE, ETAG, IF_NONE_MATCH, VARY,
};
use axum::http::{HeaderMap, HeaderName, StatusCode};
use axum::response::Response;
use platmap_model::{Code, Error};

use super::request::MapRequest;
use crate::encoding::Encoding;
use crate::tile_cache::ServedTile;

/// Says which layers of a tile were over their budget.
const THINNED: HeaderName = HeaderName::from_static("x-platmap-thinned");

/// Says where a tile came from. Only the admin gets it, since it would tell others when hidden rows change.
const ORIGIN: HeaderName = HeaderName::from_static("x-platmap-origin");

/// The headers that a page on another site may read.
pub const TILE_HEADERS: [HeaderName; 2] = [THINNED, ORIGIN];

const VARIES: &str = "accept-encoding, authorization, cookie, x-hasura-admin-secret, x-hasura-role";

pub fn tile_response(
    request: &MapRequest,
    served: &ServedTile,
    encoding: Encoding,
) -> Result<Response, Error> {
    let tile = &served.tile;
    // No `Vary` can list every header that a session may come from, so a tile is always revalidated.
    let caching = if request.is_anonymous() {
        "public, no-cache"
    } else {
        "private, no-cache"
    };
    // The tag is weak because every content coding of a tile has the same one.
    let etag = format!("W/\"{:032x}\"", tile.hash);
    let is_unchanged = matches_etag(&request.headers, &etag);
    let mut response = Response::builder()
        .header(CACHE_CONTROL, caching)
        .header(VARY, VARIES)
        .header(ETAG, etag);
    // The admin may act as another role. Authentication has already refused a wrong secret.
    if request.session.is_admin() || request.headers.contains_key("x-hasura-admin-secret") {
        response = response.header(ORIGIN, served.origin.name());
    }
    if !tile.thinned.is_empty() {
        response = response.header(THINNED, tile.thinned.join(", "));
    }
    let response = if is_unchanged {
        response
            .status(StatusCode::NOT_MODIFIED)
            .body(Body::empty())
    } else if tile.body.bytes.is_empty() {
        response.status(StatusCode::NO_CONTENT).body(Body::empty())
    } else {
        if encoding != Encoding::Identity {
            response = response.header(CONTENT_ENCODING, encoding.name());
        }
        response
            .header(CONTENT_TYPE, "application/vnd.mapbox-vector-tile")
            .body(Body::from(tile.body.for_response()?))
    };
    response.map_err(|cause| Error::new(Code::Unexpected, cause.to_string()))
}

/// Whether `If-None-Match` names this tag, with or without its `W/`, or is `*`.
fn matches_etag(headers: &HeaderMap, etag: &str) -> bool {
    let strong = etag.trim_start_matches("W/");
    let lists = headers.get_all(IF_NONE_MATCH).iter();
    let tags = lists.flat_map(|list| list.to_str().unwrap_or_default().split(','));
    tags.map(str::trim)
        .any(|tag| tag == "*" || tag == etag || tag == strong)
}
