//! Mixes objects into metadata, so that each environment can have its own webhooks, sources and rules.

use std::str::FromStr;

use serde_json::{Value, json};

use super::actions::TYPE_LISTS;
use super::order::PERMISSION_LISTS;
use super::versions::{downgrade, has_sources};
use super::{identity, items, items_mut, new_source, push, set, take, upgrade};
use crate::{DEFAULT_SOURCE, Error, Result};

/// A kind of metadata object, by the name of its list.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Kind(&'static str);

const KINDS: &[&str] = &[
    "event_triggers",
    "remote_schemas",
    "actions",
    "custom_types",
    "sources",
    "tables",
    "permissions",
    "relationships",
    "computed_fields",
    "functions",
    "cron_triggers",
    "query_collections",
    "allowlist",
    "rest_endpoints",
    "inherited_roles",
    "layers",
];

impl FromStr for Kind {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        KINDS
            .iter()
            .find(|&&kind| kind == text)
            .map(|kind| Self(kind))
            .ok_or_else(|| format!("expected one of {}", KINDS.join(", ")))
    }
}

impl Kind {
    /// The kind of the objects under a key of the document, a source or a table.
    fn of(key: &str) -> Option<Self> {
        key.parse()
            .ok()
            .or_else(|| key.split_once('_')?.1.parse().ok())
    }
}

/// Metadata on its way through the patcher.
pub struct Patch {
    document: Value,
    had_sources: bool,
    only: Vec<Kind>,
    /// Whether a type is an input depends on its use, so these wait until all actions are in.
    custom_types: Vec<Value>,
}

impl Patch {
    /// Starts from `source`, less all its objects of the kinds to `replace`. Unless `only` is empty, mixins bring just those kinds.
    pub fn new(source: Value, replace: &[Kind], only: &[Kind]) -> Result<Self> {
        let had_sources = has_sources(&source);
        let mut document = upgrade(source, &new_source(DEFAULT_SOURCE))?;
        remove(&mut document, replace);
        let only = if only.is_empty() {
            Vec::new()
        } else {
            [only, replace].concat()
        };
        Ok(Self {
            document,
            had_sources,
            only,
            custom_types: Vec::new(),
        })
    }

    /// Mixes in whole metadata, or a single object as `{"type": …, "object": …}`. What exists is replaced, and the rest is added.
    pub fn mix(&mut self, mut mixin: Value) -> Result<()> {
        if let Some(kind) = mixin["type"].as_str().map(str::to_owned) {
            return self.mix_object(&kind, take(&mut mixin, "object"));
        }
        if !has_sources(&mixin) && mixin["tables"].is_null() {
            set(&mut mixin, "tables", json!([]));
        }
        let is_named = has_sources(&mixin) && self.had_sources;
        let own_source = items(&self.document, "sources")
            .first()
            .cloned()
            .unwrap_or_else(|| new_source(DEFAULT_SOURCE));
        let mut mixin = upgrade(mixin, &own_source)?;
        if let ([source], false) = (items_mut(&mut mixin, "sources"), is_named) {
            set(source, "name", own_source["name"].clone());
        }
        merge(&mut self.document, mixin, None, &self.only);
        Ok(())
    }

    /// The result, in the version that the source had.
    pub fn finish(mut self) -> Result<Value> {
        for custom_type in self.custom_types.clone() {
            let list = self.list_of_type(&custom_type, 0);
            let mut types = take(&mut self.document, "custom_types");
            upsert(&mut types, list, custom_type);
            self.document["custom_types"] = types;
        }
        if !has_sources(&self.document) {
            self.document["sources"] = json!([]);
        }
        if self.had_sources {
            Ok(self.document)
        } else {
            downgrade(self.document)
        }
    }

    fn mix_object(&mut self, kind: &str, mut object: Value) -> Result<()> {
        if !object.is_object() || identity(&object).is_none() {
            return Err(Error::new("`object` must be an object with a name"));
        }
        let list = format!("{kind}s");
        match kind {
            "custom_type" => self.custom_types.push(object),
            "source" => merge(&mut self.document, json!({"sources": [object]}), None, &[]),
            "action" | "remote_schema" | "cron_trigger" | "query_collection" | "rest_endpoint"
            | "inherited_role" | "layer" => {
                upsert(&mut self.document, &list, object);
            }
            "table" | "function" => {
                let source = take(&mut object, "source");
                let source = self
                    .sources(&source)
                    .next()
                    .ok_or_else(|| Error::new(format!("the metadata has no source {source}")))?;
                upsert(source, &list, object);
            }
            _ if matches!(
                kind,
                "event_trigger" | "object_relationship" | "array_relationship" | "computed_field"
            ) || PERMISSION_LISTS.contains(&list.as_str()) =>
            {
                let (source, name) = (
                    take(&mut object, "source"),
                    identity(&json!({"table": take(&mut object, "table")})),
                );
                let name = name.ok_or_else(|| Error::new("`object` must have a `table`"))?;
                let mut tables = self
                    .sources(&source)
                    .flat_map(|source| items_mut(source, "tables"))
                    .filter(|table| identity(table).as_ref() == Some(&name));
                match (tables.next(), tables.next()) {
                    (Some(table), None) => upsert(table, &list, object),
                    (None, _) => {
                        return Err(Error::new(format!(
                            "the table {name} is not tracked in the metadata"
                        )));
                    }
                    _ => {
                        return Err(Error::new(format!(
                            "several sources track {name}; name one as `source`"
                        )));
                    }
                }
            }
            _ => {
                return Err(Error::new(format!(
                    "`{kind}` is not a type of object that can be mixed in"
                )));
            }
        }
        Ok(())
    }

    fn sources<'a>(&'a mut self, name: &Value) -> impl Iterator<Item = &'a mut Value> + use<'a> {
        let name = name.clone();
        items_mut(&mut self.document, "sources")
            .iter_mut()
            .filter(move |source| name.is_null() || source["name"] == name)
    }

    /// A type stays in the list that it is in. A new one is an input if an argument leads to it.
    fn list_of_type(&self, custom_type: &Value, depth: usize) -> &'static str {
        let (name, types) = (&custom_type["name"], &self.document["custom_types"]);
        let is_used_by = |members: &[Value]| {
            members.iter().any(|member| {
                member["type"]
                    .as_str()
                    .map(|text| text.trim_matches(['[', ']', '!']))
                    == name.as_str()
            })
        };
        let is_input = || {
            items(&self.document, "actions")
                .iter()
                .any(|action| is_used_by(items(&action["definition"], "arguments")))
                || (items(types, "input_objects")
                    .iter()
                    .chain(&self.custom_types))
                .filter(|user| {
                    depth < self.custom_types.len()
                        && user["name"] != *name
                        && is_used_by(items(user, "fields"))
                })
                .any(|user| self.list_of_type(user, depth + 1) == "input_objects")
        };
        match TYPE_LISTS.iter().find(|(list, ..)| {
            items(types, list)
                .iter()
                .any(|existing| existing["name"] == *name)
        }) {
            Some((list, ..)) => list,
            None if custom_type["values"].is_array() => "enums",
            None if custom_type["fields"].is_null() => "scalars",
            None if is_input() => "input_objects",
            None => "objects",
        }
    }
}

/// Whether objects of this list hold others, and so are merged where the rest are replaced.
fn is_container(key: &str) -> bool {
    matches!(key, "sources" | "tables")
}

fn remove(parent: &mut Value, kinds: &[Kind]) {
    let Value::Object(entries) = parent else {
        return;
    };
    entries.retain(|key, _| Kind::of(key).is_none_or(|kind| !kinds.contains(&kind)));
    for (_, list) in entries.iter_mut().filter(|(key, _)| is_container(key)) {
        for child in list.as_array_mut().into_iter().flatten() {
            remove(child, kinds);
        }
    }
}

/// Merges the document, a source or a table. Its plain keys count as objects of its `own` kind.
fn merge(target: &mut Value, mixin: Value, own: Option<Kind>, only: &[Kind]) {
    let Value::Object(entries) = mixin else {
        return;
    };
    for (key, value) in entries {
        let is_wanted = only.is_empty()
            || Kind::of(&key)
                .or(own)
                .is_some_and(|kind| only.contains(&kind));
        match value {
            Value::Array(children) if is_container(&key) => {
                for child in children {
                    match items_mut(target, &key)
                        .iter_mut()
                        .find(|existing| identity(existing) == identity(&child))
                    {
                        Some(existing) => merge(existing, child, Kind::of(&key), only),
                        None if is_wanted => push(target, &key, child),
                        None => {}
                    }
                }
            }
            _ if !is_wanted => {}
            Value::Array(children) if children.iter().all(|child| identity(child).is_some()) => {
                for child in children {
                    upsert(target, &key, child);
                }
            }
            types if key == "custom_types" => {
                let mut merged = take(target, &key);
                merge(&mut merged, types, None, &[]);
                set(target, &key, merged);
            }
            other => set(target, &key, other),
        }
    }
}

fn upsert(parent: &mut Value, list: &str, object: Value) {
    match items_mut(parent, list)
        .iter_mut()
        .find(|existing| identity(existing) == identity(&object))
    {
        Some(existing) => *existing = object,
        None => push(parent, list, object),
    }
}
