//! The documents that describe a service and its layers. They advertise only what `query` supports.

use std::sync::Arc;

use platmap_dataset::{Dataset, RequestContext};
use platmap_formats::geometry::Bounds;
use platmap_layers::{LON_LAT, Layer};
use platmap_model::{BoolExp, Error};
use serde_json::{Value, json};

use super::layer::{OBJECT_ID, Sublayer, fields, spatial_reference};
use super::renderer;

/// The last version whose clients do not take Protocol Buffers for granted.
pub(super) const VERSION: f64 = 10.61;

const MOST_RECORDS: u64 = 2000;

/// The most features in one answer.
pub(super) fn page_size(dataset: &Dataset<'_>) -> u64 {
    dataset
        .permission
        .limit
        .map_or(MOST_RECORDS, |limit| limit.clamp(1, MOST_RECORDS))
}

pub(super) fn envelope(bounds: Option<Bounds>, srid: i32) -> Value {
    let sides = bounds.map_or([const { Value::Null }; 4], |bounds| {
        bounds.sides().map(Value::from)
    });
    let [xmin, ymin, xmax, ymax] =
        sides.map(|side| if side.is_null() { "NaN".into() } else { side });
    json!({"xmin": xmin, "ymin": ymin, "xmax": xmax, "ymax": ymax, "spatialReference": spatial_reference(srid)})
}

/// Clients cannot open a layer without an extent, so an empty one covers the world.
async fn extent(dataset: &Dataset<'_>) -> Result<Value, Error> {
    Ok(envelope(
        Some(dataset.bounds().await?.unwrap_or(Bounds::WORLD)),
        LON_LAT,
    ))
}

fn common(layer: &Layer, dataset: &Dataset<'_>, own: Value) -> Value {
    let mut all = json!({
        "currentVersion": VERSION,
        "description": dataset.description().unwrap_or_default(),
        "copyrightText": layer.attribution.as_deref().unwrap_or_default(),
        "capabilities": "Query",
        "maxRecordCount": page_size(dataset),
        "supportedQueryFormats": "JSON, geoJSON",
        "hasStaticData": false,
        "allowGeometryUpdates": false,
    });
    if let (Some(all), Value::Object(own)) = (all.as_object_mut(), own) {
        all.extend(own);
    }
    all
}

fn summary(sublayer: &Sublayer<'_>) -> Value {
    json!({
        "id": sublayer.id,
        "name": sublayer.name(),
        "type": "Feature Layer",
        "geometryType": sublayer.geometry_type(),
        "parentLayerId": -1,
        "subLayerIds": null,
        "defaultVisibility": true,
        "minScale": 0,
        "maxScale": 0,
    })
}

pub(super) async fn service(context: &RequestContext, layer: &Arc<Layer>) -> Result<Value, Error> {
    let dataset = Dataset::of_layer(context, layer)?;
    let extent = extent(&dataset).await?;
    let sublayers: Vec<_> = Sublayer::all(context, layer)
        .await?
        .iter()
        .map(summary)
        .collect();
    Ok(common(
        layer,
        &dataset,
        json!({
            "serviceDescription": dataset.description().unwrap_or(&layer.name),
            "hasVersionedData": false,
            "supportsDisconnectedEditing": false,
            "syncEnabled": false,
            "spatialReference": spatial_reference(LON_LAT),
            "initialExtent": extent,
            "fullExtent": extent,
            "units": "esriDecimalDegrees",
            "layers": sublayers,
            "tables": [],
        }),
    ))
}

pub(super) async fn sublayer(sublayer: &Sublayer<'_>) -> Result<Value, Error> {
    let dataset = &sublayer.dataset;
    let bounds = match sublayer.layer.bounds {
        Some(bounds) => Some(Bounds::new(bounds)),
        None => {
            dataset
                .extent(sublayer.rows(BoolExp::TRUE), sublayer.spatial.on_globe())
                .await?
        }
    };
    let label = ["name", "title", "label"]
        .iter()
        .find_map(|name| dataset.attribute(name).ok());
    Ok(common(
        sublayer.layer,
        dataset,
        json!({
            "id": sublayer.id,
            "name": sublayer.name(),
            "type": "Feature Layer",
            "geometryType": sublayer.geometry_type(),
            "extent": envelope(bounds.or(Some(Bounds::WORLD)), LON_LAT),
            "defaultVisibility": true,
            "minScale": 0,
            "maxScale": 0,
            "drawingInfo": {"renderer": renderer::of(sublayer), "transparency": 0, "labelingInfo": null},
            "objectIdField": OBJECT_ID,
            "globalIdField": "",
            "displayField": label.map_or(OBJECT_ID, |label| &label.name),
            "typeIdField": null,
            "fields": fields(&dataset.attributes),
            "types": [],
            "templates": [],
            "relationships": [],
            "hasAttachments": false,
            "hasZ": false,
            "hasM": false,
            "isDataVersioned": false,
            "htmlPopupType": "esriServerHTMLPopupTypeNone",
            "dateFieldsTimeReference": {"timeZone": "UTC", "respectsDaylightSaving": false},
            "useStandardizedQueries": true,
            "supportsAdvancedQueries": true,
            "supportsStatistics": dataset.may_aggregate(),
            "supportsCoordinatesQuantization": false,
            "advancedQueryCapabilities": {
                "useStandardizedQueries": true,
                "supportsPagination": true,
                "supportsOrderBy": true,
                "supportsDistinct": true,
                "supportsReturningQueryExtent": true,
                "supportsQueryWithDistance": true,
                "supportsStatistics": dataset.may_aggregate(),
                "supportsPaginationOnAggregatedQueries": dataset.may_aggregate(),
                "supportsHavingClause": false,
                "supportsSqlExpression": false,
                "supportsQueryWithResultType": false,
                "supportsReturningGeometryCentroid": false,
                "supportsTrueCurve": false,
            },
        }),
    ))
}
