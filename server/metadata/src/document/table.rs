//! A tracked table or view, and the names that it has in the API.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::function::ComputedFieldMetadata;
use super::permission::{DeleteRule, Grant, InsertRule, SelectRule, UpdateRule};
use super::relationship::RelationshipMetadata;
use super::remote::RemoteRelationship;
use super::trigger::EventTrigger;
use crate::deferred::Deferred;
use crate::names::QualifiedName;
use crate::record::record;

record! {
    #[derive(Default)]
    pub struct TableMetadata {
        required table: QualifiedName [verbatim],
        optional is_enum: bool,
        optional configuration: TableConfiguration,
        optional object_relationships: Vec<RelationshipMetadata>,
        optional array_relationships: Vec<RelationshipMetadata>,
        optional computed_fields: Vec<ComputedFieldMetadata>,
        optional remote_relationships: Vec<RemoteRelationship>,
        optional insert_permissions: Vec<Grant<InsertRule>>,
        optional select_permissions: Vec<Grant<SelectRule>>,
        optional update_permissions: Vec<Grant<UpdateRule>>,
        optional delete_permissions: Vec<Grant<DeleteRule>>,
        lenient event_triggers: Vec<Deferred<EventTrigger>>,
    }
}

impl TableMetadata {
    /// A table that only the admin can reach.
    pub fn new(table: QualifiedName) -> Self {
        Self {
            table,
            ..Self::default()
        }
    }
}

record! {
    #[derive(Default)]
    pub struct TableConfiguration {
        optional column_config: IndexMap<String, ColumnConfiguration> [kept_empty],
        /// The older spelling of `column_config`, which wins where both name a column.
        optional custom_column_names: IndexMap<String, String> [kept_empty],
        optional custom_name: Option<String>,
        /// By kind of root field: `select`, `select_by_pk`, `insert_one` and so on.
        optional custom_root_fields: IndexMap<String, Option<CustomRootField>>,
        optional comment: Option<String>,
    }
}

record! {
    #[derive(Default)]
    pub struct ColumnConfiguration {
        optional custom_name: Option<String>,
        optional comment: Option<String>,
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a name, or {name, comment}")]
pub enum CustomRootField {
    Name(String),
    Described(DescribedRootField),
}

record! {
    pub struct DescribedRootField {
        optional name: Option<String>,
        optional comment: Option<String>,
    }
}

impl CustomRootField {
    pub fn name(&self) -> Option<&str> {
        match self {
            Self::Name(name) => Some(name),
            Self::Described(field) => field.name.as_deref(),
        }
    }

    pub fn comment(&self) -> Option<&str> {
        match self {
            Self::Name(_) => None,
            Self::Described(field) => field.comment.as_deref(),
        }
    }
}
