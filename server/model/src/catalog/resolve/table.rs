//! Joins a tracked table with its columns in the database.

use std::collections::HashMap;
use std::sync::Arc;

use indexmap::IndexMap;

use crate::catalog::table::own_name;
use crate::catalog::{Column, EnumTable, Field, Table, TableId};
use crate::database::{ColumnSchema, EnumValue, TableSchema};
use crate::metadata::{TableConfiguration, TableMetadata};
use crate::{DatabaseSchema, QualifiedName, SourceName, is_graphql_name};

impl Table {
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
