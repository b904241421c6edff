//! Which layers there are, and what each role may see of them. Tiles and feeds both start here.
//!
//! A [`Layer`] is one spatial column of a tracked table, with its settings from `layers.yaml`.
//! [`Layers`] lists those of one role.

mod layer;
mod list;
mod property;
mod public_url;
mod resolve;

pub use layer::{LON_LAT, Layer, MERCATOR};
pub use list::{Layers, check_layers, layer_names};
pub use property::{Property, PropertyType};
pub use public_url::{PublicUrl, path_segment};
pub use resolve::is_on_globe;
