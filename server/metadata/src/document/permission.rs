//! What a role may do with a table. Filters stay JSON here, because reading one takes the table's columns.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::names::RoleName;
use crate::record::record;

record! {
    pub struct Grant<Rule> {
        required role: RoleName,
        required permission: Rule,
        optional comment: Option<String>,
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PermissionKind {
    Select,
    Insert,
    Update,
    Delete,
}

impl PermissionKind {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Select => "select",
            Self::Insert => "insert",
            Self::Update => "update",
            Self::Delete => "delete",
        }
    }
}

record! {
    pub struct SelectRule {
        required columns: ColumnSelection,
        optional computed_fields: Vec<String>,
        required filter: Value,
        optional limit: Option<u64>,
        optional allow_aggregations: bool,
        /// `None` allows them all.
        optional query_root_fields: Option<Vec<RootField>>,
        optional subscription_root_fields: Option<Vec<RootField>>,
    }
}

record! {
    pub struct InsertRule {
        required check: Value,
        optional set: Map<String, Value>,
        /// `None` allows them all.
        optional columns: Option<ColumnSelection>,
        optional backend_only: bool,
        optional validate_input: Value,
    }
}

record! {
    pub struct UpdateRule {
        required columns: ColumnSelection,
        required filter: Value,
        optional check: Option<Value>,
        optional set: Map<String, Value>,
        optional backend_only: bool,
        optional validate_input: Value,
    }
}

record! {
    pub struct DeleteRule {
        optional backend_only: bool,
        optional validate_input: Value,
        required filter: Value,
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected \"*\" or a list of columns")]
pub enum ColumnSelection {
    All(Star),
    Named(Vec<String>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Star {
    #[serde(rename = "*")]
    Star,
}

/// A way to read a table directly, rather than through a relationship.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RootField {
    Select,
    SelectByPk,
    SelectAggregate,
    SelectStream,
}

record! {
    /// Lets a role call an action or a remote schema.
    pub struct HandlerGrant {
        required role: RoleName,
        /// The role's part of a remote schema.
        optional definition: Value,
        optional comment: Value,
    }
}
