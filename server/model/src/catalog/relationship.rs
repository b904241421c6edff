//! A relationship with both of its ends found.

use std::sync::Arc;

use super::{Cardinality, Column, TableId};
use crate::filter::SpatialPredicate;
use crate::metadata::InsertionOrder;

#[derive(Debug, PartialEq)]
pub struct Relationship {
    pub name: String,
    pub comment: Option<String>,
    pub cardinality: Cardinality,
    pub target: TableId,
    pub join: Join,
    /// A foreign key guarantees that the related row exists.
    pub required: bool,
    /// `None` where a nested insert makes no sense.
    pub insertion_order: Option<InsertionOrder>,
}

#[derive(Debug, PartialEq)]
pub enum Join {
    /// Pairs of a column here and a column of the target, which are equal.
    Columns(Vec<(Arc<Column>, Arc<Column>)>),
    Spatial {
        predicate: SpatialPredicate,
        column: Arc<Column>,
        target_column: Arc<Column>,
        /// In metres, for [`SpatialPredicate::DWithin`].
        distance: Option<f64>,
    },
    /// The rows come as JSON, in the column that has the relationship's name.
    Nested,
}
