//! Remote schemas, and remote relationships, which lead to another source or to a remote schema.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::permission::HandlerGrant;
use super::relationship::Cardinality;
use crate::deferred::Deferred;
use crate::names::{QualifiedName, SourceName};
use crate::record::record;

record! {
    #[derive(Default)]
    pub struct RemoteSchemaMetadata {
        optional name: Value,
        optional definition: Value,
        optional comment: Value,
        lenient permissions: Vec<Deferred<HandlerGrant>>,
        lenient remote_relationships: Vec<Deferred<RemoteType>>,
    }
}

record! {
    /// A type of a remote schema that has relationships.
    #[derive(Default)]
    pub struct RemoteType {
        lenient type_name: String,
        lenient relationships: Vec<RemoteRelationship>,
    }
}

/// A `name` and a `definition`. Like a [`Deferred`] entry, it is parsed when it is used.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct RemoteRelationship(pub(crate) Value);

#[derive(Debug, Serialize)]
#[serde(untagged)]
pub enum RemoteTarget {
    Rows(ToRows),
    Field(ToField),
}

impl RemoteRelationship {
    const TO_ROWS: &str = "/definition/to_source";
    const TO_FIELD: &str = "/definition/to_remote_schema";

    pub fn name(&self) -> &Value {
        &self.0["name"]
    }

    /// The older form has the keys of a [`ToField`] in the definition itself.
    fn target_pointer(&self) -> &'static str {
        let mut pointers = [Self::TO_ROWS, Self::TO_FIELD].into_iter();
        let present = pointers.find(|pointer| self.0.pointer(pointer).is_some());
        present.unwrap_or("/definition")
    }

    pub fn target(&self) -> Result<RemoteTarget, String> {
        let pointer = self.target_pointer();
        let json = self.0.pointer(pointer).unwrap_or(&Value::Null);
        let target = if pointer == Self::TO_ROWS {
            ToRows::deserialize(json).map(RemoteTarget::Rows)
        } else {
            ToField::deserialize(json).map(RemoteTarget::Field)
        };
        target.map_err(|cause| cause.to_string())
    }

    /// A target that does not parse is left as it is.
    pub(crate) fn edit_target(&mut self, edit: impl FnOnce(&mut RemoteTarget)) {
        if let Ok(mut target) = self.target()
            && let Some(json) = self.0.pointer_mut(self.target_pointer())
        {
            edit(&mut target);
            *json = json!(target);
        }
    }
}

record! {
    /// Leads to the rows of a table. A custom type's relationship uses the aliases.
    pub struct ToRows {
        optional source: SourceName,
        required table: QualifiedName [verbatim, alias = "remote_table"],
        required relationship_type: Cardinality [alias = "type"],
        /// From the owner's fields to the table's columns.
        required field_mapping: IndexMap<String, String>,
    }
}

record! {
    /// Leads to a field of a remote schema.
    pub struct ToField {
        required remote_schema: String,
        required lhs_fields: Vec<String> [alias = "hasura_fields"],
        required remote_field: RemoteFields,
    }
}

pub type RemoteFields = IndexMap<String, RemoteField>;

record! {
    pub struct RemoteField {
        /// A string such as `$id` stands for the owner's field `id`.
        optional arguments: Map<String, Value>,
        optional field: RemoteFields,
    }
}
