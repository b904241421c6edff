//! GeoJSON, GeoJSON lines and Esri JSON.

use std::borrow::Cow;
use std::fmt;

use indexmap::IndexMap;
use jiff::Timestamp;
use jiff::tz::Offset;
use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use super::budget::Budget;
use super::crs::Crs;
use super::info::{FieldInfo, FieldRole, FileInfo, MOST_FIELDS};
use super::json_stream::{Piece, Splitter};
use super::reader::{MEASURES_LEFT_OUT, Reader, Sink};
use super::record::{Place, Record};
use super::text::Text;
use crate::error::excerpt;
use crate::geometry::esri::{self, SpatialReference};
use crate::geometry::{Shape, geojson};
use crate::{Error, Kind, Result, Value};

/// The name under which a feature's own `id` is a field. A property of that name takes precedence.
const FEATURE_ID: &str = "id";

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Collection {
    crs: Option<NamedCrs>,
    spatial_reference: Option<SpatialReference>,
    fields: Option<Vec<EsriField>>,
    has_m: Option<bool>,
    has_z: Option<bool>,
    transform: Option<de::IgnoredAny>,
    exceeded_transfer_limit: Option<bool>,
}

#[derive(Deserialize)]
struct NamedCrs {
    properties: CrsName,
}

#[derive(Deserialize)]
struct CrsName {
    name: String,
}

#[derive(Deserialize)]
struct EsriField {
    name: String,
    #[serde(default)]
    r#type: String,
}

#[derive(Deserialize, PartialEq, Eq, Hash)]
struct Name<'a>(#[serde(borrow)] Cow<'a, str>);

/// It stops keeping properties at one past the limit on fields, which bounds memory and still gets the feature refused.
#[derive(Default)]
struct Properties<'a>(IndexMap<Name<'a>, &'a RawValue>);

impl<'de: 'a, 'a> Deserialize<'de> for Properties<'a> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de: 'a, 'a> Visitor<'de> for Properties<'a> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a map")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> Result<Self, A::Error> {
        while let Some((name, value)) = members.next_entry()? {
            if self.0.len() <= MOST_FIELDS {
                self.0.insert(name, value);
            }
        }
        Ok(self)
    }
}

#[derive(Deserialize)]
#[serde(bound(deserialize = "'de: 'a"), expecting = "a feature")]
struct Feature<'a> {
    r#type: Option<Name<'a>>,
    id: Option<&'a RawValue>,
    properties: Option<Properties<'a>>,
    attributes: Option<Properties<'a>>,
    geometry: Option<&'a RawValue>,
    crs: Option<NamedCrs>,
}

struct Json {
    text: Text,
    /// Whether the third number of an Esri position is a measure.
    measured: bool,
}

fn parse<'a, T: Deserialize<'a>>(json: &'a [u8]) -> Result<T> {
    serde_json::from_slice(json).map_err(|cause| {
        // The parser's line and column count from the start of the feature, which would mislead.
        let cause = cause.to_string();
        let cause = cause
            .rsplit_once(" at line ")
            .map_or(cause.as_str(), |(cause, _)| cause);
        // The parser's message may quote a whole value, so it is cut short.
        Error::invalid(format!("the JSON is broken: {cause:.300}"))
    })
}

/// Skims the whole text, because what a collection says of its features may follow them.
pub(super) fn open(text: Text, budget: &Budget, info: &mut FileInfo) -> Result<Box<dyn Reader>> {
    info.format = "GeoJSON";
    let mut measured = false;
    Splitter::new(text.reader()?, budget.clone()).split(&mut |piece| {
        if let Piece::Collection(members) = piece {
            let collection: Collection = parse(members)?;
            measured = collection.has_m == Some(true) && collection.has_z != Some(true);
            describe(collection, info)?;
        }
        Ok(())
    })?;
    Ok(Box::new(Json { text, measured }))
}

fn describe(collection: Collection, info: &mut FileInfo) -> Result<()> {
    if collection.transform.is_some() {
        let message = "the coordinates are quantized; ask for them without quantizationParameters";
        return Err(Error::invalid(message));
    }
    if collection.exceeded_transfer_limit == Some(true) {
        info.note("the file is one page of a longer answer (exceededTransferLimit)");
    }
    if collection.has_m == Some(true) {
        info.note(MEASURES_LEFT_OUT);
    }
    let system = collection.spatial_reference.unwrap_or_default();
    let crs = match (collection.crs, system.srid(), system.wkt) {
        (Some(crs), ..) => Some(Crs::of_name(&crs.properties.name)?),
        (_, Some(srid), _) => Some(Crs::Srid(srid)),
        (.., definition) => definition.as_deref().map(Crs::of_definition).transpose()?,
    };
    if info.crs.is_some() && info.crs != crs {
        return Err(Error::invalid(
            "the collections are in different coordinate systems",
        ));
    }
    info.crs = crs;
    for field in collection.fields.into_iter().flatten() {
        let kind = field.r#type.trim_start_matches("esriFieldType");
        let declared = match kind {
            "Date" => Some(Kind::Instant),
            "String" => Some(Kind::Text),
            "Double" | "Single" => Some(Kind::Float),
            "Geometry" => continue,
            _ => None,
        };
        let role = if kind == "OID" {
            FieldRole::FeatureId
        } else {
            FieldRole::Data
        };
        info.field(&field.name, FieldInfo { declared, role })?;
    }
    Ok(())
}

fn value(json: &RawValue, declared: Option<Kind>) -> Result<Value<'static>> {
    let text = json.get();
    Ok(match text.as_bytes().first() {
        Some(b'n') => Value::Null,
        Some(b't' | b'f') => Value::Boolean(text == "true"),
        Some(b'"') => Value::Text(parse::<String>(text.as_bytes())?.into()),
        Some(b'[' | b'{') => Value::Json(text.to_owned().into()),
        _ if declared == Some(Kind::Instant) => {
            let instant = text
                .parse()
                .ok()
                .and_then(|count| Timestamp::from_millisecond(count).ok());
            let fault = || Error::invalid(format!("{text:.60} is not a date in milliseconds"));
            Value::Instant(Offset::UTC.to_datetime(instant.ok_or_else(fault)?))
        }
        _ => Value::Decimal(text.to_owned().into()),
    })
}

impl Json {
    fn record(
        &self,
        json: &[u8],
        place: Place,
        info: &mut FileInfo,
        budget: &Budget,
    ) -> Result<Record> {
        let feature: Feature<'_> = parse(json)?;
        let mut record = Record::new(place);
        let kind = feature.r#type.as_ref().map(|name| name.0.as_ref());
        let is_esri = kind.is_none() && feature.properties.is_none();
        if let Some(geometry) = feature.geometry {
            budget.allow_vertices(geojson::count_vertices(geometry.get()))?;
        }
        match (kind, feature.geometry) {
            (Some(kind), _) if Shape::named(kind).is_some() => {
                let json = String::from_utf8_lossy(json);
                budget.allow_vertices(geojson::count_vertices(&json))?;
                record.geometry = geojson::read(&json)?;
            }
            (Some(kind), _) if !kind.eq_ignore_ascii_case("Feature") => {
                return Err(Error::invalid(format!(
                    "expected a Feature, found the type {}",
                    excerpt(kind)
                )));
            }
            (None, None) if is_esri && feature.attributes.is_none() => {
                return Err(Error::invalid("this JSON is neither GeoJSON nor Esri JSON"));
            }
            (_, Some(geometry)) if is_esri => {
                (record.geometry, record.srid) =
                    esri::read(geometry.get(), self.measured, budget.limits().ring_tests())?;
            }
            (_, Some(geometry)) => record.geometry = geojson::read(geometry.get())?,
            (_, None) => {}
        }
        if is_esri {
            info.format = "Esri JSON";
        }
        if let Some(crs) = feature.crs
            && let Crs::Srid(srid) = Crs::of_name(&crs.properties.name)?
        {
            record.srid = Some(srid);
        }
        let Properties(properties) = feature
            .properties
            .or(feature.attributes)
            .unwrap_or_default();
        let has_own = properties
            .keys()
            .any(|name| name.0.eq_ignore_ascii_case(FEATURE_ID));
        let id = feature
            .id
            .filter(|_| !has_own)
            .map(|id| (FEATURE_ID, id, FieldRole::FeatureId));
        let properties = properties
            .iter()
            .map(|(name, json)| (name.0.as_ref(), *json, FieldRole::Data));
        for (name, json, role) in id.into_iter().chain(properties) {
            let field = info.field(
                name,
                FieldInfo {
                    declared: None,
                    role,
                },
            )?;
            let value = value(json, info.fields[field].declared);
            record.values.push((
                field,
                value.map_err(|error| error.at(format!("field {name:?}")))?,
            ));
        }
        Ok(record)
    }
}

impl Reader for Json {
    fn read(&mut self, info: &mut FileInfo, budget: &Budget, sink: &mut Sink<'_>) -> Result<()> {
        let mut place = Place("feature", 0);
        Splitter::new(self.text.reader()?, budget.clone()).split(&mut |piece| {
            let Piece::Feature(json) = piece else {
                return Ok(());
            };
            place.1 += 1;
            sink(
                self.record(json, place, info, budget)
                    .map_err(|error| error.at(place))?,
                info,
            )
        })
    }
}
