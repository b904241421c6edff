//! The settings with which a layer is drawn.

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LayerOptions {
    /// How far geometry reaches past the tile's edge, in tile units. At most [`EXTENT`](crate::EXTENT).
    pub buffer: u32,
    /// How far simplifying may move a line, in tile units.
    pub tolerance: f64,
    /// The most features to keep.
    pub budget: usize,
}

impl Default for LayerOptions {
    fn default() -> Self {
        Self {
            buffer: 64,
            tolerance: 1.0,
            budget: 50_000,
        }
    }
}
