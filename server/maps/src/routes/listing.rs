//! `/tiles`, which lists the role's layers, and `/tiles/{layer}.json`, their TileJSON.

use std::slice;

use axum::extract::Path;
use axum::response::Response;
use futures_util::{StreamExt, stream};
use platmap_changes::Area;
use platmap_layers::Layer;
use platmap_model::Error;
use serde_json::{Value, json};

use super::request::{MapRequest, json_name};
use crate::view::View;
use crate::{area, bounds};

pub const TILE_TEMPLATE: &str = "/{z}/{x}/{y}";

/// How many layers' bounds are queried at once, which leaves the pool to others.
const CONCURRENT_BOUNDS: usize = 4;

pub async fn layers(request: MapRequest) -> Response {
    request.respond_json(list_layers(&request).await)
}

pub async fn tilejson(Path(file): Path<String>, request: MapRequest) -> Response {
    request.respond_json(make_tilejson(&file, &request).await)
}

async fn list_layers(request: &MapRequest) -> Result<Value, Error> {
    let views = request.views(request.layers.all())?;
    let bounds = bounds_of(request, &views).await;
    let layers = views.iter().zip(bounds);
    let layers: Value = layers
        .map(|(view, bounds)| describe(request, view, bounds))
        .collect();
    Ok(json!({"layers": layers}))
}

fn describe(request: &MapRequest, view: &View, bounds: Option<Area>) -> Value {
    let layer = &view.layer;
    let url = |route, suffix| request.url(route, slice::from_ref(view), suffix);
    json!({
        "name": layer.name,
        "description": layer.description,
        "table": view.table().api_name,
        "column": layer.column.name,
        "geometry_type": layer.geometry_type(),
        "id": layer.id.as_ref().map(|id| &id.name),
        "fields": layer.fields(),
        "arguments": arguments(view),
        "bounds": bounds,
        "minzoom": layer.minzoom,
        "maxzoom": layer.maxzoom,
        "legend": layer.style().legend(&layer.name),
        "tiles": url("tiles", TILE_TEMPLATE),
        "tilejson": url("tiles", ".json"),
        "style": url("styles", ".json"),
    })
}

fn arguments(view: &View) -> Value {
    let described = view.table().arguments().iter().map(|argument| {
        json!({
            "name": argument.name,
            "type": argument.data_type.name.name,
            "required": !argument.nullable,
        })
    });
    described.collect()
}

async fn make_tilejson(file: &str, request: &MapRequest) -> Result<Value, Error> {
    let names = json_name(file)?;
    let views = request.named_views(names)?;
    let mut tilejson = tile_source(request, &views);
    tilejson["tilejson"] = json!("3.0.0");
    tilejson["name"] = json!(names);
    tilejson["vector_layers"] = views.iter().map(|it| it.layer.vector_layer()).collect();
    // A map asks for no tile outside the bounds, so they must hold every layer or be left out.
    let bounds: Option<Vec<_>> = bounds_of(request, &views).await.into_iter().collect();
    if let Some(bounds) = bounds.and_then(area::union) {
        let ([x, y], zoom) = bounds::camera(bounds);
        let minzoom = tilejson["minzoom"].as_u64().unwrap_or(0);
        let maxzoom = tilejson["maxzoom"].as_u64().unwrap_or(0);
        tilejson["center"] = json!([x, y, u64::from(zoom).clamp(minzoom, maxzoom)]);
        tilejson["bounds"] = json!(bounds);
    }
    Ok(tilejson)
}

/// What TileJSON and a style's source have in common.
pub fn tile_source(request: &MapRequest, views: &[View]) -> Value {
    let layers = || views.iter().map(|view| &view.layer);
    let mut source = json!({
        "tiles": [request.url("tiles", views, TILE_TEMPLATE)],
        "minzoom": layers().map(|layer| layer.minzoom).min(),
        "maxzoom": layers().map(|layer| layer.maxzoom).max(),
    });
    if let Some(attribution) = Layer::attribution_of(layers()) {
        source["attribution"] = json!(attribution);
    }
    source
}

pub async fn bounds_of(request: &MapRequest, views: &[View]) -> Vec<Option<Area>> {
    let cache = request.cache();
    let each: Vec<_> = views.iter().map(|view| cache.bounds(view)).collect();
    stream::iter(each)
        .buffered(CONCURRENT_BOUNDS)
        .collect()
        .await
}
