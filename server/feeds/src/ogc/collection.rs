//! A layer as a collection, and the documents that describe it.

use std::sync::Arc;

use platmap_dataset::attribute::{Attribute, shape_of};
use platmap_dataset::{Dataset, RequestContext};
use platmap_formats::Kind;
use platmap_layers::{Layer, path_segment};
use platmap_model::Error;
use serde_json::{Map, Value, json};

use super::crs::{self, CRS84, Crs};
use super::protocol::{GEOJSON, JSON, SCHEMA, link};
use crate::request::Links;

pub(super) struct Collection<'a> {
    pub layer: Arc<Layer>,
    pub dataset: Dataset<'a>,
    /// What identifies a feature: the key, or else the row's number.
    pub id: Attribute,
    pub path: String,
}

pub(super) fn schema(attribute: &Attribute) -> Value {
    match attribute.kind {
        Kind::Boolean => json!({"type": "boolean"}),
        Kind::Integer | Kind::BigInteger => json!({"type": "integer"}),
        Kind::Float | Kind::Decimal => json!({"type": "number"}),
        Kind::Text | Kind::Json => json!({"type": "string"}),
        Kind::Date => json!({"type": "string", "format": "date"}),
        Kind::DateTime | Kind::Instant => json!({"type": "string", "format": "date-time"}),
    }
}

impl<'a> Collection<'a> {
    fn new(context: &'a RequestContext, layer: &Arc<Layer>) -> Result<Self, Error> {
        let mut dataset = Dataset::of_layer(context, layer)?;
        let id = match dataset.key.as_slice() {
            [key] if key.kind.is_integer() || key.kind == Kind::Text => key.clone(),
            _ => dataset.add_row_number("id".into()),
        };
        let path = format!("/ogc/collections/{}", path_segment(&layer.name));
        Ok(Self {
            layer: layer.clone(),
            dataset,
            id,
            path,
        })
    }

    pub fn all(context: &'a RequestContext) -> Result<Vec<Self>, Error> {
        context
            .layers()
            .iter()
            .map(|layer| Self::new(context, layer))
            .collect()
    }

    pub fn find(context: &'a RequestContext, name: &str) -> Result<Self, Error> {
        Self::new(context, context.layers().get(name)?)
    }

    pub async fn crs(&self, parameter: &str, given: Option<String>) -> Result<Crs, Error> {
        Crs::choose(&self.layer, &self.dataset, parameter, given).await
    }

    /// The properties that can be filtered by.
    pub fn filterable(&self) -> impl Iterator<Item = &Attribute> {
        let attributes = self.dataset.attributes.iter();
        attributes.filter(|attribute| attribute.spatial.is_none() && attribute.kind != Kind::Json)
    }

    /// The extent is optional, so a layer whose rows cannot be read does not keep the others from being listed.
    pub async fn describe(&self, links: &Links) -> Value {
        let to = |rel, media_type, rest| {
            link(rel, media_type, &links.to(&format!("{}{rest}", self.path)))
        };
        let mut body = json!({
            "id": self.layer.name,
            "title": self.layer.name,
            "itemType": "feature",
            "crs": crs::offered_uris(&self.layer),
            "storageCrs": crs::storage_uri(&self.layer),
            "links": [
                to("self", JSON, ""),
                to("items", GEOJSON, "/items"),
                to("http://www.opengis.net/def/rel/ogc/1.0/queryables", SCHEMA, "/queryables"),
            ],
        });
        if let Some(description) = self.dataset.description() {
            body["description"] = description.into();
        }
        if let Ok(Some(bounds)) = self.dataset.bounds().await {
            body["extent"] = json!({"spatial": {"bbox": [bounds.sides()], "crs": CRS84}});
        }
        body
    }

    pub fn queryables(&self, links: &Links) -> Value {
        let shape =
            shape_of(&self.layer.column).map_or("any".into(), |shape| shape.name().to_lowercase());
        let geometry =
            json!({"format": format!("geometry-{shape}"), "x-ogc-role": "primary-geometry"});
        let properties = self.filterable().map(|attribute| {
            let mut schema = schema(attribute);
            schema["title"] = attribute.name.as_str().into();
            (attribute.name.clone(), schema)
        });
        let properties: Map<_, _> = properties
            .chain([(self.layer.column.api_name().to_owned(), geometry)])
            .collect();
        json!({
            "$schema": "https://json-schema.org/draft/2020-12/schema",
            "$id": format!("{}{}/queryables", links.base, self.path),
            "type": "object",
            "title": self.layer.name,
            "properties": properties,
            "additionalProperties": false,
        })
    }
}
