//! Many features, projected and ready to draw, in a few flat buffers.

use std::mem::size_of_val;
use std::ops::Range;

use geo::Coord;

use crate::properties::{Key, Keys, Properties};
use crate::shape::{Part, ShapeRef};

#[derive(Clone, Default)]
pub struct FeatureStore {
    pub(crate) keys: Keys,
    coords: Vec<Coord>,
    parts: Vec<Part>,
    properties: Vec<u8>,
    records: Vec<Record>,
}

/// A feature's id, and where its runs end. They start where those of the record before it end.
#[derive(Clone, Copy, Default)]
struct Record {
    id: Option<u64>,
    coords: usize,
    parts: usize,
    properties: usize,
}

#[derive(Clone, Copy)]
pub struct StoredFeature<'a> {
    pub id: Option<u64>,
    /// In world coordinates, and never empty.
    pub shape: ShapeRef<'a>,
    pub(crate) properties: &'a [u8],
}

impl FeatureStore {
    pub fn clear(&mut self) {
        self.keys.0.clear();
        self.coords.clear();
        self.parts.clear();
        self.properties.clear();
        self.records.clear();
    }

    pub fn len(&self) -> usize {
        self.records.len()
    }

    pub fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    /// The bytes that the features take.
    pub fn size(&self) -> usize {
        size_of_val(&*self.coords)
            + size_of_val(&*self.parts)
            + size_of_val(&*self.records)
            + self.properties.len()
            + self.keys.size()
    }

    /// The key for a property's name, good until the next `clear`.
    pub fn key(&mut self, name: &str) -> Key {
        self.keys.intern(name)
    }

    /// Adds a feature, unless its shape is empty.
    pub fn push(
        &mut self,
        id: Option<u64>,
        shape: ShapeRef,
        describe: impl FnOnce(&mut Properties),
    ) {
        if shape.coords.is_empty() {
            return;
        }
        self.coords.extend_from_slice(shape.coords);
        self.parts.extend_from_slice(shape.parts);
        describe(&mut Properties {
            keys: &mut self.keys,
            bytes: &mut self.properties,
        });
        self.records.push(Record {
            id,
            coords: self.coords.len(),
            parts: self.parts.len(),
            properties: self.properties.len(),
        });
    }

    /// Adds copies of the features at these places in another store.
    pub(crate) fn extend(&mut self, other: &Self, indices: impl Iterator<Item = usize>) {
        let keys = self.keys.intern_all(&other.keys);
        for feature in indices.map(|index| other.get(index)) {
            self.push(feature.id, feature.shape, |properties| {
                properties.copy(feature.properties, &keys);
            });
        }
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.keys.0.shrink_to_fit();
        self.coords.shrink_to_fit();
        self.parts.shrink_to_fit();
        self.properties.shrink_to_fit();
        self.records.shrink_to_fit();
    }

    pub fn get(&self, index: usize) -> StoredFeature<'_> {
        let before = index.checked_sub(1).map(|before| self.records[before]);
        let (start, end) = (before.unwrap_or_default(), self.records[index]);
        StoredFeature {
            id: end.id,
            shape: ShapeRef {
                coords: &self.coords[start.coords..end.coords],
                parts: &self.parts[start.parts..end.parts],
            },
            properties: &self.properties[start.properties..end.properties],
        }
    }

    pub fn indices(&self) -> Range<usize> {
        0..self.len()
    }
}
