//! OData 4.0, read-only, in JSON.

mod metadata;
pub(crate) mod protocol;
mod query;
mod set;

use axum::extract::Path;
use axum::http::HeaderValue;
use axum::response::Response;
use axum::routing::get;
use axum::{Router, middleware};
use platmap_dataset::http::{HandlerResult, private_response};
use serde_json::json;

use self::protocol::{JSON, VERSION_HEADER, unsupported};
use crate::request::FeedRequest;
use crate::state::Feeds;

pub(crate) fn routes() -> Router<Feeds> {
    let versioned = async |mut response: Response| {
        response
            .headers_mut()
            .insert(VERSION_HEADER.0, HeaderValue::from_static(VERSION_HEADER.1));
        response
    };
    Router::new()
        .route("/odata", get(service))
        .route("/odata/", get(service))
        .route("/odata/{*resource}", get(resource))
        .layer(middleware::map_response(versioned))
}

async fn service(mut request: FeedRequest) -> HandlerResult {
    request.check_format("json")?;
    request.refuse_other_options()?;
    let entry = |(name, _)| json!({"name": name, "kind": "EntitySet", "url": name});
    let sets: Vec<_> = set::names(&request.context)
        .into_iter()
        .map(entry)
        .collect();
    Ok(private_response(
        JSON,
        json!({"@odata.context": request.context_url(""), "value": sets}).to_string(),
    ))
}

async fn resource(Path(resource): Path<String>, mut request: FeedRequest) -> HandlerResult {
    let resource = resource.trim_end_matches('/');
    if resource == "$metadata" {
        request.check_format("xml")?;
        request.refuse_other_options()?;
        return Ok(private_response(
            "application/xml",
            metadata::document(&request.context)?,
        ));
    }
    let (name, rest) = resource.split_at(resource.find(['(', '/']).unwrap_or(resource.len()));
    let context = request.context.clone();
    let set = set::find(&context, name)?;
    let key = rest
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'));
    match (rest, key) {
        ("", _) => query::entities(&set, request).await,
        ("/$count", _) => query::count(&set, request).await,
        (_, Some(key)) => query::entity(&set, key, request).await,
        _ => Err(unsupported(format!("the path {rest:?} is not supported")).into()),
    }
}
