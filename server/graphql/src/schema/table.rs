//! One table as one role sees it: what all of its types are defined from.

use std::sync::Arc;

use platmap_model::catalog::{Column, Field, Function, Returns, SelectPermission};
use platmap_model::{DataType, Table, TableId, is_graphql_name};

use super::key::{Same, Shared};
use super::names::{Naming, Stem};
use super::{Body, Description, Input, Key, Member, Part, Reference, Schema};

#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    pub schema: Schema<'a>,
    pub table: &'a Table,
    pub naming: Naming<'a>,
}

/// A column, or a computed field that gives a single value.
pub(super) struct Value<'a> {
    pub name: String,
    pub field: &'a Field,
    pub data_type: &'a DataType,
}

impl Value<'_> {
    pub fn column(&self) -> Option<&Arc<Column>> {
        match self.field {
            Field::Column(column) => Some(column),
            _ => None,
        }
    }

    pub fn input(&self, takes: Reference) -> Member<Input> {
        Member::input(&self.name, self.field.name(), takes)
    }
}

impl<'a> Schema<'a> {
    pub(super) fn table(self, id: TableId) -> View<'a> {
        let table = self.catalog.table(id);
        View {
            schema: self,
            table,
            naming: self.naming(&table.source),
        }
    }
}

impl<'a> View<'a> {
    pub fn define(self, part: Part) -> Body {
        match part {
            Part::Row => Body::Object(self.row()),
            Part::Filter => Body::Input(self.filter()),
            Part::Order => Body::Input(self.order()),
            Part::Column => Self::choices(self.columns()),
            Part::Cursor => Body::Input(self.cursor()),
            Part::CursorValue => Body::Input(self.column_inputs(self.columns())),
            Part::Summary => Body::Object(self.summary()),
            Part::Totals => Body::Object(self.totals()),
            Part::Total(function) => Body::Object(self.total(function)),
            Part::TotalsOrder => Body::Input(self.totals_order()),
            Part::TotalOrder(function) => Body::Input(self.total_order(function)),
            Part::TotalsFilter => Body::Input(self.totals_filter()),
            Part::TotalFilter(function) => Body::Input(self.total_filter(function)),
            Part::TotalFilterPair(function) => Body::Input(self.total_filter_pair(function)),
            Part::TotalFilterColumn(function) => Self::choices(self.tested_columns(function)),
            Part::NewRow => Body::Input(self.new_row()),
            Part::NestedRow => Body::Input(self.nested(self.part(Part::NewRow))),
            Part::NestedRows => Body::Input(self.nested(self.part(Part::NewRow).list())),
            Part::OnConflict => Body::Input(self.on_conflict()),
            Part::Constraint => Body::Enum(self.constraints()),
            Part::UpdateColumn => Self::choices(self.updatable()),
            Part::Edits(edit) => Body::Input(self.edits(edit)),
            Part::KeyColumns => Body::Input(self.key_inputs().unwrap_or_default()),
            Part::Updates => Body::Input(self.updates()),
            Part::Arguments => self.native_inputs(),
            Part::Response => Body::Object(self.response()),
        }
    }

    pub fn describe(self, part: Part) -> Description {
        let table = self.table;
        let comment = table
            .configuration
            .comment
            .as_ref()
            .or(table.schema.comment.as_ref());
        let comment = comment.filter(|comment| part == Part::Row && !comment.is_empty());
        comment.map(|comment| comment.clone().into())
    }

    pub fn part(self, part: Part) -> Reference {
        self.schema.refer(Key::Table(self.table.id, part))
    }

    pub fn shared(self, shared: Shared) -> Reference {
        self.schema.shared(shared, self.naming)
    }

    pub fn type_name(self, template: &str) -> String {
        self.naming.type_around(&Stem::of(self.table), template)
    }

    /// A table whose name GraphQL cannot spell is left out until it gets a custom one.
    pub fn is_named(self) -> bool {
        is_graphql_name(&self.table.api_name)
    }

    pub fn selection(self) -> Option<&'a SelectPermission> {
        let permission = self.table.select_permission(self.schema.session.role());
        permission.filter(|_| self.is_named())
    }

    /// A native query has none, so that `x_aggregate` is free to name another.
    pub fn allows_totals(self) -> bool {
        self.table.model.is_none()
            && self
                .selection()
                .is_some_and(|permission| permission.allow_aggregations)
    }

    /// The columns and computed values that have a GraphQL name, whatever the role may do with them.
    pub fn named_values(self) -> impl Iterator<Item = Value<'a>> {
        self.table.fields.values().filter_map(move |field| {
            let (name, data_type) = match field {
                Field::Column(column) => (self.naming.column(column), &column.data_type),
                Field::Computed(function) => match &function.returns {
                    Returns::Value(data_type) => (function.name.clone(), data_type),
                    Returns::Rows { .. } => return None,
                },
                Field::Relationship(_) => return None,
            };
            is_graphql_name(&name).then_some(Value {
                name,
                field,
                data_type,
            })
        })
    }

    /// Those that the role may select.
    pub fn values(self) -> impl Iterator<Item = Value<'a>> {
        let permission = self.selection();
        self.named_values().filter(move |value| {
            permission.is_some_and(|permission| permission.fields.contains_key(value.field.name()))
        })
    }

    pub fn columns(self) -> impl Iterator<Item = Value<'a>> {
        self.values().filter(|value| value.column().is_some())
    }

    /// The fields that lead to rows which the role may select, each with those rows' table.
    pub fn links(self) -> impl Iterator<Item = (&'a Field, Self)> {
        let fields = self.selection().into_iter().flat_map(move |permission| {
            let fields = self.table.fields.values();
            fields.filter(move |field| self.table.may_traverse(permission, field.name()))
        });
        fields.filter_map(move |field| {
            let target = self.schema.table(field.target()?);
            target.selection().map(|_| (field, target))
        })
    }

    /// The type that a value has in results and in writes, where it may be null.
    pub fn type_of(self, value: &Value<'_>) -> Reference {
        match value.column().and_then(|column| column.enumeration.clone()) {
            Some(values) => {
                let key = Key::Enumeration(Same(values), self.table.source.clone());
                self.schema.refer(key)
            }
            None => self.schema.value_type(value.data_type),
        }
    }

    pub fn column_inputs(self, columns: impl Iterator<Item = Value<'a>>) -> Vec<Member<Input>> {
        let input = |value: Value<'_>| {
            let comment = value.column().and_then(|column| column.comment.as_deref());
            value.input(self.type_of(&value)).commented(comment)
        };
        columns.map(input).collect()
    }

    /// `None` unless the table has a primary key, and the role may select all of it.
    pub fn key_inputs(self) -> Option<Vec<Member<Input>>> {
        let key = &self.table.schema.primary_key()?.columns;
        let columns = self
            .columns()
            .filter(|value| key.iter().any(|name| name == value.field.name()));
        let mut inputs: Vec<_> = columns
            .map(|value| value.input(self.type_of(&value).required()))
            .collect();
        inputs.sort_by(|first, second| first.name.cmp(&second.name));
        (inputs.len() == key.len()).then_some(inputs)
    }

    fn choices(columns: impl Iterator<Item = Value<'a>>) -> Body {
        let spellable =
            |value: &Value<'_>| !matches!(value.name.as_str(), "true" | "false" | "null");
        let choice = |value: Value<'_>| Member::new(&value.name, value.field.name().to_owned());
        Body::Enum(columns.filter(spellable).map(choice).collect())
    }

    /// The `args` of a function, if the caller gives it any.
    pub fn function_argument(self, function: &Function, key: Key) -> Option<Member<Input>> {
        function.inputs().next()?;
        Some(self.naming.input("args", self.schema.refer(key).required()))
    }

    /// Lowering knows each by its position.
    pub fn function_inputs(self, function: &Function) -> Body {
        let mut unnamed = 0;
        let inputs = function.inputs().map(|(position, argument)| {
            let name = argument.name.clone().filter(|name| is_graphql_name(name));
            let name = name.unwrap_or_else(|| {
                unnamed += 1;
                format!("arg_{unnamed}")
            });
            let takes = self.schema.value_type(&argument.data_type);
            Member::input(&self.naming.field(&name), &position.to_string(), takes)
        });
        Body::Input(inputs.collect())
    }
}
