//! OGC API Features: a collection for each layer.

mod collection;
mod conditions;
mod crs;
mod items;
mod openapi;
mod protocol;

use axum::Router;
use axum::extract::Path;
use axum::routing::get;
use platmap_dataset::http::HandlerResult;
use serde_json::json;

use self::collection::Collection;
use self::protocol::{JSON, OPENAPI, SCHEMA, link};
use crate::request::FeedRequest;
use crate::state::Feeds;

const CONFORMANCE: [&str; 10] = [
    "ogcapi-features-1/1.0/conf/core",
    "ogcapi-features-1/1.0/conf/geojson",
    "ogcapi-features-1/1.0/conf/oas30",
    "ogcapi-features-2/1.0/conf/crs",
    "ogcapi-features-3/1.0/conf/queryables",
    "ogcapi-features-3/1.0/conf/queryables-query-parameters",
    "ogcapi-features-3/1.0/conf/filter",
    "ogcapi-features-3/1.0/conf/features-filter",
    "cql2/1.0/conf/cql2-text",
    "cql2/1.0/conf/basic-cql2",
];

pub(crate) fn routes() -> Router<Feeds> {
    Router::new()
        .route("/ogc", get(landing))
        .route("/ogc/", get(landing))
        .route("/ogc/api", get(api))
        .route("/ogc/conformance", get(conformance))
        .route("/ogc/collections", get(collections))
        .route("/ogc/collections/{name}", get(collection))
        .route("/ogc/collections/{name}/queryables", get(queryables))
        .route("/ogc/collections/{name}/items", get(items::list))
        .route("/ogc/collections/{name}/items/{id}", get(items::one))
}

async fn landing(request: FeedRequest) -> HandlerResult {
    let to = |rel, media_type, path| link(rel, media_type, &request.links.to(path));
    let body = json!({
        "title": "Platmap",
        "description": "The layers that your role may see",
        "links": [
            to("self", JSON, "/ogc/"),
            to("service-desc", OPENAPI, "/ogc/api"),
            to("conformance", JSON, "/ogc/conformance"),
            to("data", JSON, "/ogc/collections"),
        ],
    });
    Ok(request.document(JSON, &body)?)
}

async fn conformance(request: FeedRequest) -> HandlerResult {
    let classes = CONFORMANCE.map(|class| format!("http://www.opengis.net/spec/{class}"));
    Ok(request.document(JSON, &json!({"conformsTo": classes}))?)
}

async fn api(request: FeedRequest) -> HandlerResult {
    let body = openapi::document(&Collection::all(&request.context)?, &request.links.base);
    Ok(request.document(OPENAPI, &body)?)
}

async fn collections(request: FeedRequest) -> HandlerResult {
    let mut described = Vec::new();
    for collection in Collection::all(&request.context)? {
        described.push(collection.describe(&request.links).await);
    }
    let own = link("self", JSON, &request.links.to("/ogc/collections"));
    Ok(request.document(JSON, &json!({"links": [own], "collections": described}))?)
}

async fn collection(Path(name): Path<String>, request: FeedRequest) -> HandlerResult {
    let body = Collection::find(&request.context, &name)?
        .describe(&request.links)
        .await;
    Ok(request.document(JSON, &body)?)
}

async fn queryables(Path(name): Path<String>, request: FeedRequest) -> HandlerResult {
    let body = Collection::find(&request.context, &name)?.queryables(&request.links);
    Ok(request.document(SCHEMA, &body)?)
}
