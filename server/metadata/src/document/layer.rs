//! An entry of `layers.yaml`, which tunes the layer of one spatial column.

use serde_json::Value;

use crate::names::{QualifiedName, SourceName};
use crate::record::record;

record! {
    pub struct LayerMetadata {
        /// Needed only where several sources track a table of this name.
        optional source: Option<SourceName>,
        /// Or else the root field of a native query.
        required table: QualifiedName [verbatim],
        /// Needed only where the table has several spatial columns.
        optional column: Option<String>,
        optional properties: Option<Vec<String>>,
        optional r#where: Option<Value>,
        /// This and the next three name columns too. The layer checks them as it resolves, along with the keys in `other`.
        optional id: Value,
        optional text: Value,
        optional flatten: Value,
        optional style: Value,
    }
}
