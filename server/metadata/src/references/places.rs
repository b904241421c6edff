//! The keys of the document that hold the name of a table or of one of its fields.

use serde_json::Value;

use super::rule::{values, visit_rule};
use super::visitor::Usage::{CustomName, Presentation, Required, Trigger};
use super::visitor::Visitor;
use crate::document::{
    ColumnNames, ColumnSelection, EventTrigger, ForeignKeyOn, LayerMetadata, ManualJoin, Metadata,
    RemoteFields, RemoteTarget, SourceMetadata, TableMetadata, ToRows, Using,
};
use crate::names::{QualifiedName, SourceName};

impl Metadata {
    /// Visits every reference to the tables of one source, wherever it stands. An entry that does not parse is passed over.
    pub fn visit(&mut self, source: &SourceName, visitor: &mut dyn Visitor) {
        for entry in &mut self.sources {
            for table in &mut entry.tables {
                for relationship in &mut table.remote_relationships {
                    relationship.edit_target(|target| far_side(visitor, source, target));
                }
            }
            if entry.name == *source {
                source_entry(visitor, entry);
            }
        }
        for remote in &mut self.remote_schemas {
            remote.edit(|remote| {
                for owner in &mut remote.remote_relationships {
                    owner.edit(|owner| {
                        for relationship in &mut owner.relationships {
                            relationship.edit_target(|target| far_side(visitor, source, target));
                        }
                    });
                }
            });
        }
        self.custom_types.edit(|types| {
            for owner in &mut types.objects {
                owner.edit(|owner| {
                    for relationship in &mut owner.relationships {
                        relationship.edit(|to| related_rows(visitor, source, to));
                    }
                });
            }
        });
        for layer in &mut self.layers {
            if layer.source.as_ref().is_none_or(|name| name == source) {
                layer.visit(visitor);
            }
        }
    }
}

impl LayerMetadata {
    pub fn visit(&mut self, visitor: &mut dyn Visitor) {
        let table = &visitor.visit_table(&mut self.table);
        visitor.visit_required(table, &mut self.column);
        visitor.visit_required(table, self.properties.iter_mut().flatten());
        if let Some(rule) = &mut self.r#where {
            visit_rule(visitor, table, rule);
        }
        for names in [&mut self.id, &mut self.text, &mut self.flatten] {
            visitor.visit_json(table, names, Presentation);
        }
        style(visitor, table, &mut self.style);
    }
}

/// A label's `text-field` names a column, and so does the `property` of a value by category.
fn style(visitor: &mut dyn Visitor, table: &QualifiedName, part: &mut Value) {
    for (key, value) in part.as_object_mut().into_iter().flatten() {
        match key.as_str() {
            "text-field" | "property" => visitor.visit_json(table, value, Presentation),
            // The keys in these are the rows' own values.
            "categories" | "legend" => {}
            _ => style(visitor, table, value),
        }
    }
}

fn source_entry(visitor: &mut dyn Visitor, source: &mut SourceMetadata) {
    for table in &mut source.tables {
        table_entry(visitor, table);
    }
    // A model's own fields belong to no table, but its rules and its queries' relationships may name tables.
    let no_table = &QualifiedName::default();
    for model in &mut source.logical_models {
        for grant in &mut model.select_permissions {
            visit_rule(visitor, no_table, &mut grant.permission.filter);
        }
    }
    for query in &mut source.native_queries {
        let objects = query.object_relationships.iter_mut();
        for relationship in objects.chain(&mut query.array_relationships) {
            manual_join(visitor, no_table, &mut relationship.using);
        }
    }
}

fn table_entry(visitor: &mut dyn Visitor, entry: &mut TableMetadata) {
    let table = &visitor.visit_table(&mut entry.table);
    let configuration = &mut entry.configuration;
    visitor.visit_keys(table, &mut configuration.column_config, CustomName);
    visitor.visit_keys(table, &mut configuration.custom_column_names, CustomName);
    let objects = entry.object_relationships.iter_mut();
    for relationship in objects.chain(&mut entry.array_relationships) {
        visitor.visit_required(table, [&mut relationship.name]);
        join(visitor, table, &mut relationship.using);
    }
    for relationship in &mut entry.remote_relationships {
        relationship.edit_target(|target| near_side(visitor, table, target));
    }
    permissions(visitor, table, entry);
    for trigger in &mut entry.event_triggers {
        trigger.edit(|trigger| event_trigger(visitor, table, trigger));
    }
}

fn permissions(visitor: &mut dyn Visitor, table: &QualifiedName, entry: &mut TableMetadata) {
    for grant in &mut entry.select_permissions {
        let rule = &mut grant.permission;
        visitor.visit_required(table, listed(&mut rule.columns).into_iter().flatten());
        visit_rule(visitor, table, &mut rule.filter);
    }
    for grant in &mut entry.insert_permissions {
        let rule = &mut grant.permission;
        visitor.visit_required(table, rule.columns.iter_mut().filter_map(listed).flatten());
        visitor.visit_keys(table, &mut rule.set, Required);
        visit_rule(visitor, table, &mut rule.check);
    }
    for grant in &mut entry.update_permissions {
        let rule = &mut grant.permission;
        visitor.visit_required(table, listed(&mut rule.columns).into_iter().flatten());
        visitor.visit_keys(table, &mut rule.set, Required);
        visit_rule(visitor, table, &mut rule.filter);
        if let Some(check) = &mut rule.check {
            visit_rule(visitor, table, check);
        }
    }
    for grant in &mut entry.delete_permissions {
        visit_rule(visitor, table, &mut grant.permission.filter);
    }
}

fn listed(columns: &mut ColumnSelection) -> Option<&mut Vec<String>> {
    match columns {
        ColumnSelection::All(_) => None,
        ColumnSelection::Named(names) => Some(names),
    }
}

fn event_trigger(visitor: &mut dyn Visitor, table: &QualifiedName, trigger: &mut EventTrigger) {
    let on = &mut trigger.definition;
    let operations = [&mut on.insert, &mut on.update, &mut on.delete];
    for operation in operations.into_iter().flatten() {
        let selections = [&mut operation.columns, &mut operation.payload];
        for names in selections.into_iter().flatten().filter_map(listed) {
            visitor.visit_list(table, names, Trigger);
        }
    }
}

fn join(visitor: &mut dyn Visitor, table: &QualifiedName, using: &mut Using) {
    match &mut using.foreign_key_constraint_on {
        Some(ForeignKeyOn::Local(columns)) => key_columns(visitor, table, columns),
        Some(ForeignKeyOn::Remote(key)) => {
            let remote = &visitor.visit_table(&mut key.table);
            key_columns(visitor, remote, &mut key.column);
        }
        None => {}
    }
    if let Some(join) = &mut using.manual_configuration {
        manual_join(visitor, table, join);
    }
    if let Some(join) = &mut using.spatial {
        let remote = &visitor.visit_table(&mut join.remote_table);
        visitor.visit_required(table, [&mut join.column]);
        visitor.visit_required(remote, [&mut join.remote_column]);
    }
}

fn key_columns(visitor: &mut dyn Visitor, table: &QualifiedName, columns: &mut ColumnNames) {
    match columns {
        ColumnNames::One(name) => visitor.visit_required(table, [name]),
        ColumnNames::Many(names) => visitor.visit_required(table, names),
    }
}

fn manual_join(visitor: &mut dyn Visitor, table: &QualifiedName, join: &mut ManualJoin) {
    visitor.visit_keys(table, &mut join.column_mapping, Required);
    if let Some(remote) = &mut join.remote_table {
        let remote = &visitor.visit_table(remote);
        visitor.visit_required(remote, join.column_mapping.values_mut());
    }
}

/// The columns that a table's remote relationship starts from.
fn near_side(visitor: &mut dyn Visitor, table: &QualifiedName, target: &mut RemoteTarget) {
    match target {
        RemoteTarget::Rows(to) => visitor.visit_keys(table, &mut to.field_mapping, Required),
        RemoteTarget::Field(to) => {
            visitor.visit_required(table, &mut to.lhs_fields);
            remote_fields(visitor, table, &mut to.remote_field);
        }
    }
}

fn remote_fields(visitor: &mut dyn Visitor, table: &QualifiedName, fields: &mut RemoteFields) {
    for field in fields.values_mut() {
        for value in field.arguments.values_mut() {
            remote_argument(visitor, table, value);
        }
        remote_fields(visitor, table, &mut field.field);
    }
}

/// In the arguments for a remote schema, `$id` stands for the column `id`.
fn remote_argument(visitor: &mut dyn Visitor, table: &QualifiedName, argument: &mut Value) {
    match argument {
        Value::String(text) => {
            if let Some(mut name) = text.strip_prefix('$').map(str::to_owned) {
                visitor.visit_required(table, [&mut name]);
                *text = format!("${name}");
            }
        }
        Value::Array(items) => {
            for item in items {
                remote_argument(visitor, table, item);
            }
        }
        _ => values(argument).for_each(|value| remote_argument(visitor, table, value)),
    }
}

/// The table and the columns that a remote relationship leads to, if they are in `source`.
fn far_side(visitor: &mut dyn Visitor, source: &SourceName, target: &mut RemoteTarget) {
    if let RemoteTarget::Rows(to) = target {
        related_rows(visitor, source, to);
    }
}

fn related_rows(visitor: &mut dyn Visitor, source: &SourceName, to: &mut ToRows) {
    if to.source == *source {
        let table = &visitor.visit_table(&mut to.table);
        visitor.visit_required(table, to.field_mapping.values_mut());
    }
}
