//! A database, and what is tracked in it.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::function::FunctionMetadata;
use super::native::{LogicalModelMetadata, NativeQueryMetadata};
use super::table::TableMetadata;
use crate::names::{QualifiedName, SourceName};
use crate::record::{OtherKeys, record};

record! {
    #[derive(Default)]
    pub struct SourceMetadata {
        required name: SourceName,
        optional kind: Option<String>,
        optional tables: Vec<TableMetadata> [kept_empty],
        optional functions: Vec<FunctionMetadata>,
        optional logical_models: Vec<LogicalModelMetadata>,
        optional native_queries: Vec<NativeQueryMetadata>,
        /// How to connect, in Hasura's form.
        optional configuration: Value,
        optional customization: SourceCustomization,
    }
}

impl SourceMetadata {
    /// A PostgreSQL source with nothing tracked.
    pub fn new(name: SourceName, configuration: Value) -> Self {
        Self {
            name,
            configuration,
            ..Self::default()
        }
    }

    /// The kind of database, or else the name of the agent that serves it.
    pub fn kind(&self) -> &str {
        self.kind.as_deref().unwrap_or("postgres")
    }

    pub fn is_postgres(&self) -> bool {
        matches!(self.kind(), "postgres" | "citus")
    }

    pub fn table(&self, name: &QualifiedName) -> Option<&TableMetadata> {
        self.tables.iter().find(|table| table.table == *name)
    }

    /// The logical model that a native query returns.
    pub fn model_of(&self, query: &NativeQueryMetadata) -> Option<&LogicalModelMetadata> {
        (self.logical_models.iter()).find(|model| query.returns == model.name.as_str())
    }
}

record! {
    #[derive(Default)]
    pub struct BackendConfigs {
        /// Where each agent is, by the kind of the sources that it serves.
        optional dataconnector: OtherKeys,
    }
}

record! {
    /// How a source's tables are named in GraphQL.
    #[derive(Default)]
    pub struct SourceCustomization {
        optional naming_convention: Option<NamingConvention>,
        optional root_fields: Affixes,
        optional type_names: Affixes,
    }
}

record! {
    /// What keeps one source's names apart from another's.
    #[derive(Default)]
    pub struct Affixes {
        /// A field that holds the root fields. Type names have none.
        optional namespace: Option<String>,
        optional prefix: Option<String>,
        optional suffix: Option<String>,
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum NamingConvention {
    /// Names as they are in the database.
    #[default]
    HasuraDefault,
    /// Camel case for fields, Pascal case for types, and upper case for enum values.
    GraphqlDefault,
}
