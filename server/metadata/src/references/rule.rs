//! Finds the names within a rule. Rules stay JSON, since the meaning of a key depends on the table's fields.

use serde::Deserialize;
use serde_json::{Value, json};

use super::visitor::{Usage, Visitor};
use crate::names::QualifiedName;

/// Visits a rule on the rows of `table`.
pub(super) fn visit_rule(visitor: &mut dyn Visitor, table: &QualifiedName, rule: &mut Value) {
    RuleWalk {
        visitor,
        root: table,
    }
    .condition(table, rule);
}

/// The values of an object. Anything else has none.
pub(super) fn values(object: &mut Value) -> impl Iterator<Item = &mut Value> {
    let entries = object.as_object_mut().into_iter().flatten();
    entries.map(|(_, value)| value)
}

/// An operator may start with `_` or with `$`.
fn operator(key: &str) -> Option<&str> {
    key.strip_prefix(['_', '$'])
}

struct RuleWalk<'a> {
    visitor: &'a mut dyn Visitor,
    /// The table that the whole rule is on.
    root: &'a QualifiedName,
}

impl RuleWalk<'_> {
    /// A condition on `table`, or a list of them.
    fn condition(&mut self, table: &QualifiedName, condition: &mut Value) {
        match condition {
            Value::Array(all) => all.iter_mut().for_each(|one| self.condition(table, one)),
            Value::Object(entries) => {
                for (mut key, mut value) in std::mem::take(entries) {
                    match operator(&key) {
                        Some("and" | "or" | "not") => self.condition(table, &mut value),
                        Some("exists") => self.exists(&mut value),
                        _ => self.field(table, &mut key, &mut value),
                    }
                    entries.insert(key, value);
                }
            }
            _ => {}
        }
    }

    fn exists(&mut self, test: &mut Value) {
        let Ok(table) = QualifiedName::deserialize(&test["_table"]) else {
            return;
        };
        if let Some(new) = self.visitor.table(&table) {
            test["_table"] = json!(new);
        }
        if let Some(condition) = test.get_mut("_where") {
            self.condition(&table, condition);
        }
    }

    /// A key that names a field, and what is asked of that field.
    fn field(&mut self, table: &QualifiedName, key: &mut String, test: &mut Value) {
        if let Some(target) = self.visitor.target(table, key) {
            self.condition(&target, test);
            self.visitor.visit_required(table, [key]);
        } else if let Some(mut name) = key.strip_suffix("_aggregate").map(str::to_owned)
            && let Some(target) = self.visitor.target(table, &name)
        {
            values(test).for_each(|aggregate| self.aggregate(table, &target, aggregate));
            self.visitor.visit_required(table, [&mut name]);
            *key = name + "_aggregate";
        } else {
            self.comparisons(table, test);
            self.visitor.visit_required(table, [key]);
        }
    }

    /// An aggregate over the rows of `target` that are related to a row of `table`.
    fn aggregate(&mut self, table: &QualifiedName, target: &QualifiedName, aggregate: &mut Value) {
        for (key, value) in aggregate.as_object_mut().into_iter().flatten() {
            match key.as_str() {
                "arguments" if value.is_object() => {
                    values(value).for_each(|name| self.names(target, name));
                }
                "arguments" => self.names(target, value),
                "filter" => self.condition(target, value),
                "predicate" => self.comparisons(table, value),
                _ => {}
            }
        }
    }

    /// Operators such as `_ceq` have another column as their operand. `["$", name]` is a column of the root table.
    fn comparisons(&mut self, table: &QualifiedName, operators: &mut Value) {
        for (key, operand) in operators.as_object_mut().into_iter().flatten() {
            match operator(key) {
                Some("ceq" | "cne" | "cneq" | "cgt" | "cgte" | "clt" | "clte") => {
                    match operand.as_array_mut().map(Vec::as_mut_slice) {
                        Some([start, name]) if *start == "$" => self.names(self.root, name),
                        _ => self.names(table, operand),
                    }
                }
                Some("cast") => values(operand).for_each(|cast| self.comparisons(table, cast)),
                _ => {}
            }
        }
    }

    fn names(&mut self, table: &QualifiedName, names: &mut Value) {
        self.visitor.visit_json(table, names, Usage::Required);
    }
}
