//! How the rows of one table lead to those of another.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::spatial::SpatialPredicate;
use crate::names::QualifiedName;
use crate::record::record;

record! {
    pub struct RelationshipMetadata {
        required name: String,
        required using: Using,
        optional comment: Option<String>,
    }
}

record! {
    /// Exactly one of these is set.
    #[derive(Default)]
    pub struct Using: strict {
        optional foreign_key_constraint_on: Option<ForeignKeyOn>,
        optional manual_configuration: Option<ManualJoin>,
        optional spatial: Option<SpatialJoin>,
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a column, a list of columns, or {table, columns}"
)]
pub enum ForeignKeyOn {
    /// The foreign key is on this table.
    Local(ColumnNames),
    Remote(RemoteKey),
}

record! {
    /// A foreign key on `table`, which points to this table.
    pub struct RemoteKey {
        required column: ColumnNames [alias = "columns"],
        required table: QualifiedName [verbatim],
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum ColumnNames {
    One(String),
    Many(Vec<String>),
}

impl ColumnNames {
    pub fn as_slice(&self) -> &[String] {
        match self {
            Self::One(name) => std::slice::from_ref(name),
            Self::Many(names) => names,
        }
    }
}

record! {
    pub struct ManualJoin {
        /// From this table's columns to the remote table's.
        required column_mapping: IndexMap<String, String>,
        optional insertion_order: Option<InsertionOrder>,
        /// Either this or `remote_native_query` is set.
        optional remote_table: Option<QualifiedName> [verbatim],
        optional remote_native_query: Option<String>,
    }
}

/// When a nested insert writes the related row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum InsertionOrder {
    BeforeParent,
    AfterParent,
}

record! {
    /// Joins the rows where `predicate(column, remote_column)` holds.
    pub struct SpatialJoin: strict {
        required column: String,
        required predicate: SpatialPredicate,
        /// In metres. Only for `d_within`.
        optional distance: Option<serde_json::Number>,
        required remote_column: String,
        required remote_table: QualifiedName [verbatim],
    }
}

/// How many rows a relationship leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Cardinality {
    #[serde(rename = "object")]
    One,
    #[serde(rename = "array")]
    Many,
}
