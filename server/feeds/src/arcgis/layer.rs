//! One of a service's numbered layers. ArcGIS allows each one type of geometry, so a mixed column has several.

use std::sync::Arc;

use platmap_dataset::attribute::{Attribute, Spatial, shape_of};
use platmap_dataset::{Dataset, RequestContext};
use platmap_formats::geometry::{Family, Shape};
use platmap_formats::names::Namer;
use platmap_formats::{Kind, Value};
use platmap_layers::{Layer, MERCATOR};
use platmap_model::filter::{Comparison, Operand, Operation, Operator};
use platmap_model::{BoolExp, Code, Error, Literal};
use platmap_query::Rows;
use serde_json::json;

pub(super) const OBJECT_ID: &str = "OBJECTID";

pub(super) struct Sublayer<'a> {
    pub id: usize,
    pub layer: &'a Layer,
    pub family: Family,
    pub dataset: Dataset<'a>,
    pub spatial: Spatial,
    is_mixed: bool,
}

impl<'a> Sublayer<'a> {
    /// The numbers of a mixed column's layers are fixed, so that a saved map outlives changes to the rows.
    pub fn find(
        context: &'a RequestContext,
        layer: &'a Arc<Layer>,
        id: usize,
    ) -> Result<Self, Error> {
        let declared = shape_of(&layer.column).and_then(Shape::family);
        let family = match declared {
            Some(family) => (id == 0).then_some(family),
            None => Family::ALL.get(id).copied(),
        };
        let family = family
            .ok_or_else(|| Error::new(Code::NotFound, format!("the service has no layer {id}")))?;
        let mut dataset = Dataset::of_layer(context, layer)?;
        let name = OBJECT_ID.to_owned();
        let object_id = match dataset.key.as_slice() {
            [key] if key.kind.is_integer() => Attribute {
                name,
                nullable: false,
                ..key.clone()
            },
            _ => dataset.add_row_number(name),
        };
        dataset.attributes.retain(|own| {
            own.value != object_id.value || !own.name.eq_ignore_ascii_case(OBJECT_ID)
        });
        let mut taken = Namer::new(64);
        taken.claim(OBJECT_ID);
        dataset.rename_to_identifiers(&mut taken);
        dataset.key = vec![object_id.clone()];
        dataset.attributes.insert(0, object_id);
        let spatial = dataset.spatial()?.clone();
        Ok(Self {
            id,
            layer,
            family,
            dataset,
            spatial,
            is_mixed: declared.is_none(),
        })
    }

    /// Multipoints are rare, so their layer is listed only while it has rows.
    pub async fn all(
        context: &'a RequestContext,
        layer: &'a Arc<Layer>,
    ) -> Result<Vec<Self>, Error> {
        let mut all = vec![Self::find(context, layer, 0)?];
        if !all[0].is_mixed {
            return Ok(all);
        }
        for id in 1..Family::ALL.len() {
            let next = Self::find(context, layer, id)?;
            if next.family != Family::MultiPoints || next.has_rows().await? {
                all.push(next);
            }
        }
        Ok(all)
    }

    async fn has_rows(&self) -> Result<bool, Error> {
        let first_row = self.dataset.probe(&self.rows(BoolExp::TRUE), 0)?;
        self.dataset.finds_any(first_row).await
    }

    pub fn name(&self) -> String {
        if self.is_mixed {
            format!("{} {}", self.layer.name, self.family.name())
        } else {
            self.layer.name.clone()
        }
    }

    pub fn geometry_type(&self) -> &'static str {
        match self.family {
            Family::Points => "esriGeometryPoint",
            Family::Lines => "esriGeometryPolyline",
            Family::Polygons => "esriGeometryPolygon",
            Family::MultiPoints => "esriGeometryMultipoint",
        }
    }

    pub fn rows(&self, filter: BoolExp) -> Rows {
        let test = |operation, operator, text: &str| {
            let operand = Operand::Literal(Literal::text(text));
            BoolExp::Compare(
                self.spatial.value.clone().apply(operation),
                Comparison::Operator(operator, operand),
            )
        };
        let has = |dimension| test(Operation::HasDimension(dimension), Operator::Eq, "true");
        self.dataset.rows(filter).filtered(match self.family {
            _ if !self.is_mixed => BoolExp::TRUE,
            Family::Points => test(Operation::ShapeName, Operator::Eq, "ST_Point").and(has(0)),
            Family::MultiPoints => {
                test(Operation::ShapeName, Operator::Neq, "ST_Point").and(has(0))
            }
            Family::Lines => has(1),
            Family::Polygons => has(2),
        })
    }
}

/// Only the newest clients know 64-bit integers, and none has booleans.
pub(super) fn field(name: &str, kind: Kind, nullable: bool) -> serde_json::Value {
    let (kind, length) = match kind {
        _ if name == OBJECT_ID => ("OID", None),
        Kind::Boolean => ("SmallInteger", None),
        Kind::Integer => ("Integer", None),
        Kind::BigInteger | Kind::Float | Kind::Decimal => ("Double", None),
        // A client cuts values off at this length.
        Kind::Text | Kind::Json => ("String", Some(1_073_741_822)),
        Kind::Date | Kind::DateTime | Kind::Instant => ("Date", Some(8)),
    };
    let mut field = json!({
        "name": name,
        "type": format!("esriFieldType{kind}"),
        "alias": name,
        "nullable": nullable,
        "editable": false,
        "domain": null,
    });
    if let Some(length) = length {
        field["length"] = length.into();
    }
    field
}

pub(super) fn fields(attributes: &[Attribute]) -> Vec<serde_json::Value> {
    attributes
        .iter()
        .map(|attribute| field(&attribute.name, attribute.kind, attribute.nullable))
        .collect()
}

/// A value as its [`field`] holds it.
pub(super) fn esri_value(value: Value<'_>) -> Value<'_> {
    if let Some(moment) = value.moment() {
        let since = moment.duration_since(jiff::civil::date(1970, 1, 1).into());
        return since
            .as_millis()
            .try_into()
            .map_or(Value::Null, Value::Integer);
    }
    match value {
        Value::Boolean(flag) => Value::Integer(flag.into()),
        Value::Json(text) => Value::Text(text),
        other => other,
    }
}

pub(super) fn spatial_reference(srid: i32) -> serde_json::Value {
    let wkid = if srid == MERCATOR { 102_100 } else { srid };
    json!({"wkid": wkid, "latestWkid": srid})
}
