//! The features of one part of the world, indexed, from which any tile inside it can be drawn.

use std::sync::Arc;

use geo::{Intersects, Rect};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use crate::layer::LayerEncoder;
use crate::store::FeatureStore;
use crate::tile_id::TileId;

type Leaf = GeomWithData<Rectangle<[f64; 2]>, usize>;

/// What the index takes for each feature, its inner nodes included.
const INDEX_BYTES: usize = 64;

/// It is never changed: an edit makes a new one, which shares the bulk of the old.
pub struct Region {
    base: Arc<Indexed>,
    /// The features of `base` that edits replaced, in order.
    replaced: Vec<usize>,
    edits: Indexed,
}

/// The features of a region that may show in one tile.
pub struct Selection {
    base: Vec<usize>,
    edits: Vec<usize>,
    /// Roughly the bytes that they take.
    pub size: usize,
}

#[derive(Default)]
struct Indexed {
    store: FeatureStore,
    tree: RTree<Leaf>,
}

impl Region {
    pub fn new(store: FeatureStore) -> Self {
        Self {
            base: Arc::new(Indexed::new(store)),
            replaced: Vec::new(),
            edits: Indexed::default(),
        }
    }

    /// In bytes.
    pub fn size(&self) -> usize {
        self.base.size() + self.edits.size() + size_of_val(&*self.replaced)
    }

    /// Whether it has had so many edits that it is better read anew.
    pub fn is_worn(&self) -> bool {
        self.edits.store.len() > 1024 + self.base.store.len() / 8
    }

    /// The region with the features whose bounds meet `areas` taken from `fresh`, which may hold others too.
    #[must_use]
    pub fn edited(&self, areas: &[Rect], fresh: &FeatureStore) -> Self {
        let mut replaced = self.replaced.clone();
        replaced.extend(self.base.find(areas.iter().copied()));
        replaced.sort_unstable();
        replaced.dedup();
        let inside = |store: &FeatureStore, index: usize| {
            let bounds = store.get(index).shape.bounds();
            bounds.is_some_and(|bounds| areas.iter().any(|area| area.intersects(&bounds)))
        };
        let (old, mut edits) = (&self.edits.store, FeatureStore::default());
        edits.extend(old, old.indices().filter(|&index| !inside(old, index)));
        edits.extend(fresh, fresh.indices().filter(|&index| inside(fresh, index)));
        Self {
            base: self.base.clone(),
            replaced,
            edits: Indexed::new(edits),
        }
    }

    pub fn select(&self, tile: TileId, buffer: u32) -> Selection {
        // A shape on the globe may lie in the next copy of the world.
        let (min, max) = (tile.bounds(buffer).min(), tile.bounds(buffer).max());
        let copies = [0.0, -1.0, 1.0].map(|by| Rect::new((min.x + by, min.y), (max.x + by, max.y)));
        let (mut base, edits) = (self.base.find(copies), self.edits.find(copies));
        base.retain(|index| self.replaced.binary_search(index).is_err());
        let from_base = base.iter().map(|&index| self.base.store.get(index));
        let from_edits = edits.iter().map(|&index| self.edits.store.get(index));
        let size = from_base
            .chain(from_edits)
            .map(|feature| size_of_val(feature.shape.coords) + feature.properties.len())
            .sum();
        Selection { base, edits, size }
    }

    /// `selection` must be this region's.
    pub fn draw(&self, selection: Selection, encoder: &mut LayerEncoder) {
        encoder.add_stored(&self.base.store, selection.base);
        encoder.add_stored(&self.edits.store, selection.edits);
    }
}

impl Indexed {
    fn new(mut store: FeatureStore) -> Self {
        store.shrink_to_fit();
        let leaves = store.indices().filter_map(|index| {
            let bounds = store.get(index).shape.bounds()?;
            Some(Leaf::new(Rectangle::from_aabb(envelope(bounds)), index))
        });
        let tree = RTree::bulk_load(leaves.collect());
        Self { store, tree }
    }

    fn size(&self) -> usize {
        self.store.size() + self.store.len() * INDEX_BYTES
    }

    /// In the order of the store, which is the order in memory.
    fn find(&self, areas: impl IntoIterator<Item = Rect>) -> Vec<usize> {
        let mut found = Vec::new();
        for area in areas {
            let leaves = self.tree.locate_in_envelope_intersecting(envelope(area));
            found.extend(leaves.map(|leaf| leaf.data));
        }
        found.sort_unstable();
        found.dedup();
        found
    }
}

fn envelope(area: Rect) -> AABB<[f64; 2]> {
    AABB::from_corners(area.min().into(), area.max().into())
}
