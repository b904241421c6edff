//! The tables, columns, keys and functions of a database, as `schema.sql` reports them.

use std::collections::HashMap;

use serde::Deserialize;

use super::{AgentTable, NativeSchema, Postgis};
use crate::{DataType, QualifiedName};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct DatabaseSchema {
    pub tables: HashMap<QualifiedName, TableSchema>,
    /// Every overload of each name.
    pub functions: HashMap<QualifiedName, Vec<FunctionSchema>>,
    /// The rows of each enum table that has the shape of one.
    pub enum_values: HashMap<QualifiedName, Vec<EnumValue>>,
    pub native: NativeSchema,
    pub postgis: Postgis,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
pub struct TableSchema {
    pub oid: u32,
    pub name: QualifiedName,
    pub kind: TableKind,
    pub comment: Option<String>,
    pub columns: Vec<ColumnSchema>,
    /// The primary key comes first, if there is one.
    pub keys: Vec<UniqueKey>,
    pub foreign_keys: Vec<ForeignKey>,
    /// The columns of the indexes that are on a cast to `geography`.
    pub indexed_as_geography: Vec<String>,
    pub insertable: bool,
    pub updatable: bool,
    pub deletable: bool,
    #[serde(skip)]
    pub agent: Option<AgentTable>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TableKind {
    Table,
    Partitioned,
    View,
    MaterializedView,
    Foreign,
    /// The rows of a logical model, which the database does not store.
    Model,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent facts")]
pub struct ColumnSchema {
    pub name: String,
    /// Stays the same when the column is renamed.
    pub position: i16,
    pub data_type: DataType,
    pub comment: Option<String>,
    pub nullable: bool,
    pub has_default: bool,
    /// Always computed by PostgreSQL, so it cannot be written.
    pub generated: bool,
    /// Leads an index.
    pub indexed: bool,
}

/// A primary key, a unique constraint or a unique index.
#[derive(Clone, Debug, PartialEq, Deserialize)]
pub struct UniqueKey {
    pub name: String,
    pub primary: bool,
    /// Empty for an index that is partial or on expressions, whose columns alone are not unique.
    pub columns: Vec<String>,
    /// What follows `ON CONFLICT` to choose this key, as PostgreSQL prints it.
    pub conflict_target: String,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
pub struct ForeignKey {
    pub columns: Vec<String>,
    pub target: QualifiedName,
    pub target_columns: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent facts")]
pub struct FunctionSchema {
    pub oid: u32,
    pub name: QualifiedName,
    pub comment: Option<String>,
    pub volatile: bool,
    pub immutable: bool,
    pub variadic: bool,
    pub arguments: Vec<ArgumentSchema>,
    pub returns: DataType,
    pub returns_set: bool,
    /// Whether it returns a composite or pseudo type, as opposed to a single value.
    pub returns_rows: bool,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
pub struct ArgumentSchema {
    pub name: Option<String>,
    pub data_type: DataType,
    pub has_default: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EnumValue {
    pub value: String,
    pub comment: Option<String>,
}

impl ColumnSchema {
    /// A column of which PostgreSQL's catalogue knows nothing.
    pub fn new(name: &str, data_type: DataType, nullable: bool, comment: Option<String>) -> Self {
        Self {
            name: name.to_owned(),
            position: 0,
            data_type,
            comment,
            nullable,
            has_default: false,
            generated: false,
            indexed: false,
        }
    }
}

impl TableSchema {
    /// Rows that can only be read, and of which PostgreSQL's catalogue knows nothing.
    pub fn new(
        name: QualifiedName,
        kind: TableKind,
        comment: Option<String>,
        columns: Vec<ColumnSchema>,
    ) -> Self {
        Self {
            oid: 0,
            name,
            kind,
            comment,
            columns,
            keys: Vec::new(),
            foreign_keys: Vec::new(),
            indexed_as_geography: Vec::new(),
            insertable: false,
            updatable: false,
            deletable: false,
            agent: None,
        }
    }

    pub fn primary_key(&self) -> Option<&UniqueKey> {
        self.keys.first().filter(|key| key.primary)
    }
}
