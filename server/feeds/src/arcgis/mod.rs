//! A read-only ArcGIS FeatureServer for each layer.

mod describe;
mod features;
mod format;
mod geometry_filter;
mod layer;
mod parameters;
mod query;
mod renderer;
mod request;
pub(crate) mod sign_in;
mod statistics;

use axum::Router;
use axum::extract::{Path, State};
use axum::response::Response;
use axum::routing::{MethodFilter, on};
use platmap_dataset::http::{HandlerError, HandlerResult};
use platmap_layers::path_segment;
use platmap_model::{Code, Error};
use serde_json::json;

use self::describe::VERSION;
use self::format::Format;
use self::layer::Sublayer;
use self::request::ArcgisRequest;
use crate::request::FeedRequest;
use crate::state::Feeds;

const GET_OR_POST: MethodFilter = MethodFilter::GET.or(MethodFilter::POST);

pub(crate) fn routes() -> Router<Feeds> {
    let services = on(GET_OR_POST, catalogue);
    Router::new()
        .route("/arcgis/rest/services", services.clone())
        .route("/arcgis/rest/services/", services)
        .route(
            "/arcgis/rest/services/{*resource}",
            on(GET_OR_POST, resource),
        )
}

async fn catalogue(
    ArcgisRequest {
        request, format, ..
    }: ArcgisRequest,
) -> Response {
    let service = |name: &str| {
        let (base, segment) = (&request.links.base, path_segment(name));
        let url = format!("{base}/arcgis/rest/services/{segment}/FeatureServer");
        json!({"name": name, "type": "FeatureServer", "url": url})
    };
    let layers = request.context.layers();
    let services: Vec<_> = layers.iter().map(|layer| service(&layer.name)).collect();
    format.value(&json!({"currentVersion": VERSION, "folders": [], "services": services}))
}

/// A request that a deploy overtakes is run again on the new metadata.
async fn resource(
    State(feeds): State<Feeds>,
    Path(resource): Path<String>,
    arcgis: ArcgisRequest,
) -> HandlerResult {
    let ArcgisRequest {
        mut request,
        format,
        memory: _memory,
    } = arcgis;
    let HandlerError(error) = match answer(&feeds, &resource, &request, format).await {
        Err(error) => error,
        answered => return answered,
    };
    let snapshot = &mut request.context.snapshot;
    let successor = feeds.engine.successor(snapshot, &error).await;
    *snapshot = successor.ok_or(error)?;
    Box::pin(answer(&feeds, &resource, &request, format)).await
}

async fn answer(
    feeds: &Feeds,
    resource: &str,
    request: &FeedRequest,
    format: Format,
) -> HandlerResult {
    let missing = || {
        Error::new(
            Code::NotFound,
            format!("there is no resource {resource:?}; the service only answers queries"),
        )
    };
    let (name, rest) = resource.rsplit_once("/FeatureServer").ok_or_else(missing)?;
    let (context, layers) = (&request.context, request.context.layers());
    let layer = layers.get(name)?;
    let sublayer = |id: &str| Sublayer::find(context, layer, id.parse().map_err(|_| missing())?);
    let segments: Vec<_> = rest.split('/').filter(|it| !it.is_empty()).collect();
    let description = match segments[..] {
        [] => describe::service(context, layer).await?,
        ["layers"] => {
            let mut described = Vec::new();
            for sublayer in Sublayer::all(context, layer).await? {
                described.push(describe::sublayer(&sublayer).await?);
            }
            json!({"layers": described, "tables": []})
        }
        [id] => describe::sublayer(&sublayer(id)?).await?,
        [id, "query"] => {
            return query::answer(
                &sublayer(id)?,
                request.parameters.clone(),
                format,
                feeds.form_limits,
            )
            .await;
        }
        _ => return Err(missing().into()),
    };
    Ok(format.value(&description))
}
