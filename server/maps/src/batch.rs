//! Rows as PostgreSQL sent them, and their decoding into features.

use std::cell::RefCell;
use std::sync::Arc;

use geo::Coord;
use platmap_layers::{Layer, PropertyType};
use platmap_model::{Code, Error};
use platmap_query::Row;
use platmap_tiles::{FeatureStore, Key, LayerEncoder, Properties, ShapeReader, ShapeRef, Value};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::flatten::{self, decimal, flatten};

/// Bounds what a tile holds of its rows at once, however many it has.
const BATCH_BYTES: usize = 1 << 20;

/// What a row takes besides its values, roughly.
const ROW_BYTES: usize = 64;

/// A shape of more bytes than this, which is 131,072 vertices, is huge.
pub const HUGE_SHAPE: u32 = 2 << 20;

/// How many times its own bytes a feature takes while it is drawn, roughly.
pub const DRAWING_OVERHEAD: usize = 4;

/// A thread keeps no reader whose buffers have grown past this.
const MAX_READER_BYTES: usize = 4 << 20;

/// Whether PostgreSQL sends huge shapes, or NULL in their place.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum HugeShapes {
    Read,
    Withheld,
}

thread_local! {
    static READER: RefCell<ShapeReader> = RefCell::default();
}

/// Each row holds a shape as EWKB, then the layer's properties.
pub struct Batch {
    layer: Arc<Layer>,
    rows: Vec<Row>,
    size: usize,
    has_huge_shape: bool,
    lacks_shapes: bool,
}

impl Batch {
    pub fn new(layer: &Arc<Layer>) -> Self {
        Self {
            layer: layer.clone(),
            rows: Vec::new(),
            size: 0,
            has_huge_shape: false,
            lacks_shapes: false,
        }
    }

    pub fn push(&mut self, row: Row) {
        self.size += ROW_BYTES + row.values().flatten().map(<[u8]>::len).sum::<usize>();
        match row.value(0) {
            Some(ewkb) => self.has_huge_shape |= ewkb.len() > HUGE_SHAPE as usize,
            None => self.lacks_shapes = true,
        }
        self.rows.push(row);
    }

    pub fn is_full(&self) -> bool {
        self.size >= BATCH_BYTES
    }

    /// In bytes, roughly.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The bytes that drawing it takes, roughly.
    pub fn memory(&self) -> usize {
        let properties = self.layer.properties.iter().enumerate();
        let flattened = properties.filter(|(_, it)| matches!(it.kind, PropertyType::Flattened(_)));
        let objects =
            flattened.flat_map(|(at, _)| self.rows.iter().filter_map(move |row| row.value(at + 1)));
        DRAWING_OVERHEAD * self.size + objects.map(flatten::memory).sum::<usize>()
    }

    pub fn has_huge_shape(&self) -> bool {
        self.has_huge_shape
    }

    /// Rows are found by their shapes, so a row without one has had it withheld.
    pub fn lacks_shapes(&self) -> bool {
        self.lacks_shapes
    }

    /// Adds the rows that have a shape to `store`.
    pub fn decode(&self, store: &mut FeatureStore) -> Result<(), Error> {
        let keys = self.keys(|name| store.key(name));
        self.for_each_shape(|row, id, shape| {
            store.push(id, shape, |out| self.push_properties(row, &keys, out));
        })
    }

    /// Draws the rows that have a shape, and keeps no copy of them.
    pub fn draw(&self, encoder: &mut LayerEncoder) -> Result<(), Error> {
        let keys = self.keys(|name| encoder.key(name));
        self.for_each_shape(|row, id, shape| {
            encoder.add(id, shape, |out| self.push_properties(row, &keys, out));
        })
    }

    /// For each row that has a shape, a point of that shape and a hash of all that the row holds.
    pub fn checksums(self) -> Result<Vec<(Coord, u64)>, Error> {
        let mut checksums = Vec::with_capacity(self.rows.len());
        self.for_each_shape(|row, _, shape| {
            let hash = row.values().fold(0, |hash, bytes| match bytes {
                Some(bytes) => xxh3_64_with_seed(bytes, hash),
                None => hash.rotate_left(1) ^ 1,
            });
            checksums.extend(shape.coords.first().map(|point| (*point, hash)));
        })?;
        Ok(checksums)
    }

    /// Calls `each` with every row that has a shape, and its feature id.
    fn for_each_shape(
        &self,
        mut each: impl FnMut(&Row, Option<u64>, ShapeRef),
    ) -> Result<(), Error> {
        let layer = &*self.layer;
        let id_index = layer.properties.iter().position(|property| {
            Some(&property.column) == layer.id.as_ref() && property.kind == PropertyType::Integer
        });
        let outcome = READER.with_borrow_mut(|reader| {
            let outcome = self.rows.iter().try_for_each(|row| {
                let Some(ewkb) = row.value(0) else {
                    return Ok(());
                };
                // An id is unsigned, so a negative key is only a property.
                let key = id_index.and_then(|index| integer(row.value(index + 1)?));
                let id = key.and_then(|key| u64::try_from(key).ok());
                let shape = reader.read(ewkb, layer.coordinates());
                shape.map(|shape| each(row, id, shape))
            });
            if reader.size() > MAX_READER_BYTES {
                *reader = ShapeReader::default();
            }
            outcome
        });
        outcome.map_err(|cause| {
            Error::new(
                Code::Unexpected,
                format!("layer \"{}\": {cause}", layer.name),
            )
        })
    }

    fn keys(&self, intern: impl FnMut(&str) -> Key) -> Vec<Key> {
        let properties = self.layer.properties.iter();
        properties
            .map(|it| it.column.name.as_str())
            .map(intern)
            .collect()
    }

    fn push_properties(&self, row: &Row, keys: &[Key], out: &mut Properties) {
        for (at, (property, &key)) in self.layer.properties.iter().zip(keys).enumerate() {
            if let Some(bytes) = row.value(at + 1) {
                push_property(&property.kind, key, bytes, out);
            }
        }
    }
}

fn push_property(kind: &PropertyType, key: Key, bytes: &[u8], out: &mut Properties) {
    let text = || str::from_utf8(bytes).ok();
    let value = match kind {
        PropertyType::Boolean => Some(Value::Boolean(bytes != [0])),
        PropertyType::Integer => integer(bytes).map(Value::Integer),
        PropertyType::Float => float(bytes),
        PropertyType::Decimal => text().and_then(decimal),
        PropertyType::Text => text().map(Value::Text),
        PropertyType::Flattened(taken) => match flatten(bytes, taken, out) {
            Ok(()) => return,
            Err(_) => text().map(Value::Text),
        },
    };
    if let Some(value) = value {
        out.push(key, value);
    }
}

fn integer(bytes: &[u8]) -> Option<i64> {
    match bytes.len() {
        2 => Some(i16::from_be_bytes(*bytes.first_chunk()?).into()),
        4 => Some(i32::from_be_bytes(*bytes.first_chunk()?).into()),
        _ => Some(i64::from_be_bytes(bytes.try_into().ok()?)),
    }
}

/// NaN and the infinities are left out, as JSON and styles have no use for them.
fn float(bytes: &[u8]) -> Option<Value<'static>> {
    if let Ok(bytes) = bytes.try_into() {
        let number = f32::from_be_bytes(bytes);
        return number.is_finite().then_some(Value::Float(number));
    }
    let number = f64::from_be_bytes(bytes.try_into().ok()?);
    number.is_finite().then_some(Value::Double(number))
}
