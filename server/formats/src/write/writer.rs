//! What the writer of each format implements, and what it is given.

use crate::geometry::Shape;
use crate::{Field, Geometry, Result, Value};

/// What a file is to hold.
#[derive(Clone, Debug)]
pub struct Layout {
    pub name: String,
    pub fields: Vec<Field>,
    /// The field that identifies a feature.
    pub key: Option<usize>,
    pub has_geometry: bool,
    /// The shape of every geometry, if they have only one.
    pub shape: Option<Shape>,
}

pub trait Writer {
    /// `values` follow the layout's fields.
    fn write(&mut self, values: &[Value<'_>], geometry: Option<Geometry>) -> Result<()>;

    /// The file is whole only once this has succeeded.
    fn finish(self: Box<Self>) -> Result<()>;
}
