//! Makes a layer of a column and its entry in `layers.yaml`, or says which key is at fault.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use platmap_model::catalog::Column;
use platmap_model::filter::Dialect;
use platmap_model::metadata::LayerMetadata;
use platmap_model::{BoolExp, Catalog, Table};
use platmap_tiles::style::Style;
use platmap_tiles::{EXTENT, LayerOptions};
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::layer::Layer;
use crate::property::{self, Property, PropertyType};

/// The keys that this module reads from an entry of `layers.yaml`. The error for an unknown key lists them.
const KEYS: [&str; 14] = [
    "attribution",
    "bounds",
    "buffer",
    "description",
    "flatten",
    "id",
    "max_age",
    "max_features",
    "maxzoom",
    "minzoom",
    "simplify",
    "srid",
    "style",
    "text",
];

/// Tiles of this zoom place a point to within 4 cm, so a map need not ask for deeper ones.
const DEFAULT_MAXZOOM: u8 = 18;

/// The error has the form `key: problem`.
type Checked<T> = Result<T, String>;

impl Layer {
    pub(crate) fn resolve(
        name: &str,
        catalog: &Catalog,
        table: &Table,
        column: &Arc<Column>,
        entry: Option<&LayerMetadata>,
    ) -> Checked<Self> {
        let keys = Keys(entry);
        keys.refuse_unknown()?;
        let assumed_srid = keys.within("srid", 1..=998_999)?;
        let id = id(table, keys)?;
        let listed = entry.and_then(|entry| entry.properties.as_deref());
        let properties = properties(table, listed, id.as_ref(), keys)?;
        let has = |name: &str| property::may_have(&properties, name);
        let style = Style::parse(name, keys.get("style"), &has).map_err(|it| it.to_string())?;
        let minzoom = keys.within("minzoom", 0..=24)?.unwrap_or(0);
        let filter = match entry.and_then(|entry| entry.r#where.as_ref()) {
            Some(written) => BoolExp::parse(written, table, catalog, Dialect::Rule)
                .map_err(|error| format!("where{}: {error}", &error.path()[1..]))?,
            None => BoolExp::TRUE,
        };
        let usual = LayerOptions::default();
        Ok(Self {
            name: name.to_owned(),
            table: table.id,
            needs_arguments: table.needs_arguments(),
            column: with_srid(column, assumed_srid)?,
            id,
            properties,
            description: keys.read("description", "text")?,
            attribution: keys.read("attribution", "text")?,
            bounds: keys.read_if(
                "bounds",
                "[west, south, east, north] in degrees",
                is_on_globe,
            )?,
            minzoom,
            maxzoom: (keys.within("maxzoom", minzoom..=24)?)
                .unwrap_or(DEFAULT_MAXZOOM.max(minzoom)),
            max_age: (keys.within("max_age", 0..=31_536_000)?)
                .filter(|seconds| *seconds > 0)
                .map(Duration::from_secs),
            options: LayerOptions {
                buffer: keys.within("buffer", 0..=EXTENT)?.unwrap_or(usual.buffer),
                tolerance: (keys.within("simplify", 0.0..=256.0)?).unwrap_or(usual.tolerance),
                budget: (keys.within("max_features", 1..=10_000_000)?).unwrap_or(usual.budget),
            },
            assumed_srid: assumed_srid.filter(|_| column.data_type.srid().is_none()),
            filter: Arc::new(filter),
            style: Arc::new(style),
        })
    }
}

#[derive(Clone, Copy)]
struct Keys<'a>(Option<&'a LayerMetadata>);

impl<'a> Keys<'a> {
    fn get(self, key: &str) -> Option<&'a Value> {
        let entry = self.0?;
        let value = match key {
            "id" => &entry.id,
            "text" => &entry.text,
            "flatten" => &entry.flatten,
            "style" => &entry.style,
            _ => entry.other.get(key)?,
        };
        Some(value).filter(|value| !value.is_null())
    }

    fn refuse_unknown(self) -> Checked<()> {
        let mut keys = self.0.into_iter().flat_map(|entry| entry.other.keys());
        match keys.find(|key| !KEYS.contains(&key.as_str())) {
            Some(key) => Err(format!(
                "{key}: unknown key; use one of source, table, column, properties, where, {}",
                KEYS.join(", ")
            )),
            None => Ok(()),
        }
    }

    fn read<T: DeserializeOwned>(self, key: &str, what: &str) -> Checked<Option<T>> {
        self.read_if(key, what, |_| true)
    }

    fn read_if<T: DeserializeOwned>(
        self,
        key: &str,
        what: &str,
        valid: impl Fn(&T) -> bool,
    ) -> Checked<Option<T>> {
        let read = |value: &Value| {
            let read = T::deserialize(value).ok().filter(&valid);
            read.ok_or_else(|| format!("{key}: expected {what}, found {value}"))
        };
        self.get(key).map(read).transpose()
    }

    fn within<T>(self, key: &str, range: RangeInclusive<T>) -> Checked<Option<T>>
    where
        T: DeserializeOwned + PartialOrd + std::fmt::Display,
    {
        let what = format!("a number from {} to {}", range.start(), range.end());
        self.read_if(key, &what, |number| range.contains(number))
    }
}

/// Whether west, south, east and north are longitudes and latitudes, and in order.
pub fn is_on_globe(&[west, south, east, north]: &[f64; 4]) -> bool {
    [-180.0, west, east, 180.0].is_sorted() && [-90.0, south, north, 90.0].is_sorted()
}

fn with_srid(column: &Arc<Column>, srid: Option<i32>) -> Checked<Arc<Column>> {
    let mut data_type = column.data_type.clone();
    match (&mut data_type.kind, srid) {
        (platmap_model::TypeKind::Geometry(spatial), Some(_)) if spatial.srid.is_none() => {
            spatial.srid = srid;
        }
        _ if srid.is_none() || srid == column.data_type.srid() => return Ok(column.clone()),
        _ => {
            return Err(format!(
                "srid: column \"{}\" declares another SRID; leave srid out",
                column.name
            ));
        }
    }
    Ok(Arc::new(Column {
        data_type,
        ..Column::clone(column)
    }))
}

fn id(table: &Table, keys: Keys) -> Checked<Option<Arc<Column>>> {
    if let Some(name) = keys.read::<String>("id", "a column's name")? {
        return Ok(Some(property(table, "id", &name)?.column));
    }
    let mut key = table.primary_key();
    let only = key.next().filter(|_| key.next().is_none());
    Ok(only.and_then(Property::of).map(|it| it.column))
}

fn property(table: &Table, key: &str, name: &str) -> Checked<Property> {
    let column = (table.column(name))
        .ok_or_else(|| format!("{key}: table \"{}\" has no column \"{name}\"", table.name))?;
    Property::of(column)
        .ok_or_else(|| format!("{key}: \"{name}\" is spatial, so it cannot be a property"))
}

fn properties(
    table: &Table,
    listed: Option<&[String]>,
    id: Option<&Arc<Column>>,
    keys: Keys,
) -> Checked<Vec<Property>> {
    for name in listed.unwrap_or_default() {
        property(table, "properties", name)?;
    }
    let wanted = |column: &&Arc<Column>| {
        listed.is_none_or(|listed| listed.contains(&column.name)) || id == Some(column)
    };
    let mut properties: Vec<_> = (table.columns().filter(wanted))
        .filter_map(Property::of)
        .collect();
    for key in ["text", "flatten"] {
        let names: Option<Vec<String>> = keys.read(key, "a list of columns")?;
        for name in names.unwrap_or_default() {
            let property = (properties.iter_mut().find(|it| it.column.name == name))
                .ok_or_else(|| format!("{key}: \"{name}\" is not a property of the layer"))?;
            match key {
                "text" => property.kind = PropertyType::Text,
                _ if property.column.data_type.is_json() => property.flatten(table),
                _ => return Err(format!("{key}: \"{name}\" is not a json or jsonb column")),
            }
        }
    }
    Ok(properties)
}
