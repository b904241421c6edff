//! Query collections, and their two uses: the allow list and REST endpoints. The GraphQL door checks their content.

use platmap_model::Error;
use platmap_project::metadata::{items, items_mut};
use serde_json::Value;

use super::{Edited, Effect, List};
use crate::args::Args;
use crate::dependents::{in_use, remove_item};

fn collections(document: &mut Value) -> List<'_> {
    List::new(document, "query_collections", "query collection")
}

fn allowlist(document: &mut Value) -> List<'_> {
    List::new(document, "allowlist", "allowed collection")
}

fn endpoints(document: &mut Value) -> List<'_> {
    List::new(document, "rest_endpoints", "REST endpoint")
}

fn queries<'a>(document: &'a mut Value, args: Args<'_>) -> Result<List<'a>, Error> {
    let collection = collections(document).get(&args.required::<String>("collection_name")?)?;
    Ok(List::new(&mut collection["definition"], "queries", "query"))
}

/// Removes the items of a list that use something which is going, or without `cascade` refuses if there are any.
fn release(
    document: &mut Value,
    args: Args<'_>,
    list: &str,
    uses: impl Fn(&Value) -> bool,
) -> Result<(), Error> {
    while let Some(index) = items(document, list).iter().position(&uses) {
        if !args.flag("cascade")? {
            return Err(in_use(&[format!("{list}[{index}]")]));
        }
        remove_item(document, list, index);
    }
    Ok(())
}

pub fn create(document: &mut Value, args: Args<'_>) -> Edited {
    args.required::<String>("name")?;
    Args(&args.0["definition"])
        .required::<Vec<Value>>("queries")
        .map_err(|error| error.under("definition"))?;
    collections(document).add(args.only(&["name", "definition", "comment"]))?;
    Ok(Effect::Changes)
}

pub fn drop(document: &mut Value, args: Args<'_>) -> Edited {
    let name: String = args.required("collection")?;
    collections(document).remove(&name)?;
    release(document, args, "allowlist", |entry| {
        entry["collection"] == name
    })?;
    release(document, args, "rest_endpoints", |endpoint| {
        endpoint["definition"]["query"]["collection_name"] == name
    })?;
    Ok(Effect::Changes)
}

pub fn rename(document: &mut Value, args: Args<'_>) -> Edited {
    let (old, new): (String, String) = (args.required("name")?, args.required("new_name")?);
    let mut collection = collections(document).get(&old)?.clone();
    collections(document).remove(&old)?;
    collection["name"] = new.as_str().into();
    collections(document).add(collection)?;
    for (list, pointer) in [
        ("allowlist", "/collection"),
        ("rest_endpoints", "/definition/query/collection_name"),
    ] {
        let names = items_mut(document, list)
            .iter_mut()
            .filter_map(|item| item.pointer_mut(pointer));
        names
            .filter(|name| **name == old)
            .for_each(|name| *name = new.as_str().into());
    }
    Ok(Effect::Changes)
}

pub fn add_query(document: &mut Value, args: Args<'_>) -> Edited {
    let (name, query): (String, String) = (args.required("query_name")?, args.required("query")?);
    queries(document, args)?.add(serde_json::json!({"name": name, "query": query}))?;
    Ok(Effect::Changes)
}

pub fn drop_query(document: &mut Value, args: Args<'_>) -> Edited {
    queries(document, args)?.remove(&args.required::<String>("query_name")?)?;
    let query = args.only(&["collection_name", "query_name"]);
    release(document, args, "rest_endpoints", |endpoint| {
        endpoint["definition"]["query"] == query
    })?;
    Ok(Effect::Changes)
}

pub fn allow(document: &mut Value, args: Args<'_>) -> Edited {
    collections(document).position(&args.required::<String>("collection")?)?;
    allowlist(document).add(args.only(&["collection", "scope"]))?;
    Ok(Effect::Changes)
}

pub fn rescope(document: &mut Value, args: Args<'_>) -> Edited {
    let scope: Value = args.required("scope")?;
    allowlist(document).get(&args.required::<String>("collection")?)?["scope"] = scope;
    Ok(Effect::Changes)
}

pub fn disallow(document: &mut Value, args: Args<'_>) -> Edited {
    allowlist(document).remove(&args.required::<String>("collection")?)?;
    Ok(Effect::Changes)
}

pub fn create_endpoint(document: &mut Value, args: Args<'_>) -> Edited {
    for key in ["name", "url"] {
        if args.required::<String>(key)?.is_empty() {
            return Err(Error::unreadable("it must not be empty").under(key));
        }
    }
    args.required::<Vec<String>>("methods")?;
    args.required::<Value>("definition")?;
    endpoints(document).add(args.only(&["name", "url", "methods", "definition", "comment"]))?;
    Ok(Effect::Changes)
}

pub fn drop_endpoint(document: &mut Value, args: Args<'_>) -> Edited {
    endpoints(document).remove(&args.required::<String>("name")?)?;
    Ok(Effect::Changes)
}
