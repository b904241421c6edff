//! The formats that can be written.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use super::temporary::BUFFER;
use super::writer::{Layout, Writer};
use super::{csv, flatgeobuf, geojson, geopackage, shapefile};
use crate::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    GeoJson,
    Csv,
    FlatGeobuf,
    GeoPackage,
    Shapefile,
}

impl Format {
    pub const ALL: [Self; 5] = [
        Self::GeoJson,
        Self::Csv,
        Self::FlatGeobuf,
        Self::GeoPackage,
        Self::Shapefile,
    ];

    pub fn extension(self) -> &'static str {
        match self {
            Self::GeoJson => "geojson",
            Self::Csv => "csv",
            Self::FlatGeobuf => "fgb",
            Self::GeoPackage => "gpkg",
            Self::Shapefile => "zip",
        }
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::GeoJson => "application/geo+json",
            Self::Csv => "text/csv; charset=utf-8",
            Self::FlatGeobuf => "application/vnd.flatgeobuf",
            Self::GeoPackage => "application/geopackage+sqlite3",
            Self::Shapefile => "application/zip",
        }
    }

    pub fn of_extension(extension: &str) -> Result<Self> {
        let named = |format: &Self| format.extension().eq_ignore_ascii_case(extension);
        Self::ALL.into_iter().find(named).ok_or_else(|| {
            let known = Self::ALL.map(Self::extension).join(", ");
            crate::Error::invalid(format!(
                "\"{extension}\" is not a format; use one of {known}"
            ))
        })
    }

    /// Starts a file at `path`, where there is an empty one.
    pub fn writer(self, layout: Layout, path: &Path) -> Result<Box<dyn Writer>> {
        let out = || File::create(path).map(|file| BufWriter::with_capacity(BUFFER, file));
        Ok(match self {
            Self::GeoJson => Box::new(geojson::Collection::new(&layout, out()?)?),
            Self::Csv => Box::new(csv::Table::new(&layout, out()?)?),
            Self::FlatGeobuf => Box::new(flatgeobuf::Buffers::new(layout, out()?)?),
            Self::GeoPackage => Box::new(geopackage::Package::new(layout, path)?),
            Self::Shapefile => Box::new(shapefile::Archive::new(layout, out()?)),
        })
    }
}
