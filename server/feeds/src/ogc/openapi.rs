//! The OpenAPI document. QGIS takes its page size from it, and GDAL the properties that the server can filter by.

use serde_json::{Map, Value, json};

use super::collection::{Collection, schema};
use super::conditions::RESERVED;
use super::items::{DEFAULT_LIMIT, LARGEST_LIMIT};
use super::protocol::{GEOJSON, JSON, OPENAPI, SCHEMA};

fn parameter(name: &str, description: &str, schema: &Value) -> Value {
    json!({
        "name": name,
        "in": "query",
        "description": description,
        "required": false,
        "style": "form",
        "explode": false,
        "schema": schema,
    })
}

fn shared_parameters() -> Map<String, Value> {
    let (text, uri) = (
        json!({"type": "string"}),
        json!({"type": "string", "format": "uri"}),
    );
    let limit = json!({"type": "integer", "minimum": 1, "maximum": LARGEST_LIMIT, "default": DEFAULT_LIMIT});
    let bbox = json!({
        "type": "array",
        "oneOf": [{"minItems": 4, "maxItems": 4}, {"minItems": 6, "maxItems": 6}],
        "items": {"type": "number"},
    });
    [
        ("limit", "The most features in a page", &limit),
        (
            "offset",
            "How many features to skip",
            &json!({"type": "integer", "minimum": 0, "default": 0}),
        ),
        (
            "after",
            "The id after which the page starts, in place of offset",
            &text,
        ),
        ("bbox", "Only the features that reach into this box", &bbox),
        ("bbox-crs", "The coordinate system of bbox", &uri),
        ("crs", "The coordinate system of the answer", &uri),
        (
            "datetime",
            "Only the features with a date at this instant or in this interval",
            &text,
        ),
        (
            "filter",
            "Only the features that pass this condition",
            &text,
        ),
        (
            "filter-lang",
            "The language of filter",
            &json!({"type": "string", "enum": ["cql2-text"], "default": "cql2-text"}),
        ),
        ("filter-crs", "The coordinate system of filter", &uri),
        (
            "f",
            "The format",
            &json!({"type": "string", "enum": ["json"]}),
        ),
    ]
    .into_iter()
    .map(|(name, description, schema)| (name.to_owned(), parameter(name, description, schema)))
    .collect()
}

fn reference(name: &str) -> Value {
    json!({"$ref": format!("#/components/parameters/{name}")})
}

fn operation(summary: &str, media_type: &str, parameters: &[Value]) -> Value {
    let content = |media_type: &str| json!({media_type: {"schema": {"type": "object"}}});
    let responses = json!({
        "200": {"description": summary, "content": content(media_type)},
        "default": {"description": "An error, with a code and a description", "content": content(JSON)},
    });
    json!({"get": {"summary": summary, "parameters": parameters, "responses": responses}})
}

pub(super) fn document(collections: &[Collection<'_>], base: &str) -> Value {
    let (shared, plain) = (shared_parameters(), [reference("f")]);
    let mut paths = json!({
        "/": operation("The landing page", JSON, &plain),
        "/api": operation("This document", OPENAPI, &plain),
        "/conformance": operation("The standards that are met", JSON, &plain),
        "/collections": operation("The collections", JSON, &plain),
    });
    for collection in collections {
        let path = collection.path.trim_start_matches("/ogc");
        let properties = collection
            .filterable()
            .filter(|attribute| !RESERVED.contains(&attribute.name.as_str()));
        let properties = properties.map(|attribute| {
            parameter(
                &attribute.name,
                "Only the features with this value",
                &schema(attribute),
            )
        });
        let filters: Vec<_> = shared
            .keys()
            .map(|name| reference(name))
            .chain(properties)
            .collect();
        let id = json!({"name": "featureId", "in": "path", "required": true, "schema": {"type": "string"}});
        paths[path] = operation("The collection", JSON, &plain);
        paths[format!("{path}/queryables")] = operation("What can be filtered by", SCHEMA, &plain);
        paths[format!("{path}/items")] = operation("A page of features", GEOJSON, &filters);
        paths[format!("{path}/items/{{featureId}}")] = operation(
            "One feature",
            GEOJSON,
            &[id, reference("crs"), reference("f")],
        );
    }
    json!({
        "openapi": "3.0.3",
        "info": {"title": "Platmap", "version": env!("CARGO_PKG_VERSION")},
        "servers": [{"url": format!("{base}/ogc")}],
        "security": [{}, {"bearer": []}, {"basic": []}, {"token": []}],
        "paths": paths,
        "components": {
            "parameters": shared,
            "securitySchemes": {
                "bearer": {"type": "http", "scheme": "bearer"},
                "basic": {"type": "http", "scheme": "basic"},
                "token": {"type": "apiKey", "in": "query", "name": "token"},
            },
        },
    })
}
