//! A tracked table or view with its fields. Logical models and native queries take this form too.

use std::collections::HashMap;
use std::sync::Arc;

use indexmap::IndexMap;

use super::{Function, Model, Permissions, Relationship, Returns, SelectPermission};
use crate::database::{ColumnSchema, EnumValue, TableSchema};
use crate::metadata::{TableConfiguration, TableMetadata};
use crate::{
    DataType, DatabaseSchema, Error, QualifiedName, RoleName, SourceName, is_graphql_name,
};

/// A table's place in one [`super::Catalog`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TableId(pub(super) usize);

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

#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    pub name: String,
    pub custom_name: Option<String>,
    pub data_type: DataType,
    pub comment: Option<String>,
    pub nullable: bool,
    /// Always computed by PostgreSQL, so it cannot be written.
    pub generated: bool,
    /// The enum table that the column's foreign key points to.
    pub enumeration: Option<Arc<EnumTable>>,
}

#[derive(Debug, PartialEq)]
pub struct EnumTable {
    pub table: QualifiedName,
    pub custom_name: Option<String>,
    pub values: Vec<EnumValue>,
}

impl Column {
    pub fn api_name(&self) -> &str {
        self.custom_name.as_deref().unwrap_or(&self.name)
    }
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
    /// Its `api_name`, had it not yielded that to another source's table.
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

    /// Whether this end lets a role follow a field to other rows. Only a model's fields need that leave.
    /// An inherited role that has it for only some of its rows has none.
    pub fn may_traverse(&self, permission: &SelectPermission, name: &str) -> bool {
        let mask = || permission.fields.get(name);
        self.nested_fields().iter().all(|field| field != name)
            || mask().is_some_and(|mask| mask.as_ref().is_none_or(|rule| rule.is_true()))
    }

    /// The same for a field that is missing and for one that is hidden.
    pub fn no_such_field(&self, name: &str) -> Error {
        Error::invalid(format!("\"{}\" has no field \"{name}\"", self.api_name))
    }

    pub(super) fn require_column(&self, name: &str) -> Result<&Arc<Column>, String> {
        self.column(name)
            .ok_or_else(|| format!("table \"{}\" has no column \"{name}\"", self.name))
    }

    /// The table with its columns, but as yet no other field and no permission.
    pub(super) fn resolve(
        id: TableId,
        source: &SourceName,
        metadata: &TableMetadata,
        database: &DatabaseSchema,
        enums: &HashMap<QualifiedName, Arc<EnumTable>>,
    ) -> Result<Self, String> {
        let schema = database
            .tables
            .get(&metadata.table)
            .ok_or("the database has no such table or view")?;
        if metadata.is_enum {
            EnumTable::resolve(metadata, database)?;
        }
        let configuration = &metadata.configuration;
        let mut table = Self {
            id,
            source: source.clone(),
            name: metadata.table.clone(),
            api_name: own_name(configuration, &metadata.table),
            schema: schema.clone(),
            configuration: configuration.clone(),
            fields: IndexMap::new(),
            model: None,
            permissions: HashMap::new(),
        };
        for column in &schema.columns {
            table.add_field(Field::Column(Arc::new(resolve_column(
                column,
                schema,
                configuration,
                enums,
            ))))?;
        }
        for name in configuration
            .column_config
            .keys()
            .chain(configuration.custom_column_names.keys())
        {
            table.require_column(name)?;
        }
        let root_names = configuration
            .custom_root_fields
            .values()
            .flatten()
            .filter_map(|field| field.name());
        let column_names = table
            .columns()
            .filter_map(|column| column.custom_name.as_deref());
        let mut custom_names = root_names
            .chain(column_names)
            .chain(configuration.custom_name.as_deref());
        if let Some(name) = custom_names.find(|name| !is_graphql_name(name)) {
            return Err(format!("the custom name \"{name}\" is not a GraphQL name"));
        }
        drop(custom_names);
        Ok(table)
    }

    /// Refuses a field whose name is taken, in the database or in the API.
    pub(super) fn add_field(&mut self, field: Field) -> Result<(), String> {
        let api_name = match &field {
            Field::Column(column) => column.api_name(),
            other => other.name(),
        };
        if self.fields.contains_key(field.name())
            || self.columns().any(|column| column.api_name() == api_name)
        {
            return Err(format!(
                "the table already has a field named \"{api_name}\""
            ));
        }
        self.fields.insert(field.name().to_owned(), field);
        Ok(())
    }
}

pub(super) fn own_name(configuration: &TableConfiguration, name: &QualifiedName) -> String {
    let custom = configuration.custom_name.clone();
    custom.unwrap_or_else(|| name.default_api_name())
}

fn resolve_column(
    column: &ColumnSchema,
    table: &TableSchema,
    configuration: &TableConfiguration,
    enums: &HashMap<QualifiedName, Arc<EnumTable>>,
) -> Column {
    let configured = configuration.column_config.get(&column.name);
    let custom_name = configured.and_then(|configured| configured.custom_name.as_ref());
    let mut references = table
        .foreign_keys
        .iter()
        .filter(|key| key.columns == [column.name.as_str()]);
    Column {
        name: column.name.clone(),
        custom_name: custom_name
            .or(configuration.custom_column_names.get(&column.name))
            .cloned(),
        data_type: column.data_type.clone(),
        comment: configured
            .and_then(|configured| configured.comment.clone())
            .or_else(|| column.comment.clone()),
        nullable: column.nullable,
        generated: column.generated,
        enumeration: references.find_map(|key| enums.get(&key.target)).cloned(),
    }
}

impl EnumTable {
    pub(super) fn resolve(
        metadata: &TableMetadata,
        database: &DatabaseSchema,
    ) -> Result<Self, String> {
        let values = database.enum_values.get(&metadata.table);
        let values = values.ok_or("an enum table needs a text primary key, and may have one more text column for comments")?;
        if values.is_empty() {
            return Err("an enum table needs at least one row".into());
        }
        let unusable = |value: &&EnumValue| {
            !is_graphql_name(&value.value)
                || ["true", "false", "null"].contains(&value.value.as_str())
        };
        if let Some(unusable) = values.iter().find(unusable) {
            return Err(format!(
                "\"{}\" cannot be a GraphQL enum value",
                unusable.value
            ));
        }
        Ok(Self {
            table: metadata.table.clone(),
            custom_name: metadata.configuration.custom_name.clone(),
            values: values.clone(),
        })
    }
}
