//! Converts between metadata with sources (version 3) and without (versions 1 and 2).

use platmap_metadata::is_blank;
use serde_json::{Value, json};

use super::{items, items_mut, set, take};
use crate::{Error, Result};

/// A source with nothing tracked, on the database that the server is given.
pub fn new_source(name: &str) -> Value {
    json!({
        "name": name,
        "kind": "postgres",
        "configuration": {"connection_info": {"database_url": {"from_env": "HASURA_GRAPHQL_DATABASE_URL"}}},
        "tables": [],
    })
}

pub(super) fn has_sources(document: &Value) -> bool {
    document.get("sources").is_some()
}

/// Gives version 3 of any metadata. Tables that are in no source go to one that is named and configured like `source`.
pub fn upgrade(mut document: Value, source: &Value) -> Result<Value> {
    let version = take(&mut document, "version");
    if !version.is_null() && !matches!(version.as_u64(), Some(1..=3)) {
        return Err(Error::new(format!(
            "metadata version {version} is not known; it must be 1, 2 or 3"
        )));
    }
    let mut upgraded = json!({"version": 3});
    if !has_sources(&document) {
        if document.get("tables").is_none() {
            return Err(Error::new(
                "this is not metadata: it has neither `sources` nor `tables`",
            ));
        }
        for function in items_mut(&mut document, "functions")
            .iter_mut()
            .filter(|function| function.get("function").is_none())
        {
            *function = json!({"function": function.take()});
        }
        let mut source = json!({"name": source["name"], "kind": source["kind"], "configuration": source["configuration"]});
        set(
            &mut source,
            "tables",
            Some(take(&mut document, "tables"))
                .filter(|tables| !tables.is_null())
                .unwrap_or(json!([])),
        );
        set(
            &mut source,
            "functions",
            Some(take(&mut document, "functions"))
                .filter(|functions| !is_blank(functions))
                .unwrap_or_default(),
        );
        upgraded["sources"] = json!([source]);
    }
    for (key, value) in document.as_object_mut().into_iter().flatten() {
        if key == "sources" || !is_blank(value) {
            upgraded[key] = value.take();
        }
    }
    Ok(upgraded)
}

/// Gives version 2 of version 3 metadata, unless something would be lost.
pub(super) fn downgrade(mut document: Value) -> Result<Value> {
    let too_new = |what: &str| {
        Error::new(format!(
            "the metadata has {what}, for which this layout has no place; use `version: 3` in config.yaml"
        ))
    };
    let mut downgraded = json!({"version": 2, "tables": []});
    if items(&document, "sources").len() > 1 {
        return Err(too_new("several sources"));
    }
    for (key, value) in items_mut(&mut document, "sources")
        .iter_mut()
        .filter_map(Value::as_object_mut)
        .flatten()
    {
        match key.as_str() {
            "name" | "kind" | "configuration" => {}
            _ if is_blank(value) => {}
            "tables" | "functions" => downgraded[key] = value.take(),
            _ => return Err(too_new(&format!("`{key}` in its source"))),
        }
    }
    for (key, value) in document
        .as_object_mut()
        .into_iter()
        .flatten()
        .filter(|(key, _)| !["version", "sources"].contains(&key.as_str()))
    {
        downgraded[key] = value.take();
    }
    Ok(downgraded)
}
