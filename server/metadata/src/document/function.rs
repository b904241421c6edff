//! SQL functions in the API: as root fields, and as computed fields of a table.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::names::{QualifiedName, RoleName};
use crate::record::record;

record! {
    pub struct FunctionMetadata {
        required function: QualifiedName [verbatim],
        optional configuration: FunctionConfiguration,
        optional permissions: Vec<FunctionGrant>,
        optional comment: Option<String>,
    }
}

record! {
    #[derive(Default)]
    pub struct FunctionConfiguration {
        optional custom_name: Option<String>,
        /// By kind of root field: `function` or `function_aggregate`.
        optional custom_root_fields: IndexMap<String, Option<String>>,
        /// A volatile function is a mutation unless this says otherwise, and any other is a query.
        optional exposed_as: Option<ExposedAs>,
        optional session_argument: Option<String>,
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ExposedAs {
    Query,
    Mutation,
}

record! {
    pub struct FunctionGrant {
        required role: RoleName,
    }
}

record! {
    pub struct ComputedFieldMetadata {
        required name: String,
        required definition: ComputedFieldDefinition,
        optional comment: Option<String>,
    }
}

record! {
    pub struct ComputedFieldDefinition {
        required function: QualifiedName [verbatim],
        /// The argument that takes the row. It is the first one unless this names another.
        optional table_argument: Option<String>,
        optional session_argument: Option<String>,
    }
}
