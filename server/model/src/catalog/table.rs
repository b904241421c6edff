//! A tracked table or view with its fields. Logical models and native queries take this form too.

use std::collections::HashMap;
use std::sync::Arc;

use indexmap::IndexMap;

use super::{
    Column, DeletePermission, InsertPermission, NativeArgument, NativeQuery, TableId,
    UpdatePermission,
};
use super::{Function, Model, Permissions, Relationship, Returns, SelectPermission};
use crate::Session;
use crate::database::TableSchema;
use crate::metadata::TableConfiguration;
use crate::{Error, QualifiedName, RoleName, SourceName};

#[derive(Debug)]
pub struct Table {
    pub id: TableId,
    pub source: SourceName,
    pub name: QualifiedName,
    /// Its name at every door: the custom name, or else `table` or `schema_table`.
    /// It starts with its source's name where an earlier source has a table of that name.
    pub api_name: String,
    pub schema: TableSchema,
    pub configuration: TableConfiguration,
    /// Columns in their order, then relationships and computed fields.
    pub fields: IndexMap<String, Field>,
    pub model: Option<Model>,
    pub(super) permissions: HashMap<RoleName, Permissions>,
}

#[derive(Clone, Debug)]
pub enum Field {
    Column(Arc<Column>),
    Relationship(Arc<Relationship>),
    Computed(Arc<Function>),
}

impl Field {
    pub fn name(&self) -> &str {
        match self {
            Self::Column(column) => &column.name,
            Self::Relationship(relationship) => &relationship.name,
            Self::Computed(function) => &function.name,
        }
    }

    /// The table whose rows the field holds, if it holds rows.
    pub fn target(&self) -> Option<TableId> {
        match self {
            Self::Column(_) => None,
            Self::Relationship(relationship) => Some(relationship.target),
            Self::Computed(function) => match function.returns {
                Returns::Value(_) => None,
                Returns::Rows { table, .. } => Some(table),
            },
        }
    }
}

impl Table {
    /// Its `api_name`, without the prefix that it gets where an earlier source has a table of that name.
    pub fn own_name(&self) -> String {
        match &self.model {
            Some(_) => self.name.name.clone(),
            None => own_name(&self.configuration, &self.name),
        }
    }

    pub fn columns(&self) -> impl Iterator<Item = &Arc<Column>> {
        self.fields.values().filter_map(|field| match field {
            Field::Column(column) => Some(column),
            _ => None,
        })
    }

    pub fn column(&self, name: &str) -> Option<&Arc<Column>> {
        match self.fields.get(name) {
            Some(Field::Column(column)) => Some(column),
            _ => None,
        }
    }

    /// Empty if the table has none.
    pub fn primary_key(&self) -> impl Iterator<Item = &Arc<Column>> {
        let names = self
            .schema
            .primary_key()
            .into_iter()
            .flat_map(|key| &key.columns);
        names.filter_map(|name| self.column(name))
    }

    pub fn permissions(&self, role: &RoleName) -> Option<&Permissions> {
        self.permissions.get(role)
    }

    pub fn select_permission(&self, role: &RoleName) -> Option<&SelectPermission> {
        self.permissions(role)?.select.as_deref()
    }

    /// The columns that `role` may select, in the table's order.
    pub fn selectable_columns(&self, role: &RoleName) -> impl Iterator<Item = &Arc<Column>> {
        let permission = self.select_permission(role);
        self.columns().filter(move |column| {
            permission.is_some_and(|permission| permission.fields.contains_key(&column.name))
        })
    }

    /// Whether this table's permission lets a role reach other rows through a field. Only a model's nested fields need it.
    /// An inherited role that may select such a field in only some rows may not reach through it at all.
    pub fn may_traverse(&self, permission: &SelectPermission, name: &str) -> bool {
        let is_nested = self.nested_fields().iter().any(|field| field == name);
        match permission.fields.get(name) {
            _ if !is_nested => true,
            Some(mask) => mask.as_ref().is_none_or(|rule| rule.is_true()),
            None => false,
        }
    }

    /// One error for a missing field and for a hidden one, so that a role cannot tell them apart.
    pub fn no_such_field(&self, name: &str) -> Error {
        Error::invalid(format!("\"{}\" has no field \"{name}\"", self.api_name))
    }

    pub(super) fn require_column(&self, name: &str) -> Result<&Arc<Column>, String> {
        self.column(name)
            .ok_or_else(|| format!("table \"{}\" has no column \"{name}\"", self.name))
    }

    pub fn insert_permission(&self, session: &Session) -> Option<&InsertPermission> {
        let permission = self.permissions(session.role())?.insert.as_deref();
        permission.filter(|permission| {
            self.schema.insertable && (!permission.backend_only || session.is_backend())
        })
    }

    pub fn update_permission(&self, session: &Session) -> Option<&UpdatePermission> {
        let permission = self.permissions(session.role())?.update.as_deref();
        permission.filter(|permission| {
            self.schema.updatable && (!permission.backend_only || session.is_backend())
        })
    }

    pub fn delete_permission(&self, session: &Session) -> Option<&DeletePermission> {
        let permission = self.permissions(session.role())?.delete.as_deref();
        permission.filter(|permission| {
            self.schema.deletable && (!permission.backend_only || session.is_backend())
        })
    }

    /// False for a logical model, which only describes the rows that are nested in others.
    pub fn has_rows(&self) -> bool {
        self.model.is_none() || self.native_query().is_some()
    }

    pub fn native_query(&self) -> Option<&NativeQuery> {
        self.model.as_ref()?.query.as_ref()
    }

    /// Empty unless it is a native query.
    pub fn arguments(&self) -> &[NativeArgument] {
        self.native_query().map_or(&[], |query| &query.arguments)
    }

    pub fn needs_arguments(&self) -> bool {
        self.arguments().iter().any(|argument| !argument.nullable)
    }

    pub(super) fn nested_fields(&self) -> &[String] {
        self.model.as_ref().map_or(&[], |model| &model.nested)
    }

    /// The name of its rows' type.
    pub(super) fn type_name(&self) -> &str {
        (self.model.as_ref()).map_or(&self.api_name, |model| &model.name)
    }
}

pub(super) fn own_name(configuration: &TableConfiguration, name: &QualifiedName) -> String {
    let custom = configuration.custom_name.clone();
    custom.unwrap_or_else(|| name.default_api_name())
}
