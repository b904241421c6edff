//! What the reader of each format implements, and what it is given.

use super::budget::Budget;
use super::info::FileInfo;
use super::record::Record;
use crate::error::excerpt;
use crate::{Error, Result};

pub(super) const FORMATS: &str =
    "GeoJSON, Esri JSON, a zipped Shapefile, GeoPackage, KML, KMZ or CSV";
pub(super) const SAVE_AS_CSV: &str = "this is a spreadsheet; save it as CSV";
pub(super) const MEASURES_LEFT_OUT: &str = "measures (M) are left out of the geometries";

#[derive(Clone)]
pub struct Options {
    /// Which part of a GeoPackage or a zip to read, where it has several.
    pub layer: Option<String>,
    /// The encoding of a text that has no byte-order mark.
    pub encoding: Option<String>,
    /// The most bytes that are taken out of a zip.
    pub unzipped_limit: u64,
    pub budget: Budget,
}

pub(super) type Sink<'a> = dyn FnMut(Record, &FileInfo) -> Result<()> + 'a;

pub(super) trait Reader: Send {
    /// Reads from the start, each time.
    fn read(&mut self, info: &mut FileInfo, budget: &Budget, sink: &mut Sink<'_>) -> Result<()>;
}

/// The one of `names` that is `wanted`, or else the only one.
pub(super) fn choose_layer(names: &[&str], wanted: Option<&str>) -> Result<usize> {
    let listed: Vec<_> = names.iter().take(20).map(|name| excerpt(name)).collect();
    let listed = || listed.join(", ");
    let Some(wanted) = wanted else {
        return match names.len() {
            0 => Err(Error::invalid("the file holds no layer")),
            1 => Ok(0),
            _ => Err(Error::invalid(format!(
                "the file holds several layers; set layer to one of {}",
                listed()
            ))),
        };
    };
    let found = names
        .iter()
        .position(|name| name.eq_ignore_ascii_case(wanted));
    found.ok_or_else(|| {
        Error::invalid(format!(
            "the file has no layer {}; it has {}",
            excerpt(wanted),
            listed()
        ))
    })
}
