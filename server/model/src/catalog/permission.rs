//! What one role may do with one table.

use std::collections::BTreeSet;
use std::sync::Arc;

use indexmap::IndexMap;
use serde_json::Value;

use super::Column;
use crate::filter::{Operand, Rule};
use crate::metadata::RootField;

#[derive(Clone, Debug, Default)]
pub struct Permissions {
    pub select: Option<Arc<SelectPermission>>,
    pub insert: Option<Arc<InsertPermission>>,
    pub update: Option<Arc<UpdatePermission>>,
    pub delete: Option<Arc<DeletePermission>>,
}

#[derive(Debug)]
pub struct SelectPermission {
    /// The columns and computed values. One with a rule reads as null in the rows that fail it,
    /// which is how an inherited role sees what only some of its parents may.
    pub fields: IndexMap<String, Option<Rule>>,
    pub filter: Rule,
    pub limit: Option<u64>,
    pub allow_aggregations: bool,
    pub query_roots: Vec<RootField>,
    pub subscription_roots: Vec<RootField>,
}

/// Columns that the rule sets, whatever the caller sends.
pub type Presets = Vec<(Arc<Column>, Operand)>;

/// The definition of a handler that must accept a write's input first.
pub type Validation = Option<Arc<Value>>;

#[derive(Debug, PartialEq)]
pub struct InsertPermission {
    pub columns: BTreeSet<String>,
    pub presets: Presets,
    pub check: Rule,
    pub backend_only: bool,
    pub validation: Validation,
}

#[derive(Debug, PartialEq)]
pub struct UpdatePermission {
    pub columns: BTreeSet<String>,
    pub presets: Presets,
    pub filter: Rule,
    pub check: Rule,
    pub backend_only: bool,
    pub validation: Validation,
}

#[derive(Debug, PartialEq)]
pub struct DeletePermission {
    pub filter: Rule,
    pub backend_only: bool,
    pub validation: Validation,
}

impl SelectPermission {
    /// Whether the role may start a query at this table, as opposed to reaching it through a relationship.
    pub fn allows_root(&self, root: RootField) -> bool {
        self.query_roots.contains(&root) || self.subscription_roots.contains(&root)
    }
}
