//! What a visitor is told of each name, and how its answer is applied to a name, a list or a map.

use serde_json::Value;

use crate::names::QualifiedName;

/// What an entry uses a field for, which decides what becomes of the entry without it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Usage {
    /// The entry does not resolve without the field.
    Required,
    /// The entry gives the column another name in the API.
    CustomName,
    /// An event trigger watches or sends the column.
    Trigger,
    /// A layer's `id`, `text`, `flatten` or style. The layer checks these itself: a style may also name a flattened key.
    Presentation,
}

pub enum Outcome {
    Keep,
    Rename(String),
    /// Takes the name out of a map, or out of an event trigger's list. Anywhere else it is kept.
    Remove,
}

/// Tables are always given by the names that they had before the visit.
pub trait Visitor {
    /// Returns the table's new name, if it has one.
    fn table(&mut self, _name: &QualifiedName) -> Option<QualifiedName> {
        None
    }

    fn field(&mut self, table: &QualifiedName, name: &str, usage: Usage) -> Outcome;

    /// The table that a field leads to, which only the database knows. Without it a rule's relationships are not entered.
    fn target(&self, _table: &QualifiedName, _field: &str) -> Option<QualifiedName> {
        None
    }
}

impl dyn Visitor + '_ {
    /// Returns the name that the table had.
    pub(super) fn visit_table(&mut self, name: &mut QualifiedName) -> QualifiedName {
        match self.table(name) {
            Some(new) => std::mem::replace(name, new),
            None => name.clone(),
        }
    }

    /// Returns whether the name stays.
    pub(super) fn visit_name(
        &mut self,
        table: &QualifiedName,
        name: &mut String,
        usage: Usage,
    ) -> bool {
        match self.field(table, name, usage) {
            Outcome::Keep => {}
            Outcome::Rename(new) => *name = new,
            Outcome::Remove => return false,
        }
        true
    }

    pub(super) fn visit_required<'a>(
        &mut self,
        table: &QualifiedName,
        names: impl IntoIterator<Item = &'a mut String>,
    ) {
        for name in names {
            self.visit_name(table, name, Usage::Required);
        }
    }

    pub(super) fn visit_list(
        &mut self,
        table: &QualifiedName,
        names: &mut Vec<String>,
        usage: Usage,
    ) {
        names.retain_mut(|name| self.visit_name(table, name, usage));
    }

    /// Visits the keys of a map, which keep their order.
    pub(super) fn visit_keys<M, V>(&mut self, table: &QualifiedName, map: &mut M, usage: Usage)
    where
        M: Default + IntoIterator<Item = (String, V)> + Extend<(String, V)>,
    {
        for (mut name, value) in std::mem::take(map) {
            if self.visit_name(table, &mut name, usage) {
                map.extend([(name, value)]);
            }
        }
    }

    /// Visits a name or a list of names that is not parsed yet.
    pub(super) fn visit_json(&mut self, table: &QualifiedName, json: &mut Value, usage: Usage) {
        match json {
            Value::String(name) => {
                self.visit_name(table, name, usage);
            }
            Value::Array(names) => {
                for name in names {
                    self.visit_json(table, name, usage);
                }
            }
            _ => {}
        }
    }
}
