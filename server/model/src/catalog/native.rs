//! Logical models and native queries as tables, so that permissions, filters and relationships serve them unchanged.
//!
//! Each native query is a table with its model's fields. The model is one too: that of the rows which come nested, as JSON,
//! in a column of other rows.

use crate::DataType;
use crate::database::Template;

/// What makes a table one of a logical model.
#[derive(Debug)]
pub struct Model {
    pub name: String,
    /// `None` for the model's own table.
    pub query: Option<NativeQuery>,
    /// The fields that hold other models. A permission lists them as it lists columns.
    pub(super) nested: Vec<String>,
}

#[derive(Debug)]
pub struct NativeQuery {
    pub sql: Template,
    pub arguments: Vec<NativeArgument>,
    pub description: Option<String>,
}

#[derive(Debug)]
pub struct NativeArgument {
    pub name: String,
    pub data_type: DataType,
    /// It may be left out, and is then null.
    pub nullable: bool,
    pub description: Option<String>,
}
