//! Reads a file of features, whose format is told from its content.
//!
//! A file is read twice: once for a [`Survey`] of what it holds, and once for its records.

mod archive;
mod budget;
mod conventions;
mod crs;
mod csv;
mod csv_layout;
mod csv_rows;
mod dbf;
mod geopackage;
mod json;
mod json_stream;
mod kml;
mod shapefile;
mod survey;
mod text;

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;

pub use budget::{Budget, RecordLimits};
pub use conventions::Conventions;
pub use crs::Crs;
use indexmap::{IndexMap, IndexSet};
pub use survey::{Profile, Survey};

use crate::error::excerpt;
use crate::{Error, Geometry, Kind, Result, ScratchFolder, Value};

/// The most columns that a PostgreSQL table can have.
const MOST_FIELDS: usize = 1600;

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

/// Where a record is, in the words that fit its format, such as `line 7`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place(pub &'static str, pub u64);

impl fmt::Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} {}", self.0, self.1)
    }
}

#[derive(Debug)]
pub struct Record {
    pub place: Place,
    /// By the place of their field in [`About::fields`].
    pub values: Vec<(usize, Value<'static>)>,
    pub geometry: Option<Geometry>,
    /// Set where this geometry names a system of its own.
    pub srid: Option<i32>,
}

impl Record {
    fn new(place: Place) -> Self {
        Self {
            place,
            values: Vec::new(),
            geometry: None,
            srid: None,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Role {
    #[default]
    Data,
    /// A longitude or latitude, which the geometry holds too.
    Coordinate,
    /// The file's own number for a feature.
    FeatureId,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct SourceField {
    /// The kind that the file gives it, if it gives one.
    pub declared: Option<Kind>,
    pub role: Role,
}

/// What a file says of itself. Some of it is known only once the file has been read through.
#[derive(Debug)]
pub struct About {
    pub format: &'static str,
    pub fields: IndexMap<String, SourceField>,
    pub crs: Option<Crs>,
    /// What was assumed or left out.
    pub notes: IndexSet<String>,
    /// Whether every value is text, so that its type must be told from its spelling.
    untyped: bool,
    /// Whether the file may be from a locale with decimal commas.
    semicolons: bool,
    /// In bytes.
    longest_name: usize,
}

impl About {
    fn new(limits: RecordLimits) -> Self {
        Self {
            format: "",
            fields: IndexMap::new(),
            crs: None,
            notes: IndexSet::new(),
            untyped: false,
            semicolons: false,
            longest_name: limits.name_bytes(),
        }
    }

    fn check_name(&self, name: &str) -> Result<()> {
        if name.len() > self.longest_name {
            return Err(Error::invalid(format!(
                "the name {} is longer than {} bytes; see --import-max-record-mb",
                excerpt(name),
                self.longest_name
            )));
        }
        Ok(())
    }

    /// The place of a field, which is added if it is new.
    fn field(&mut self, name: &str, field: SourceField) -> Result<usize> {
        match self.fields.get_index_of(name) {
            Some(place) => Ok(place),
            None if self.fields.len() == MOST_FIELDS => Err(Error::invalid(format!(
                "the file has more than {MOST_FIELDS} fields"
            ))),
            None => {
                self.check_name(name)?;
                Ok(self.fields.insert_full(name.to_owned(), field).0)
            }
        }
    }

    /// Adds a column of a table, with a number after its name if that is taken.
    fn column(&mut self, name: &str, field: SourceField) -> Result<usize> {
        self.check_name(name)?;
        let (mut free, mut number) = (name.to_owned(), 1);
        while self.fields.contains_key(&free) {
            number += 1;
            free = format!("{name}_{number}");
        }
        self.field(&free, field)
    }

    fn note(&mut self, note: &str) {
        if !self.notes.contains(note) {
            self.notes.insert(note.to_owned());
        }
    }
}

type Sink<'a> = dyn FnMut(Record, &About) -> Result<()> + 'a;

trait Reader: Send {
    /// Reads from the start, each time.
    fn read(&mut self, about: &mut About, budget: &Budget, sink: &mut Sink<'_>) -> Result<()>;
}

pub struct Source {
    pub about: About,
    pub budget: Budget,
    reader: Box<dyn Reader>,
    /// Holds what was taken out of a zip.
    _folder: Option<ScratchFolder>,
}

impl Source {
    pub fn open(path: &Path, options: &Options) -> Result<Self> {
        let mut about = About::new(options.budget.limits());
        let start = start_of(path)?;
        let (reader, folder) =
            if start.starts_with(b"PK\x03\x04") || start.starts_with(b"PK\x05\x06") {
                let folder = ScratchFolder::new()?;
                (
                    archive::open(path, folder.path(), options, &mut about)?,
                    Some(folder),
                )
            } else {
                (open_plain(path, options, &mut about)?, None)
            };
        Ok(Self {
            about,
            budget: options.budget.clone(),
            reader,
            _folder: folder,
        })
    }

    /// Gives each record in turn, with a geometry that PostGIS can store.
    pub fn read(&mut self, mut sink: impl FnMut(Record, &About) -> Result<()>) -> Result<()> {
        self.reader
            .read(&mut self.about, &self.budget, &mut |mut record, about| {
                if let Some(geometry) = &mut record.geometry {
                    geometry.mend().map_err(|error| error.at(record.place))?;
                }
                sink(record, about)
            })
    }
}

fn start_of(path: &Path) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    File::open(path)?.take(1024).read_to_end(&mut start)?;
    Ok(start)
}

const FORMATS: &str = "GeoJSON, Esri JSON, a zipped Shapefile, GeoPackage, KML, KMZ or CSV";
const SAVE_AS_CSV: &str = "this is a spreadsheet; save it as CSV";

fn open_plain(path: &Path, options: &Options, about: &mut About) -> Result<Box<dyn Reader>> {
    let refusal = match start_of(path)?.as_slice() {
        start if start.starts_with(b"SQLite format 3\0") => {
            return geopackage::open(path, options, about);
        }
        [0, 0, 0x27, 0x0a, ..] => {
            "this is one part of a Shapefile; zip it with its .shx, .dbf and .prj"
        }
        [0x1f, 0x8b, ..] => "the file is compressed with gzip; unpack it, or zip it",
        [0xd0, 0xcf, 0x11, 0xe0, ..] => SAVE_AS_CSV,
        _ => {
            let text = text::Text::open(path, options.encoding.as_deref(), about)?;
            let start = text.start()?;
            let mut marks = start.chars().filter(|mark| !mark.is_whitespace());
            return match (marks.next(), marks.next()) {
                (None, _) => Err(Error::invalid("the file is empty")),
                _ if start.contains('\0') => {
                    Err(Error::invalid(format!("the file is not {FORMATS}")))
                }
                (Some('{' | '\u{1e}'), _) | (Some('['), Some('{' | '[' | ']') | None) => {
                    json::open(text, &options.budget, about)
                }
                (Some('<'), _) => kml::open(vec![text], about),
                _ => csv::open(text, about),
            };
        }
    };
    Err(Error::invalid(refusal))
}

/// The one of `names` that is `wanted`, or else the only one.
fn choose_layer(names: &[&str], wanted: Option<&str>) -> Result<usize> {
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

const MEASURES_LEFT_OUT: &str = "measures (M) are left out of the geometries";
