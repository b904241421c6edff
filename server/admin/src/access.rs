//! Compares what each role may do under two catalogs.

use std::collections::{BTreeMap, BTreeSet};

use platmap_metadata::{PermissionKind, TableMetadata};
use platmap_model::{Catalog, Metadata, RoleName, Table};
use serde_json::{Value, json};

/// The keys of a permission that are compared as resolved columns, and not as written.
const COLUMN_KEYS: [&str; 2] = ["columns", "computed_fields"];

/// One thing that a role may do, such as select from a table.
#[derive(Default, PartialEq)]
struct Right {
    columns: BTreeSet<String>,
    /// The rest of the permission as it is written: `filter`, `check`, `limit` and so on.
    terms: BTreeMap<String, String>,
}

/// By a description such as `select on public.streets`.
type Rights = BTreeMap<String, Right>;

/// For each role whose rights differ, one line for each difference.
pub fn changes(before: &Catalog, after: &Catalog) -> BTreeMap<String, Vec<String>> {
    let roles = before.roles().union(after.roles());
    let lines = |role: &RoleName| compare(&rights(before, role), &rights(after, role));
    roles
        .filter(|role| !role.is_admin())
        .map(|role| (role.to_string(), lines(role)))
        .filter(|(_, lines)| !lines.is_empty())
        .collect()
}

fn compare(before: &Rights, after: &Rights) -> Vec<String> {
    let mut lines = Vec::new();
    for (name, right) in after {
        let Some(old) = before.get(name) else {
            lines.push(format!("gains {name}{}", summary(right)));
            continue;
        };
        for (verb, more, fewer) in [("gains", right, old), ("loses", old, right)] {
            let columns: Vec<_> = more.columns.difference(&fewer.columns).cloned().collect();
            if !columns.is_empty() {
                lines.push(format!(
                    "{verb} the columns {} in {name}",
                    columns.join(", ")
                ));
            }
        }
        for key in old
            .terms
            .keys()
            .chain(right.terms.keys())
            .collect::<BTreeSet<_>>()
        {
            let [was, is] =
                [old, right].map(|it| it.terms.get(key).map_or("unset", String::as_str));
            if was != is {
                lines.push(format!("{name}: {key} changes from {was} to {is}"));
            }
        }
    }
    let lost = before.keys().filter(|name| !after.contains_key(*name));
    lines.extend(lost.map(|name| format!("loses {name}")));
    lines
}

fn summary(right: &Right) -> String {
    let mut parts = Vec::new();
    if !right.columns.is_empty() {
        let columns: Vec<_> = right.columns.iter().map(String::as_str).collect();
        parts.push(format!("columns {}", columns.join(", ")));
    }
    parts.extend(
        right
            .terms
            .iter()
            .map(|(key, value)| format!("{key} {value}")),
    );
    match parts.as_slice() {
        [] => String::new(),
        parts => format!(" ({})", parts.join("; ")),
    }
}

fn rights(catalog: &Catalog, role: &RoleName) -> Rights {
    let mut rights = Rights::new();
    for table in catalog.tables().iter().filter(|table| table.has_rows()) {
        let name = match catalog.metadata().sources.len() {
            1 => table.name.to_string(),
            _ => format!("{} of source {}", table.name, table.source),
        };
        for (kind, columns) in granted_columns(table, role) {
            let terms = terms(&written(catalog, table, role, kind));
            rights.insert(
                format!("{} on {name}", kind.as_str()),
                Right { columns, terms },
            );
        }
    }
    let functions = catalog
        .functions()
        .iter()
        .filter(|it| it.roles.contains(role));
    let functions = functions.map(|it| format!("the function {}", it.function.name));
    let actions = catalog
        .actions()
        .all
        .iter()
        .filter(|it| it.roles.contains(role));
    let actions = actions.map(|it| format!("the action {}", it.field.name));
    rights.extend(
        functions
            .chain(actions)
            .map(|name| (name, Right::default())),
    );
    for remote in catalog.remote_schemas() {
        if remote.part_of(role).is_some() {
            rights.insert(
                format!("the remote schema {}", remote.name),
                Right::default(),
            );
        }
    }
    rights
}

/// The kinds of permission that the role has on the table, each with its columns.
fn granted_columns(table: &Table, role: &RoleName) -> Vec<(PermissionKind, BTreeSet<String>)> {
    let Some(all) = table.permissions(role) else {
        return Vec::new();
    };
    let kinds = [
        (
            PermissionKind::Select,
            all.select
                .as_ref()
                .map(|it| it.fields.keys().cloned().collect()),
        ),
        (
            PermissionKind::Insert,
            all.insert.as_ref().map(|it| it.columns.clone()),
        ),
        (
            PermissionKind::Update,
            all.update.as_ref().map(|it| it.columns.clone()),
        ),
        (
            PermissionKind::Delete,
            all.delete.as_ref().map(|_| BTreeSet::new()),
        ),
    ];
    let granted = kinds.into_iter();
    granted
        .filter_map(|(kind, columns)| Some((kind, columns?)))
        .collect()
}

/// The permissions, as written, from which the role has this one: its own, or else its parents'.
fn written(catalog: &Catalog, table: &Table, role: &RoleName, kind: PermissionKind) -> Vec<Value> {
    let metadata = catalog.metadata();
    let grants = grants(metadata, table, kind);
    let (mut found, mut roles, mut seen) = (Vec::new(), vec![role], BTreeSet::new());
    while let Some(role) = roles.pop() {
        if !seen.insert(role) {
            continue;
        }
        let mut own = grants.as_array().into_iter().flatten();
        if let Some(grant) = own.find(|grant| grant["role"] == role.as_str()) {
            found.push(grant["permission"].clone());
            continue;
        }
        let inherited = metadata
            .inherited_roles
            .iter()
            .filter(|it| it.role_name == *role);
        roles.extend(inherited.flat_map(|it| &it.role_set));
    }
    found
}

/// The list of a table's permissions of one kind. A native query has those of its logical model.
fn grants(metadata: &Metadata, table: &Table, kind: PermissionKind) -> Value {
    let Some(source) = metadata.source(&table.source) else {
        return Value::Null;
    };
    if let Some(model) = &table.model {
        let entry = source
            .logical_models
            .iter()
            .find(|it| it.name == model.name);
        return json!(entry.map(|entry| &entry.select_permissions));
    }
    let of_kind = |entry: &TableMetadata| match kind {
        PermissionKind::Select => json!(entry.select_permissions),
        PermissionKind::Insert => json!(entry.insert_permissions),
        PermissionKind::Update => json!(entry.update_permissions),
        PermissionKind::Delete => json!(entry.delete_permissions),
    };
    let entry = source.tables.iter().find(|entry| entry.table == table.name);
    entry.map(of_kind).unwrap_or_default()
}

/// Where several parents give a permission, each key has all of their values.
fn terms(permissions: &[Value]) -> BTreeMap<String, String> {
    let mut values = BTreeMap::<&String, BTreeSet<String>>::new();
    for (key, value) in permissions.iter().filter_map(Value::as_object).flatten() {
        if !value.is_null() && *value != false && !COLUMN_KEYS.contains(&key.as_str()) {
            values.entry(key).or_default().insert(value.to_string());
        }
    }
    let joined = |values: BTreeSet<String>| Vec::from_iter(values).join(" or ");
    values
        .into_iter()
        .map(|(key, values)| (key.clone(), joined(values)))
        .collect()
}
