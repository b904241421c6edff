//! A file's format, fields and coordinate system.

use indexmap::{IndexMap, IndexSet};

use super::budget::RecordLimits;
use super::crs::Crs;
use crate::error::excerpt;
use crate::{Error, Kind, Result};

/// The most columns that a PostgreSQL table can have.
pub(super) const MOST_FIELDS: usize = 1600;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum FieldRole {
    #[default]
    Data,
    /// A longitude or latitude, which the geometry holds too.
    Coordinate,
    /// The file's own number for a feature.
    FeatureId,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct FieldInfo {
    /// The kind that the file gives it, if it gives one.
    pub declared: Option<Kind>,
    pub role: FieldRole,
}

/// What a file declares. Some of it is known only once the file has been read through.
#[derive(Debug)]
pub struct FileInfo {
    pub format: &'static str,
    pub fields: IndexMap<String, FieldInfo>,
    pub crs: Option<Crs>,
    /// What was assumed or left out.
    pub notes: IndexSet<String>,
    /// Whether every value is text, so that its type must be told from its spelling.
    pub(super) untyped: bool,
    /// Whether the file may be from a locale with decimal commas.
    pub(super) semicolons: bool,
    /// In bytes.
    longest_name: usize,
}

impl FileInfo {
    pub(super) fn new(limits: RecordLimits) -> Self {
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

    pub(super) fn check_name(&self, name: &str) -> Result<()> {
        if name.len() > self.longest_name {
            return Err(Error::invalid(format!(
                "the name {} is longer than {} bytes; see --import-max-record-mb",
                excerpt(name),
                self.longest_name
            )));
        }
        Ok(())
    }

    /// The index of a field, which is added if it is new.
    pub(super) fn field(&mut self, name: &str, field: FieldInfo) -> Result<usize> {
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
    pub(super) fn column(&mut self, name: &str, field: FieldInfo) -> Result<usize> {
        self.check_name(name)?;
        let (mut free, mut number) = (name.to_owned(), 1);
        while self.fields.contains_key(&free) {
            number += 1;
            free = format!("{name}_{number}");
        }
        self.field(&free, field)
    }

    pub(super) fn note(&mut self, note: &str) {
        if !self.notes.contains(note) {
            self.notes.insert(note.to_owned());
        }
    }
}
