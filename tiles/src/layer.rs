//! Encodes one layer of a tile, as MVT 2.1.
//!
//! The bytes depend on the features alone, never on the order in which they were added. Layers
//! with different names can be concatenated into one tile.

use crate::commands::{self, GeometryType};
use crate::dictionary::Dictionary;
use crate::options::LayerOptions;
use crate::pipeline::Pipeline;
use crate::properties::{Key, Keys, Properties};
use crate::protobuf::{bytes_field, nested_field, varint_field};
use crate::shape::ShapeRef;
use crate::staging::{Feature, Staging};
use crate::store::FeatureStore;
use crate::thin::thin;
use crate::tile_id::{EXTENT, TileId};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LayerSummary {
    pub kept: usize,
    /// How many features were left out to keep to the budget.
    pub dropped: usize,
}

/// Call [`begin`](Self::begin), [`add`](Self::add) for each row, then [`finish`](Self::finish).
/// Reuse an encoder, for its buffers.
#[derive(Default)]
pub struct LayerEncoder {
    tile: TileId,
    options: LayerOptions,
    pipeline: Pipeline,
    keys: Keys,
    staging: Staging,
    dictionary: Dictionary,
    added: usize,
}

impl LayerEncoder {
    pub fn begin(&mut self, tile: TileId, options: LayerOptions) {
        self.tile = tile;
        self.options = LayerOptions {
            buffer: options.buffer.min(EXTENT),
            ..options
        };
        self.keys.0.clear();
        self.staging.clear();
        self.added = 0;
    }

    /// The key for a property's name, good until the next `begin`.
    pub fn key(&mut self, name: &str) -> Key {
        self.keys.intern(name)
    }

    /// Adds what the tile shows of a shape in world coordinates. `describe` is called only if
    /// that is anything.
    ///
    /// A shape of mixed kinds becomes one feature of each kind. They share the properties, and
    /// the one of the highest dimension takes the id, which is to be unique in a layer.
    pub fn add(
        &mut self,
        mut id: Option<u64>,
        shape: ShapeRef,
        describe: impl FnOnce(&mut Properties),
    ) {
        let Some(drawn) = self.pipeline.draw(shape, self.tile, &self.options) else {
            return;
        };
        let anchors = [
            (GeometryType::Polygon, drawn.rings.points.first()),
            (GeometryType::Line, drawn.lines.points.first()),
            (GeometryType::Point, drawn.points.first()),
        ];
        if anchors.iter().all(|(_, anchor)| anchor.is_none()) {
            return;
        }
        let Staging { features, bytes } = &mut self.staging;
        let start = bytes.len();
        describe(&mut Properties {
            keys: &mut self.keys,
            bytes,
        });
        let properties = start..bytes.len();
        for (kind, anchor) in anchors {
            let Some(&anchor) = anchor else { continue };
            let start = bytes.len();
            match kind {
                GeometryType::Polygon => commands::paths(drawn.rings, kind, bytes),
                GeometryType::Line => commands::paths(drawn.lines, kind, bytes),
                GeometryType::Point => commands::points(drawn.points, bytes),
            }
            features.push(Feature {
                id: id.take(),
                kind,
                geometry: start..bytes.len(),
                properties: properties.clone(),
                anchor,
                size: drawn.size as f32,
            });
            self.added += 1;
        }
        if features.len() / 2 > self.options.budget {
            thin(&mut self.staging, self.options.budget);
        }
    }

    /// Adds the features at these places in a store.
    pub fn add_stored(&mut self, store: &FeatureStore, indices: impl IntoIterator<Item = usize>) {
        let keys = self.keys.intern_all(&store.keys);
        for feature in indices.into_iter().map(|index| store.get(index)) {
            self.add(feature.id, feature.shape, |properties| {
                properties.copy(feature.properties, &keys);
            });
        }
    }

    /// The bytes that the features added since `begin` take.
    pub fn size(&self) -> usize {
        self.staging.bytes.len() + size_of_val(&*self.staging.features) + self.keys.size()
    }

    /// The bytes of geometry and properties that the layer would keep if it were finished now. Every value counts,
    /// even one that repeats. Over the budget it is an estimate.
    pub fn kept_size(&self) -> usize {
        let (bytes, count) = (self.staging.bytes.len(), self.staging.features.len());
        if count > self.options.budget {
            bytes / count * self.options.budget
        } else {
            bytes
        }
    }

    /// Makes room for features of this many bytes in all, so that they are not copied as they grow.
    pub fn reserve(&mut self, total: usize) {
        let bytes = &mut self.staging.bytes;
        bytes.reserve(total.saturating_sub(bytes.len()));
    }

    /// Appends the layer to a tile, with its features in the order of their ids. A layer with no
    /// features appends nothing.
    pub fn finish(&mut self, name: &str, tile: &mut Vec<u8>) -> LayerSummary {
        thin(&mut self.staging, self.options.budget);
        let kept = self.staging.features.len();
        if kept > 0 {
            self.staging.sort();
            self.dictionary.build(&self.staging, &self.keys);
            tile.reserve(self.staging.bytes.len());
            nested_field(tile, 3, |out| self.write_layer(name, out));
        }
        LayerSummary {
            kept,
            dropped: self.added - kept,
        }
    }

    fn write_layer(&self, name: &str, out: &mut Vec<u8>) {
        varint_field(out, 15, 2);
        bytes_field(out, 1, name.as_bytes());
        varint_field(out, 5, EXTENT.into());
        for (index, feature) in self.staging.features.iter().enumerate() {
            nested_field(out, 2, |out| {
                if let Some(id) = feature.id {
                    varint_field(out, 1, id);
                }
                self.dictionary.write_tags(index, out);
                varint_field(out, 3, feature.kind as u64);
                bytes_field(out, 4, &self.staging.bytes[feature.geometry.clone()]);
            });
        }
        self.dictionary.write_tables(&self.staging, &self.keys, out);
    }
}
