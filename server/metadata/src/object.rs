//! Names the objects that metadata defines, and reports those that do not fit the database or each other.

use std::fmt;

use serde_json::{Value, json};

use crate::document::{Cardinality, PermissionKind};
use crate::names::{QualifiedName, RoleName, SourceName};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Inconsistency {
    pub object: Object,
    pub reason: String,
}

/// Something that metadata defines.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Object {
    Source(SourceName),
    Table(SourceName, QualifiedName),
    ObjectRelationship(SourceName, QualifiedName, String),
    ArrayRelationship(SourceName, QualifiedName, String),
    ComputedField(SourceName, QualifiedName, String),
    Permission(SourceName, QualifiedName, PermissionKind, RoleName),
    /// A permission that a role's parents disagree on.
    InheritedPermission(SourceName, QualifiedName, PermissionKind, RoleName),
    Function(SourceName, QualifiedName),
    FunctionPermission(SourceName, QualifiedName, RoleName),
    InheritedRole(RoleName),
    LogicalModel(SourceName, String),
    ModelPermission(SourceName, String, RoleName),
    NativeQuery(SourceName, String),
    /// By the names of the query and of the relationship.
    NativeRelationship(SourceName, String, Cardinality, String),
    Action(String),
    CustomTypes,
    /// By the names of the custom type and of the relationship.
    ActionRelationship(String, String),
    RemoteSchema(String),
    RemoteSchemaPermission(String, RoleName),
    RemoteRelationship(SourceName, QualifiedName, String),
    /// By the names of the remote schema, of its type and of the relationship.
    RemoteTypeRelationship(String, String, String),
}

impl Inconsistency {
    /// An entry of `inconsistent_objects` in the metadata API.
    pub fn to_json(&self) -> Value {
        let (kind, definition) = match &self.object {
            Object::InheritedPermission(source, table, kind, role) => {
                return json!({
                    "type": "inherited role permission inconsistency",
                    "name": role,
                    "reason": self.reason,
                    "entity": {"permission_type": kind, "source": source, "table": table.to_string()},
                });
            }
            Object::Source(source) => ("source".into(), json!(source)),
            Object::Table(_, table) => ("table".into(), json!(table)),
            Object::Function(_, function) => ("function".into(), json!(function)),
            Object::LogicalModel(source, name) => (
                "logical_model".into(),
                json!({"source": source, "name": name}),
            ),
            Object::ModelPermission(source, name, role) => (
                "logical_model_select_permission".into(),
                json!({"source": source, "name": name, "role": role}),
            ),
            Object::NativeQuery(source, name) => (
                "native_query".into(),
                json!({"source": source, "root_field_name": name}),
            ),
            Object::NativeRelationship(source, query, _, name) => (
                "native_query_relation".into(),
                json!({"source": source, "root_field_name": query, "name": name}),
            ),
            Object::InheritedRole(role) => ("inherited_role".into(), json!(role)),
            Object::Action(name) => ("action".into(), json!({"name": name})),
            Object::CustomTypes => ("custom_types".into(), json!({})),
            Object::ActionRelationship(owner, name) => {
                ("custom_types".into(), json!({"type": owner, "name": name}))
            }
            Object::RemoteSchema(name) => ("remote_schema".into(), json!({"name": name})),
            Object::RemoteSchemaPermission(name, role) => (
                "remote_schema_permission".into(),
                json!({"remote_schema": name, "role": role}),
            ),
            Object::RemoteTypeRelationship(remote, owner, name) => (
                "remote_schema_remote_relationship".into(),
                json!({"remote_schema": remote, "type_name": owner, "name": name}),
            ),
            Object::RemoteRelationship(source, table, name) => {
                ("remote_relationship".into(), member(source, table, name))
            }
            Object::ObjectRelationship(source, table, name) => {
                ("object_relation".into(), member(source, table, name))
            }
            Object::ArrayRelationship(source, table, name) => {
                ("array_relation".into(), member(source, table, name))
            }
            Object::ComputedField(source, table, name) => {
                ("computed_field".into(), member(source, table, name))
            }
            Object::Permission(source, table, kind, role) => (
                format!("{}_permission", kind.as_str()),
                json!({"source": source, "table": table, "role": role}),
            ),
            Object::FunctionPermission(source, function, role) => (
                "function_permission".into(),
                json!({"source": source, "function": function, "role": role}),
            ),
        };
        json!({"type": kind, "name": self.object.to_string(), "reason": self.reason, "definition": definition})
    }
}

fn member(source: &SourceName, table: &QualifiedName, name: &str) -> Value {
    json!({"source": source, "table": table, "name": name})
}

impl fmt::Display for Inconsistency {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}: {}", self.object, self.reason)
    }
}

impl fmt::Display for Object {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Source(source) => write!(formatter, "source \"{source}\""),
            Self::Table(_, table) => write!(formatter, "table \"{table}\""),
            Self::ObjectRelationship(_, table, name) | Self::ArrayRelationship(_, table, name) => {
                write!(formatter, "relationship \"{name}\" of table \"{table}\"")
            }
            Self::ComputedField(_, table, name) => {
                write!(formatter, "computed field \"{name}\" of table \"{table}\"")
            }
            Self::Permission(_, table, kind, role)
            | Self::InheritedPermission(_, table, kind, role) => {
                write!(
                    formatter,
                    "{} permission of role \"{role}\" on table \"{table}\"",
                    kind.as_str()
                )
            }
            Self::Function(_, function) => write!(formatter, "function \"{function}\""),
            Self::FunctionPermission(_, function, role) => {
                write!(
                    formatter,
                    "permission of role \"{role}\" on function \"{function}\""
                )
            }
            Self::LogicalModel(_, name) => write!(formatter, "logical model \"{name}\""),
            Self::ModelPermission(_, name, role) => write!(
                formatter,
                "select permission of role \"{role}\" on logical model \"{name}\""
            ),
            Self::NativeQuery(_, name) => write!(formatter, "native query \"{name}\""),
            Self::NativeRelationship(_, query, _, name) => write!(
                formatter,
                "relationship \"{name}\" of native query \"{query}\""
            ),
            Self::Action(name) => write!(formatter, "action \"{name}\""),
            Self::CustomTypes => write!(formatter, "custom types"),
            Self::ActionRelationship(owner, name) => {
                write!(
                    formatter,
                    "relationship \"{name}\" of custom type \"{owner}\""
                )
            }
            Self::RemoteSchema(name) => write!(formatter, "remote schema \"{name}\""),
            Self::RemoteSchemaPermission(name, role) => {
                write!(
                    formatter,
                    "permission of role \"{role}\" on remote schema \"{name}\""
                )
            }
            Self::RemoteTypeRelationship(remote, owner, name) => write!(
                formatter,
                "remote relationship \"{name}\" of type \"{owner}\" of remote schema \"{remote}\""
            ),
            Self::RemoteRelationship(_, table, name) => {
                write!(
                    formatter,
                    "remote relationship \"{name}\" of table \"{table}\""
                )
            }
            Self::InheritedRole(role) => write!(formatter, "inherited role \"{role}\""),
        }
    }
}
