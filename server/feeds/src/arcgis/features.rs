//! A page of features, as Esri JSON or GeoJSON.

use axum::body::Bytes;
use platmap_dataset::Parameters;
use platmap_dataset::attribute::{Attribute, read_all};
use platmap_dataset::decode::read_geometry;
use platmap_dataset::error::{invalid_params, located};
use platmap_formats::geometry::{Family, esri};
use platmap_formats::write::FeatureEncoder;
use platmap_formats::{Geometry, Value};
use platmap_layers::LON_LAT;
use platmap_model::filter::Operation;
use platmap_model::{Error, Expr};
use platmap_query::{Order, Row, Rows, Scan};
use serde_json::json;

use super::format::Format;
use super::layer::{OBJECT_ID, Sublayer, esri_value, fields, spatial_reference};
use super::parameters::take_length;
use crate::answer::ListAnswer;

pub(super) struct Selection<'a> {
    sublayer: &'a Sublayer<'a>,
    attributes: Vec<Attribute>,
    shape: Option<Expr>,
    srid: i32,
    decimals: Option<u8>,
    distinct: bool,
}

/// Writes features in either format.
pub(super) struct Features {
    encoder: FeatureEncoder,
    format: Format,
    list: ListAnswer,
}

/// A feature's id, values and geometry.
type Feature<'r> = (Option<Value<'r>>, Vec<Value<'r>>, Option<Geometry>);

impl Features {
    /// `head` is what Esri JSON says ahead of its features.
    pub fn start<'a>(
        names: impl IntoIterator<Item = &'a str>,
        mut head: serde_json::Value,
        srid: i32,
        format: Format,
    ) -> Result<Self, Error> {
        if format == Format::GeoJson {
            head = json!({"type": "FeatureCollection"});
            if srid != LON_LAT {
                head["crs"] =
                    json!({"type": "name", "properties": {"name": format!("EPSG:{srid}")}});
            }
        }
        Ok(Self {
            encoder: FeatureEncoder::new(names),
            format,
            list: ListAnswer::start(&head, "features", format.style())?,
        })
    }

    /// Gives `false` if the page is full, as [`ListAnswer::push`] does.
    pub fn push<'r>(
        &mut self,
        row: &'r Row,
        read: impl FnOnce(&'r Row) -> Result<Feature<'r>, Error>,
    ) -> Result<bool, Error> {
        self.list.push(row, |out| {
            let (id, values, geometry) = read(row)?;
            let values: Vec<_> = values.into_iter().map(esri_value).collect();
            if self.format == Format::GeoJson {
                self.encoder.feature(id.as_ref(), &values, geometry, out);
                return Ok(());
            }
            out.extend(br#"{"attributes":"#);
            self.encoder.object(&values, out);
            if let Some(geometry) = geometry {
                out.extend(br#","geometry":"#);
                esri::write(geometry, out);
            }
            out.push(b'}');
            Ok(())
        })
    }

    pub fn finish(self, more: bool) -> Result<Bytes, Error> {
        let mut tail = json!({"exceededTransferLimit": more});
        if self.format == Format::GeoJson {
            tail["properties"] = tail.clone();
        }
        self.list.finish(&tail)
    }
}

impl<'a> Selection<'a> {
    pub fn new(
        sublayer: &'a Sublayer<'a>,
        parameters: &mut Parameters,
        srid: i32,
    ) -> Result<Self, Error> {
        let dataset = &sublayer.dataset;
        let names = parameters
            .list("outFields")?
            .unwrap_or_else(|| vec![OBJECT_ID.into()]);
        let mut attributes = dataset.attributes.clone();
        if !names.iter().any(|name| name == "*") {
            let known = names
                .iter()
                .map(|name| Ok(&dataset.attribute(name.trim_matches('"'))?.name));
            let known: Vec<_> = known
                .collect::<Result<_, _>>()
                .map_err(|error| located(error, "outFields"))?;
            attributes.retain(|attribute| known.contains(&&attribute.name));
        }
        let distinct = parameters.flag("returnDistinctValues")?.unwrap_or(false);
        let has_geometry = parameters.flag("returnGeometry")?.unwrap_or(!distinct);
        if distinct && (has_geometry || attributes.is_empty()) {
            return Err(invalid_params(
                "returnDistinctValues needs outFields, and returnGeometry=false",
            ));
        }
        let mut shape = sublayer.spatial.in_system(srid);
        // Points have no detail to lose, and simplifying would take a multipoint of one point out of its family.
        if let Some(tolerance) = take_length(parameters, "maxAllowableOffset")?
            && matches!(sublayer.family, Family::Lines | Family::Polygons)
        {
            shape = shape.apply(Operation::Simplify(tolerance));
        }
        let decimals = parameters
            .count("geometryPrecision")?
            .filter(|decimals| *decimals < 15);
        Ok(Self {
            sublayer,
            attributes,
            shape: has_geometry.then_some(shape),
            srid,
            decimals,
            distinct,
        })
    }

    /// Keeps one row of each set of values, if that was asked for.
    pub fn narrow(&self, rows: &mut Rows) {
        if self.distinct {
            rows.distinct_on = self
                .attributes
                .iter()
                .map(|attribute| attribute.value.clone())
                .collect();
        }
    }

    /// `row` has the attributes, then `id`, and then the shape if one was asked for.
    fn read<'r>(&self, id: &Attribute, row: &'r Row) -> Result<Feature<'r>, Error> {
        let index = self.attributes.len();
        let geometry = self
            .shape
            .as_ref()
            .map(|_| read_geometry(row, index + 1))
            .transpose()?;
        let mut geometry = geometry
            .flatten()
            .and_then(|geometry| geometry.into_family(self.sublayer.family));
        if let (Some(geometry), Some(decimals)) = (&mut geometry, self.decimals) {
            let scale = 10_f64.powi(decimals.into());
            geometry.edit_positions(&mut |at| {
                [at.x, at.y] = [at.x, at.y].map(|axis| (axis * scale).round() / scale);
            });
        }
        let id = Some(id.read(row, index)?).filter(|_| !self.distinct);
        Ok((id, read_all(&self.attributes, row)?, geometry))
    }

    pub async fn answer(&self, mut rows: Rows, format: Format) -> Result<Bytes, Error> {
        let dataset = &self.sublayer.dataset;
        if self.distinct {
            let unsorted = rows
                .distinct_on
                .iter()
                .filter(|value| rows.order.iter().all(|order| order.value != **value));
            let unsorted: Vec<_> = unsorted.cloned().map(Order::ascending).collect();
            rows.order.extend(unsorted);
        } else {
            dataset.break_ties(&mut rows);
        }
        let id = dataset.attribute(OBJECT_ID)?;
        let columns = self
            .attributes
            .iter()
            .chain([id])
            .map(Attribute::selected)
            .chain(self.shape.clone());
        let scan = Scan {
            rows,
            columns: columns.collect(),
        };
        let head = json!({
            "objectIdFieldName": OBJECT_ID,
            "globalIdFieldName": "",
            "geometryType": self.sublayer.geometry_type(),
            "spatialReference": spatial_reference(self.srid),
            "hasZ": false,
            "hasM": false,
            "fields": fields(&self.attributes),
        });
        let names = self.attributes.iter().map(|it| it.name.as_str());
        let mut features = Features::start(names, head, self.srid, format)?;
        let page = dataset.page(scan, |row| features.push(row, |row| self.read(id, row)));
        let more = page.await?.more;
        features.finish(more)
    }
}
