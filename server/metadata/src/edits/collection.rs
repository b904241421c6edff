//! Query collections, and their two uses: the allow list and REST endpoints. The GraphQL door checks their content.

use serde_json::{Value, json};

use super::effect::{Edited, Effect, in_use};
use crate::args::Args;
use crate::document::{AllowedCollection, Metadata, RestEndpoint, SavedQuery};
use crate::error::Error;
use crate::json::parse;
use crate::list::List;
use crate::record::Record;

fn queries<'a>(metadata: &'a mut Metadata, args: Args<'_>) -> Result<List<'a, SavedQuery>, Error> {
    let name = args.text("collection_name")?;
    Ok(metadata
        .query_collections()
        .get(&name)?
        .definition
        .queries())
}

/// Removes the entries that use something which is going, or without `cascade` refuses if there are any.
fn remove_users<T>(
    list: &mut List<'_, T>,
    args: Args<'_>,
    uses: impl Fn(&T) -> bool,
) -> Result<(), Error> {
    if let Some(index) = list.entries.iter().position(&uses)
        && !args.flag("cascade")?
    {
        return Err(in_use(&[list.path(index)]));
    }
    list.entries.retain(|entry| !uses(entry));
    Ok(())
}

pub fn create(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name = args.text("name")?;
    Args(&args.0["definition"])
        .required::<Vec<Value>>("queries")
        .map_err(|error| error.under("definition"))?;
    let collections = metadata.query_collections();
    let collection = collections.parse_new(&args.only(&["name", "definition", "comment"]))?;
    collections.add(&name, collection)?;
    Ok(Effect::Changes)
}

pub fn drop(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name = args.text("collection")?;
    metadata.query_collections().remove(&name)?;
    remove_users(&mut metadata.allowlist(), args, |entry| {
        entry.collection == name
    })?;
    remove_users(&mut metadata.rest_endpoints(), args, |endpoint| {
        endpoint.definition.query.collection_name == name
    })?;
    Ok(Effect::Changes)
}

pub fn rename(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let (old, new) = (args.text("name")?, args.text("new_name")?);
    let mut collection = metadata.query_collections().remove(&old)?;
    collection.name.clone_from(&new);
    metadata.query_collections().add(&new, collection)?;
    let allowed = metadata.allowlist.iter_mut().map(|it| &mut it.collection);
    let endpoints = metadata.rest_endpoints.iter_mut();
    let served = endpoints.map(|it| &mut it.definition.query.collection_name);
    for name in allowed.chain(served).filter(|name| **name == old) {
        name.clone_from(&new);
    }
    Ok(Effect::Changes)
}

pub fn add_query(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let (name, query) = (args.text("query_name")?, args.text("query")?);
    let saved = parse(&json!({"name": name, "query": query}))?;
    queries(metadata, args)?.add(&name, saved)?;
    Ok(Effect::Changes)
}

pub fn drop_query(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let dropped = queries(metadata, args)?.remove(&args.text("query_name")?)?;
    let collection = args.text("collection_name")?;
    remove_users(&mut metadata.rest_endpoints(), args, |endpoint| {
        let query = &endpoint.definition.query;
        query.collection_name == collection && query.query_name == dropped.name
    })?;
    Ok(Effect::Changes)
}

pub fn allow(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name = args.text("collection")?;
    metadata.query_collections().require(&name)?;
    let allowlist = metadata.allowlist();
    let entry = allowlist.parse_new(&args.only(AllowedCollection::KEYS))?;
    allowlist.add(&name, entry)?;
    Ok(Effect::Changes)
}

pub fn rescope(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    args.required::<Value>("scope")?;
    let allowlist = metadata.allowlist();
    let index = allowlist.require(&args.text("collection")?)?;
    let scope = args.optional("scope");
    allowlist.entries[index].scope = scope.map_err(|error| error.under(allowlist.path(index)))?;
    Ok(Effect::Changes)
}

pub fn disallow(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    metadata.allowlist().remove(&args.text("collection")?)?;
    Ok(Effect::Changes)
}

pub fn create_endpoint(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    for key in ["name", "url"] {
        if args.text(key)?.is_empty() {
            return Err(Error::unreadable("it must not be empty").under(key));
        }
    }
    args.required::<Vec<String>>("methods")?;
    args.required::<Value>("definition")?;
    let endpoints = metadata.rest_endpoints();
    let endpoint = endpoints.parse_new(&args.only(RestEndpoint::KEYS))?;
    endpoints.add(&args.text("name")?, endpoint)?;
    Ok(Effect::Changes)
}

pub fn drop_endpoint(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    metadata.rest_endpoints().remove(&args.text("name")?)?;
    Ok(Effect::Changes)
}
