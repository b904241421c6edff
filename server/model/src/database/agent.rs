//! What a data connector's agent says of itself and of its tables, in the form that PostgreSQL's catalogue takes.

use std::collections::HashMap;
use std::sync::Arc;

use indexmap::IndexMap;
use serde::Deserialize;
use serde_json::Value;

use super::AgentTable;
use super::{ColumnSchema, DatabaseSchema, ForeignKey, TableKind, TableSchema, UniqueKey};
use crate::data_type::AgentType;
use crate::{DataType, QualifiedName, TypeKind, is_graphql_name};

#[derive(Deserialize)]
struct Schema {
    tables: Vec<TableInfo>,
}

#[derive(Deserialize)]
struct TableInfo {
    name: Vec<String>,
    columns: Vec<ColumnInfo>,
    description: Option<String>,
    primary_key: Option<Vec<String>>,
    foreign_keys: Option<IndexMap<String, Constraint>>,
}

#[derive(Deserialize)]
struct ColumnInfo {
    name: String,
    /// The name of a scalar type, or else an object that describes nested values.
    r#type: Value,
    nullable: bool,
    description: Option<String>,
}

#[derive(Deserialize)]
struct Constraint {
    foreign_table: Vec<String>,
    /// Nested columns make it something else than a map of names.
    column_mapping: Value,
}

impl DatabaseSchema {
    /// Reads the `capabilities` of an agent's `/capabilities`, and its answer to `/schema`.
    pub fn of_agent(agent: &str, capabilities: Value, schema: &Value) -> serde_json::Result<Self> {
        let (capabilities, mut types) = (Arc::new(capabilities), HashMap::new());
        let mut database = Self::default();
        for info in Schema::deserialize(schema)?.tables {
            let columns = info.columns.into_iter().filter_map(|column| {
                let data_type = types
                    .entry(column.r#type.as_str()?.to_owned())
                    .or_insert_with_key(|name| scalar(agent, name, &capabilities["scalar_types"]));
                let (nullable, comment) = (column.nullable, column.description);
                Some(ColumnSchema::new(
                    &column.name,
                    data_type.clone(),
                    nullable,
                    comment,
                ))
            });
            let (name, columns) = (QualifiedName::of_path(&info.name), columns.collect());
            let mut table = TableSchema::new(name, TableKind::Foreign, info.description, columns);
            let key = info.primary_key.filter(|columns| !columns.is_empty());
            table.keys.extend(key.map(|columns| UniqueKey {
                name: String::new(),
                primary: true,
                columns,
                conflict_target: String::new(),
            }));
            let constraints = info.foreign_keys.unwrap_or_default().into_values();
            table.foreign_keys = constraints.filter_map(|it| foreign_key(&it)).collect();
            table.agent = Some(AgentTable {
                path: info.name,
                capabilities: capabilities.clone(),
            });
            if let Some(twin) = database.tables.insert(table.name.clone(), table) {
                let message = format!("two tables would be named \"{}\"", twin.name);
                return Err(serde::de::Error::custom(message));
            }
        }
        Ok(database)
    }
}

fn foreign_key(constraint: &Constraint) -> Option<ForeignKey> {
    let pairs = IndexMap::<String, String>::deserialize(&constraint.column_mapping).ok()?;
    let (columns, target_columns) = pairs.into_iter().unzip();
    Some(ForeignKey {
        columns,
        target: QualifiedName::of_path(&constraint.foreign_table),
        target_columns,
    })
}

/// `declared` is the agent's `scalar_types`.
fn scalar(agent: &str, name: &str, declared: &Value) -> DataType {
    let typed = |name: &str, offers| DataType {
        name: QualifiedName::new(agent, name),
        kind: match declared[name]["graphql_type"].as_str().unwrap_or(name) {
            "String" | "ID" | "string" => TypeKind::Text,
            "Boolean" | "bool" => TypeKind::Boolean,
            "Int" => TypeKind::BigInt,
            "Float" | "number" => TypeKind::Numeric,
            _ => TypeKind::Json,
        },
        delimiter: ',',
        agent: Some(Arc::new(AgentType {
            agent: agent.to_owned(),
            ..offers
        })),
    };
    let named = |key: &str| {
        let entries = declared[name][key].as_object().into_iter().flatten();
        let entries = entries.filter(|(name, _)| is_graphql_name(name));
        entries.filter_map(|(name, of)| Some((name.clone(), of.as_str()?.to_owned())))
    };
    let operators = named("comparison_operators");
    let operators = operators.map(|(name, of)| (name, typed(&of, AgentType::default())));
    let offers = AgentType {
        operators: operators.collect(),
        aggregates: named("aggregate_functions").collect(),
        ..AgentType::default()
    };
    typed(name, offers)
}
