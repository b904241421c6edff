//! `/tiles`, which lists the role's layers, and `/tiles/{layer}.json`, their TileJSON.

use std::slice;

use axum::extract::Path;
use axum::response::Response;
use futures_util::{StreamExt, stream};
use platmap_changes::Area;
use platmap_layers::Layer;
use platmap_model::Error;
use serde_json::{Value, json};

use super::call::{Call, json_name};
use crate::view::View;
use crate::{area, bounds};

pub const TILE_TEMPLATE: &str = "/{z}/{x}/{y}";

/// How many layers are measured at once, which leaves the pool to others.
const MEASURED_AT_ONCE: usize = 4;

pub async fn layers(call: Call) -> Response {
    let outcome = async {
        let views = call.views(call.layers.all())?;
        let bounds = bounds_of(&call, &views).await;
        let describe = |(view, bounds): (&View, _)| {
            let (layer, alone) = (&view.layer, slice::from_ref(view));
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
                "tiles": call.url("tiles", alone, TILE_TEMPLATE),
                "tilejson": call.url("tiles", alone, ".json"),
                "style": call.url("styles", alone, ".json"),
            })
        };
        Ok(json!({"layers": views.iter().zip(bounds).map(describe).collect::<Value>()}))
    };
    call.document(outcome.await)
}

fn arguments(view: &View) -> Value {
    let described = view.table().arguments().iter().map(
        |it| json!({"name": it.name, "type": it.data_type.name.name, "required": !it.nullable}),
    );
    described.collect()
}

pub async fn tilejson(Path(file): Path<String>, call: Call) -> Response {
    let outcome = async {
        let names = json_name(&file)?;
        let views = call.named_views(names)?;
        let mut tilejson = source(&call, &views);
        tilejson["tilejson"] = json!("3.0.0");
        tilejson["name"] = json!(names);
        tilejson["vector_layers"] = views.iter().map(|it| it.layer.vector_layer()).collect();
        // A map asks for no tile outside the bounds, so they must hold every layer or be left out.
        let bounds: Option<Vec<_>> = bounds_of(&call, &views).await.into_iter().collect();
        if let Some(bounds) = bounds.and_then(area::union) {
            let ([x, y], zoom) = bounds::camera(bounds);
            let zooms = ["minzoom", "maxzoom"].map(|key| tilejson[key].as_u64().unwrap_or(0));
            tilejson["center"] = json!([x, y, u64::from(zoom).clamp(zooms[0], zooms[1])]);
            tilejson["bounds"] = json!(bounds);
        }
        Ok::<_, Error>(tilejson)
    };
    call.document(outcome.await)
}

/// What TileJSON and a style's source have in common.
pub fn source(call: &Call, views: &[View]) -> Value {
    let layers = || views.iter().map(|view| &view.layer);
    let mut source = json!({
        "tiles": [call.url("tiles", views, TILE_TEMPLATE)],
        "minzoom": layers().map(|layer| layer.minzoom).min(),
        "maxzoom": layers().map(|layer| layer.maxzoom).max(),
    });
    if let Some(attribution) = Layer::attribution_of(layers()) {
        source["attribution"] = json!(attribution);
    }
    source
}

pub async fn bounds_of(call: &Call, views: &[View]) -> Vec<Option<Area>> {
    let cache = call.cache();
    let each: Vec<_> = views.iter().map(|view| cache.bounds(view)).collect();
    stream::iter(each)
        .buffered(MEASURED_AT_ONCE)
        .collect()
        .await
}
