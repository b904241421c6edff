//! A layer's style as an ArcGIS renderer: one symbol, or one for each category of its colour.

use platmap_dataset::attribute::Attribute;
use platmap_formats::geometry::Family;
use serde_json::{Map, Value, json};

use super::layer::Sublayer;

/// A renderer's sizes do not follow the zoom, so they are taken at that of a town.
const ZOOM: f64 = 13.0;
const POINTS_PER_PIXEL: f64 = 0.75;

/// A section that the style leaves out is drawn in no colour.
fn color(section: &Value, prefix: &str) -> Value {
    let written = section[format!("{prefix}-color")].as_str();
    let mut color = written
        .and_then(|text| csscolorparser::parse(text).ok())
        .unwrap_or([0.0_f32; 4].into());
    color.a *=
        serde_json::from_value(section[format!("{prefix}-opacity")].clone()).unwrap_or(1.0_f32);
    json!(color.to_rgba8())
}

fn points(pixels: &Value) -> f64 {
    pixels.as_f64().unwrap_or(0.0) * POINTS_PER_PIXEL
}

fn stroke(section: &Value, prefix: &str) -> Value {
    let is_dashed = section[format!("{prefix}-dasharray")]
        .as_array()
        .is_some_and(|dashes| dashes.len() > 1);
    json!({
        "type": "esriSLS",
        "style": if is_dashed { "esriSLSDash" } else { "esriSLSSolid" },
        "color": color(section, prefix),
        "width": points(&section[format!("{prefix}-width")]),
    })
}

fn symbol(paint: &Value, family: Family) -> Value {
    match family {
        Family::Lines => stroke(&paint["line"], "line"),
        Family::Polygons => json!({
            "type": "esriSFS",
            "style": "esriSFSSolid",
            "color": color(&paint["fill"], "fill"),
            "outline": stroke(&paint["outline"], "line"),
        }),
        Family::Points | Family::MultiPoints => json!({
            "type": "esriSMS",
            "style": "esriSMSCircle",
            "color": color(&paint["circle"], "circle"),
            "size": 2.0 * points(&paint["circle"]["circle-radius"]),
            "outline": stroke(&paint["circle"], "circle-stroke"),
        }),
    }
}

pub(super) fn of(sublayer: &Sublayer<'_>) -> Value {
    let (style, dataset) = (sublayer.layer.style(), &sublayer.dataset);
    let legend = style.legend(&sublayer.layer.name);
    let section = match sublayer.family {
        Family::Lines => "line",
        Family::Polygons => "fill",
        Family::Points | Family::MultiPoints => "circle",
    };
    // A section may be drawn only further in, or further out.
    let mut zooms = [ZOOM, 16.0, 19.0, 10.0, 5.0].into_iter();
    let zoom = zooms.find(|zoom| !style.resolve(*zoom, None, &Map::new())[section].is_null());
    let symbol_for = |properties| {
        symbol(
            &style.resolve(zoom.unwrap_or(ZOOM), None, &properties),
            sublayer.family,
        )
    };
    let column = legend
        .property
        .as_deref()
        .and_then(|name| dataset.table.column(name));
    let field = column.and_then(|column| {
        let own = Attribute::of(column, None).value;
        dataset
            .attributes
            .iter()
            .rfind(|attribute| attribute.value == own)
    });
    let Some((column, field)) = column.zip(field) else {
        return json!({"type": "simple", "label": legend.title, "symbol": symbol_for(Map::new())});
    };
    let categories = legend.entries.iter().filter_map(|entry| {
        let value = entry.value.as_deref()?;
        let symbol = symbol_for(Map::from_iter([(column.name.clone(), value.into())]));
        let value = match (value, field.kind == platmap_formats::Kind::Boolean) {
            ("true", true) => "1",
            ("false", true) => "0",
            _ => value,
        };
        Some(json!({"value": value, "label": entry.label, "symbol": symbol}))
    });
    let other = legend.entries.iter().find(|entry| entry.value.is_none());
    json!({
        "type": "uniqueValue",
        "field1": field.name,
        "defaultSymbol": symbol_for(Map::new()),
        "defaultLabel": other.map_or("Other", |entry| &entry.label),
        "uniqueValueInfos": categories.collect::<Vec<_>>(),
    })
}
