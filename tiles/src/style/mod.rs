//! A layer's style: read from `layers.yaml`, written for MapLibre, or resolved at one zoom.

mod color;
mod curve;
mod defaults;
mod legend;
mod legend_text;
mod maplibre;
mod model;
mod node;
mod parse;
mod property;
mod setting;

pub use legend::{Legend, LegendEntry};
pub use model::{State, Style};
pub use node::StyleError;
pub use property::Section;
