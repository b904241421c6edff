//! One row, feature or placemark of a file.

use std::fmt;

use crate::{Geometry, Value};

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
    /// By the index of their field in [`FileInfo::fields`].
    pub values: Vec<(usize, Value<'static>)>,
    pub geometry: Option<Geometry>,
    /// Set where this geometry names a system of its own.
    pub srid: Option<i32>,
}

impl Record {
    pub(super) fn new(place: Place) -> Self {
        Self {
            place,
            values: Vec::new(),
            geometry: None,
            srid: None,
        }
    }
}
