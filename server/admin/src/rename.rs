//! Carries new names of tables, columns and relationships to every place in the metadata that has the old ones.

use std::collections::HashMap;

use platmap_model::catalog::Field;
use platmap_model::{Catalog, QualifiedName, SourceName};
use platmap_project::metadata::{PERMISSION_LISTS, items_mut};
use serde::Deserialize;
use serde_json::{Value, json};

/// All are made at once, so two names can be swapped. Keys hold the old names.
pub struct Renames {
    pub source: SourceName,
    pub tables: HashMap<QualifiedName, QualifiedName>,
    pub fields: HashMap<(QualifiedName, String), String>,
}

impl Renames {
    /// `catalog` is the one with the old names. It says which table each relationship in a rule leads to.
    pub fn apply(&self, document: &mut Value, catalog: &Catalog) {
        let walk = Walk {
            renames: self,
            catalog,
        };
        for source in items_mut(document, "sources") {
            let is_ours = source["name"] == self.source.as_str();
            for table in items_mut(source, "tables") {
                for remote in items_mut(table, "remote_relationships") {
                    at(remote, "/definition/to_source")
                        .for_each(|join| walk.far_side(join, "table"));
                }
                if is_ours {
                    walk.table(table);
                }
            }
            if is_ours {
                walk.models(source);
            }
        }
        for remote in items_mut(document, "remote_schemas") {
            let types = items_mut(remote, "remote_relationships").iter_mut();
            for relationship in types.flat_map(|object| items_mut(object, "relationships")) {
                at(relationship, "/definition/to_source")
                    .for_each(|join| walk.far_side(join, "table"));
            }
        }
        for object in at(document, "/custom_types").flat_map(|types| items_mut(types, "objects")) {
            for relationship in items_mut(object, "relationships") {
                walk.far_side(relationship, "remote_table");
            }
        }
        for layer in items_mut(document, "layers") {
            if layer["source"].is_null() || layer["source"] == self.source.as_str() {
                walk.layer(layer);
            }
        }
    }
}

struct Walk<'a> {
    renames: &'a Renames,
    catalog: &'a Catalog,
}

/// The values at a JSON pointer: one or none.
fn at<'a>(value: &'a mut Value, pointer: &str) -> impl Iterator<Item = &'a mut Value> + use<'a> {
    value.pointer_mut(pointer).into_iter()
}

fn values(object: &mut Value) -> impl Iterator<Item = &mut Value> {
    let entries = object.as_object_mut().into_iter().flatten();
    entries.map(|(_, value)| value)
}

impl Walk<'_> {
    /// Renames the table that is named under `key`, and returns its old name.
    fn table_name(&self, parent: &mut Value, key: &str) -> Option<QualifiedName> {
        let name = parent.get_mut(key)?;
        let old = QualifiedName::deserialize(&*name).ok()?;
        if let Some(new) = self.renames.tables.get(&old) {
            *name = json!(new);
        }
        Some(old)
    }

    fn field(&self, table: &QualifiedName, old: &str) -> Option<String> {
        let key = (table.clone(), old.to_owned());
        self.renames.fields.get(&key).cloned()
    }

    /// Renames what lies at `pointer`: a field's name, a list of them, or an object keyed by them.
    fn fields(&self, table: &QualifiedName, parent: &mut Value, pointer: &str) {
        let rename = |name: &mut String| {
            if let Some(new) = self.field(table, name) {
                *name = new;
            }
        };
        match parent.pointer_mut(pointer) {
            Some(Value::String(name)) => rename(name),
            Some(Value::Array(names)) => {
                for name in names {
                    self.fields(table, name, "");
                }
            }
            Some(Value::Object(entries)) => {
                for (mut name, value) in std::mem::take(entries) {
                    rename(&mut name);
                    entries.insert(name, value);
                }
            }
            _ => {}
        }
    }

    /// Renames the values of the object at `pointer`.
    fn mapped_fields(&self, table: &QualifiedName, parent: &mut Value, pointer: &str) {
        for name in at(parent, pointer).flat_map(values) {
            self.fields(table, name, "");
        }
    }

    fn table(&self, entry: &mut Value) {
        let Some(table) = &self.table_name(entry, "table") else {
            return;
        };
        self.fields(table, entry, "/configuration/column_config");
        self.fields(table, entry, "/configuration/custom_column_names");
        for list in ["object_relationships", "array_relationships"] {
            for relationship in items_mut(entry, list) {
                self.fields(table, relationship, "/name");
                at(relationship, "/using").for_each(|using| self.join(table, using));
            }
        }
        for remote in items_mut(entry, "remote_relationships") {
            for pointer in [
                "/definition/to_source/field_mapping",
                "/definition/to_remote_schema/lhs_fields",
                "/definition/hasura_fields",
            ] {
                self.fields(table, remote, pointer);
            }
            for pointer in [
                "/definition/to_remote_schema/remote_field",
                "/definition/remote_field",
            ] {
                at(remote, pointer).for_each(|calls| self.keys(table, calls));
            }
        }
        for list in PERMISSION_LISTS {
            for grant in items_mut(entry, list) {
                self.fields(table, grant, "/permission/columns");
                self.fields(table, grant, "/permission/set");
                for pointer in ["/permission/filter", "/permission/check"] {
                    at(grant, pointer).for_each(|rule| self.condition(rule, table, table));
                }
            }
        }
        for trigger in items_mut(entry, "event_triggers") {
            for operation in at(trigger, "/definition").flat_map(values) {
                self.fields(table, operation, "/columns");
                self.fields(table, operation, "/payload");
            }
        }
    }

    /// A model's own fields keep their names, but its rules and its queries' relationships may name tables.
    fn models(&self, source: &mut Value) {
        let no_table = &QualifiedName::new("", "");
        for model in items_mut(source, "logical_models") {
            for grant in items_mut(model, "select_permissions") {
                at(grant, "/permission/filter")
                    .for_each(|it| self.condition(it, no_table, no_table));
            }
        }
        for query in items_mut(source, "native_queries") {
            for list in ["object_relationships", "array_relationships"] {
                for relationship in items_mut(query, list) {
                    self.join(no_table, relationship);
                }
            }
        }
    }

    fn join(&self, table: &QualifiedName, using: &mut Value) {
        for key in at(using, "/foreign_key_constraint_on") {
            if let Some(remote) = &self.table_name(key, "table") {
                self.fields(remote, key, "/column");
                self.fields(remote, key, "/columns");
            } else {
                self.fields(table, key, "");
            }
        }
        for join in values(using) {
            self.fields(table, join, "/column_mapping");
            if let Some(remote) = &self.table_name(join, "remote_table") {
                self.mapped_fields(remote, join, "/column_mapping");
                self.fields(table, join, "/column");
                self.fields(remote, join, "/remote_column");
            }
        }
    }

    /// The table and the columns that a remote relationship leads to.
    fn far_side(&self, join: &mut Value, key: &str) {
        if join["source"].as_str().unwrap_or("default") == self.renames.source.as_str()
            && let Some(target) = &self.table_name(join, key)
        {
            self.mapped_fields(target, join, "/field_mapping");
        }
    }

    /// In the arguments for a remote schema, `$id` stands for the column `id`.
    fn keys(&self, table: &QualifiedName, arguments: &mut Value) {
        match arguments {
            Value::String(text) => {
                if let Some(new) = text
                    .strip_prefix('$')
                    .and_then(|old| self.field(table, old))
                {
                    *text = format!("${new}");
                }
            }
            Value::Array(items) => items.iter_mut().for_each(|item| self.keys(table, item)),
            _ => values(arguments).for_each(|value| self.keys(table, value)),
        }
    }

    fn layer(&self, layer: &mut Value) {
        if let Some(table) = &self.table_name(layer, "table") {
            for pointer in ["/column", "/properties", "/id", "/text", "/flatten"] {
                self.fields(table, layer, pointer);
            }
            at(layer, "/style").for_each(|style| self.style(table, style));
            at(layer, "/where").for_each(|rule| self.condition(rule, table, table));
        }
    }

    /// A label's `text-field` names a column, and so does the `property` of a value by category.
    fn style(&self, table: &QualifiedName, part: &mut Value) {
        for (key, value) in part.as_object_mut().into_iter().flatten() {
            match key.as_str() {
                "text-field" | "property" => self.fields(table, value, ""),
                // The keys in these are the rows' own values.
                "categories" | "legend" => {}
                _ => self.style(table, value),
            }
        }
    }

    /// The table that a field of `table` leads to.
    fn target(&self, table: &QualifiedName, field: &str) -> Option<&QualifiedName> {
        let table = self.catalog.find_table(&self.renames.source, table)?;
        let target = table.fields.get(field).and_then(Field::target)?;
        Some(&self.catalog.table(target).name)
    }

    /// A condition on `table`, or a list of them, within a rule of `root`.
    fn condition(&self, condition: &mut Value, table: &QualifiedName, root: &QualifiedName) {
        let entries = match condition {
            Value::Object(entries) => entries,
            Value::Array(all) => {
                return all
                    .iter_mut()
                    .for_each(|one| self.condition(one, table, root));
            }
            _ => return,
        };
        for (key, mut value) in std::mem::take(entries) {
            let mut new = self.field(table, &key);
            let aggregated = key.strip_suffix("_aggregate");
            match key.strip_prefix(['_', '$']) {
                Some("and" | "or" | "not") => self.condition(&mut value, table, root),
                Some("exists") => {
                    if let Some(other) = &self.table_name(&mut value, "_table") {
                        at(&mut value, "/_where")
                            .for_each(|rule| self.condition(rule, other, root));
                    }
                }
                _ => {
                    if let Some(target) = self.target(table, &key) {
                        self.condition(&mut value, target, root);
                    } else if let Some(field) = aggregated
                        && let Some(target) = self.target(table, field)
                    {
                        new = self.field(table, field).map(|name| name + "_aggregate");
                        values(&mut value)
                            .for_each(|test| self.aggregate(test, [table, target, root]));
                    } else {
                        self.comparisons(&mut value, table, root);
                    }
                }
            }
            entries.insert(new.unwrap_or(key), value);
        }
    }

    fn aggregate(&self, test: &mut Value, [table, target, root]: [&QualifiedName; 3]) {
        if test["arguments"].is_object() {
            self.mapped_fields(target, test, "/arguments");
        } else {
            self.fields(target, test, "/arguments");
        }
        at(test, "/filter").for_each(|rule| self.condition(rule, target, root));
        at(test, "/predicate").for_each(|predicate| self.comparisons(predicate, table, root));
    }

    /// Operators such as `_ceq` have another column as their operand.
    fn comparisons(&self, operators: &mut Value, table: &QualifiedName, root: &QualifiedName) {
        for (key, operand) in operators.as_object_mut().into_iter().flatten() {
            match key.strip_prefix(['_', '$']) {
                Some("ceq" | "cne" | "cneq" | "cgt" | "cgte" | "clt" | "clte") => {
                    if operand[0] == "$" {
                        self.fields(root, operand, "/1");
                    } else {
                        self.fields(table, operand, "");
                    }
                }
                Some("cast") => {
                    values(operand).for_each(|cast| self.comparisons(cast, table, root));
                }
                _ => {}
            }
        }
    }
}
