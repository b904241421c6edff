//! A column of a table, as the API sees it.

use std::sync::Arc;

use crate::database::EnumValue;
use crate::{DataType, QualifiedName};

#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    pub name: String,
    pub custom_name: Option<String>,
    pub data_type: DataType,
    pub comment: Option<String>,
    pub nullable: bool,
    /// Always computed by PostgreSQL, so it cannot be written.
    pub generated: bool,
    /// The enum table that the column's foreign key points to.
    pub enumeration: Option<Arc<EnumTable>>,
}

#[derive(Debug, PartialEq)]
pub struct EnumTable {
    pub table: QualifiedName,
    pub custom_name: Option<String>,
    pub values: Vec<EnumValue>,
}

impl Column {
    pub fn api_name(&self) -> &str {
        self.custom_name.as_deref().unwrap_or(&self.name)
    }
}
