//! `/style.json` and `/styles/…`: complete MapLibre styles, and their values at one zoom.

use std::slice;

use axum::extract::Path;
use axum::response::Response;
use platmap_layers::{Layer, PropertyType};
use platmap_model::{Code, Error};
use platmap_tiles::style::{Section, State};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::listing;
use super::request::{MapRequest, json_name};
use crate::view::View;
use crate::{area, bounds};

/// The basemap's name among the style's sources. The colon keeps it apart from the layers' names.
const BASEMAP: &str = "platmap:basemap";

pub async fn of_all_layers(request: MapRequest) -> Response {
    let outcome = async {
        let mut views = request.views(request.layers.all())?;
        views.retain(|view| view.missing_argument().is_none());
        Ok(style(&request, "Platmap", &views).await)
    };
    request.respond_json(outcome.await)
}

pub async fn of_layer(Path(file): Path<String>, request: MapRequest) -> Response {
    let outcome = async {
        let names = json_name(&file)?;
        Ok(style(&request, names, &request.named_views(names)?).await)
    };
    request.respond_json(outcome.await)
}

pub async fn resolved(Path(name): Path<String>, request: MapRequest) -> Response {
    request.respond_json(resolve(&name, &request))
}

fn resolve(name: &str, request: &MapRequest) -> Result<Value, Error> {
    let layer = request.layers.get(name)?;
    let expected = |key: &str, what: &str| {
        Error::new(Code::InvalidParams, format!("{key} must be {what}")).under(key)
    };
    let zoom = request.parameter("zoom").and_then(|zoom| zoom.parse().ok());
    let zoom = zoom
        .filter(|zoom| (0.0..=24.0).contains(zoom))
        .ok_or_else(|| expected("zoom", "a number from 0 to 24, as in ?zoom=14.5"))?;
    let state = request
        .parameter("state")
        .map(|state| State::deserialize(json!(state)))
        .transpose()
        .map_err(|_| expected("state", "selected or hovered"))?;
    let properties = match request.json_parameter("properties")? {
        None => Map::new(),
        Some(Value::Object(properties)) => properties,
        Some(_) => return Err(expected("properties", "a JSON object")),
    };
    Ok(layer.style().resolve(zoom, state, &properties))
}

async fn style(request: &MapRequest, name: &str, views: &[View]) -> Value {
    let options = request.options();
    let (mut sources, mut legends) = (Map::new(), Map::new());
    let mut shapes = vec![
        json!({"id": "background", "type": "background", "paint": {"background-color": "#f4f2ed"}}),
    ];
    if let Some(basemap) = &options.basemap {
        let mut source = json!({"type": "raster", "tiles": [basemap.url], "tileSize": 256});
        if let Some(attribution) = &basemap.attribution {
            source["attribution"] = json!(attribution);
        }
        sources.insert(BASEMAP.to_owned(), source);
        shapes.push(json!({"id": "basemap", "type": "raster", "source": BASEMAP}));
    }
    let mut labels = Vec::new();
    for view in views {
        let (name, style) = (&view.layer.name, view.layer.style());
        sources.insert(name.clone(), vector_source(request, view));
        legends.insert(name.clone(), json!(style.legend(name)));
        for (section, drawn) in style.maplibre_layers(name) {
            match section {
                Section::Label => labels.push(drawn),
                _ => shapes.push(drawn),
            }
        }
    }
    shapes.append(&mut labels);
    let mut style = json!({
        "version": 8,
        "name": name,
        "metadata": {"platmap:legends": legends},
        "sources": sources,
        "layers": shapes,
    });
    if let Some(glyphs) = &options.glyphs {
        style["glyphs"] = json!(glyphs);
    }
    let bounds = listing::bounds_of(request, views).await;
    if let Some(bounds) = area::union(bounds.into_iter().flatten()) {
        let (centre, zoom) = bounds::camera(bounds);
        style["center"] = json!(centre);
        style["zoom"] = json!(zoom);
    }
    style
}

/// It has bounds only if `layers.yaml` gives them, so that a feature added later outside the present ones shows too.
fn vector_source(request: &MapRequest, view: &View) -> Value {
    let mut source = listing::tile_source(request, slice::from_ref(view));
    source["type"] = json!("vector");
    if let Some(bounds) = view.layer.bounds {
        source["bounds"] = json!(bounds);
    }
    if let Some(key) = promoted_id(&view.layer) {
        source["promoteId"] = json!(key);
    }
    source
}

/// The property that stands in for the feature id, which can only be an integer.
fn promoted_id(layer: &Layer) -> Option<&str> {
    let mut properties = layer.properties.iter();
    let key = properties.find(|property| Some(&property.column) == layer.id.as_ref())?;
    (key.kind != PropertyType::Integer).then_some(&key.column.name)
}
