//! The options of an import.

use std::collections::HashSet;

use indexmap::IndexMap;
use platmap_dataset::Parameters;
use platmap_dataset::error::invalid_params;
use platmap_formats::names::snake_case;
use platmap_formats::read::{Conventions, FileInfo};
use platmap_formats::spelling::{DateOrder, DecimalMark};
use platmap_model::{Error, SourceName};
use serde_json::{Map, Value};

/// The name by which `skip` and `rename` refer to a file's geometry.
pub(super) const GEOMETRY: &str = "geometry";

/// The zone is appended to every time that lacks one, so its length is bounded.
const LONGEST_ZONE: usize = 64;

pub(super) struct Options {
    pub dry_run: bool,
    /// Whether the table must be new, or must exist.
    pub create: Option<bool>,
    /// Where a new table goes.
    pub source: Option<SourceName>,
    /// Values for every row, by column.
    pub set: Map<String, Value>,
    /// Columns, by the [`normalized_name`] of a field.
    rename: IndexMap<String, String>,
    /// The [`normalized_name`] of each field.
    skip: HashSet<String>,
    /// The fields that `rename` and `skip` name, as the caller wrote them.
    named: Vec<String>,
    pub skip_unknown: bool,
    pub layer: Option<String>,
    pub srid: Option<i32>,
    pub encoding: Option<String>,
    pub conventions: Conventions,
    pub time_zone: Option<String>,
}

/// The same for `Project Name` and `project_name`, so that an option may spell a field either way.
fn normalized_name(name: &str) -> String {
    let snake = snake_case(name);
    if snake.is_empty() {
        name.to_owned()
    } else {
        snake
    }
}

impl Options {
    pub fn parse(mut parameters: Parameters) -> Result<Self, Error> {
        let rename: IndexMap<String, String> = parameters.json("rename")?.unwrap_or_default();
        let skip = parameters.list("skip")?.unwrap_or_default();
        let options = Self {
            dry_run: parameters.flag("dry_run")?.unwrap_or(false),
            create: parameters.flag("create")?,
            source: parameters.text("source")?.as_deref().map(SourceName::from),
            set: parameters.json("set")?.unwrap_or_default(),
            named: skip.iter().chain(rename.keys()).cloned().collect(),
            // Of two entries for one field, the first holds.
            rename: rename
                .into_iter()
                .rev()
                .map(|(field, column)| (normalized_name(&field), column))
                .collect(),
            skip: skip.iter().map(|field| normalized_name(field)).collect(),
            skip_unknown: parameters.flag("skip_unknown")?.unwrap_or(false),
            layer: parameters.text("layer")?,
            srid: parameters.read("srid", "an EPSG code, such as 2277", |text| {
                let code = text
                    .to_ascii_uppercase()
                    .trim_start_matches("EPSG:")
                    .parse()
                    .ok();
                code.filter(|code| (1..=998_999).contains(code))
            })?,
            encoding: parameters.text("encoding")?,
            conventions: Conventions {
                decimal: parameters.read("decimal", "point or comma", |text| match text {
                    "point" => Some(DecimalMark::Point),
                    "comma" => Some(DecimalMark::Comma),
                    _ => None,
                })?,
                date_order: parameters.read("date_order", "mdy or dmy", |text| match text {
                    "mdy" => Some(DateOrder::Mdy),
                    "dmy" => Some(DateOrder::Dmy),
                    _ => None,
                })?,
            },
            time_zone: parameters.read("time_zone", "a zone such as America/Chicago", |zone| {
                (zone.len() <= LONGEST_ZONE).then(|| zone.to_owned())
            })?,
        };
        parameters.finish().map(|()| options)
    }

    pub fn skips(&self, field: &str) -> bool {
        self.skip.contains(&normalized_name(field))
    }

    /// The column that the caller chose for a field.
    pub fn renamed(&self, field: &str) -> Option<&str> {
        self.rename.get(&normalized_name(field)).map(String::as_str)
    }

    /// A misspelt name would otherwise do nothing, in silence.
    pub fn check_names(&self, info: &FileInfo) -> Result<(), Error> {
        let fields: HashSet<_> = info
            .fields
            .keys()
            .map(|field| normalized_name(field))
            .collect();
        let is_known =
            |name: &&String| *name == GEOMETRY || fields.contains(&normalized_name(name));
        match self.named.iter().find(|name| !is_known(name)) {
            Some(name) => Err(invalid_params(format!(
                "skip or rename names {name:?}, but the file has no such field"
            ))),
            None => Ok(()),
        }
    }
}
