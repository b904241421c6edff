//! Tracks logical models and native queries, and grants the reading of a model.

use platmap_model::catalog::Object;
use platmap_model::metadata::{LogicalModelMetadata, NativeQueryMetadata, SelectRule};
use platmap_model::{Code, Error};
use platmap_project::metadata::items;
use serde_json::Value;

use super::permission::grantee;
use super::{Edited, Effect, List, source_of};
use crate::args::{Args, parse};

fn models(source: &mut Value) -> List<'_> {
    List::new(source, "logical_models", "logical model")
}

fn queries(source: &mut Value) -> List<'_> {
    List::new(source, "native_queries", "native query")
}

fn readers(model: &mut Value) -> List<'_> {
    List::new(model, "select_permissions", "select permission of the role")
}

/// Hasura has other codes for these than for other named things.
fn recoded(mut error: Error) -> Error {
    error.code = match error.code {
        Code::AlreadyExists => Code::AlreadyTracked,
        _ => Code::NotFound,
    };
    error.with_status(400)
}

/// The answer to `get_logical_model` or `get_native_query`.
pub fn list(document: &mut Value, args: Args<'_>, key: &str) -> Result<Value, Error> {
    Ok(items(source_of(document, args)?.1, key).into())
}

pub fn track_model(document: &mut Value, args: Args<'_>) -> Edited {
    let entry = args.only(&["name", "description", "fields", "select_permissions"]);
    let LogicalModelMetadata { name, .. } = parse(&entry)?;
    let (source, lists) = source_of(document, args)?;
    models(lists).add(entry).map_err(recoded)?;
    Ok(Effect::Defines(Object::LogicalModel(source, name)))
}

pub fn untrack_model(document: &mut Value, args: Args<'_>) -> Edited {
    let name: String = args.required("name")?;
    let removed = models(source_of(document, args)?.1).remove(&name);
    removed.map_err(recoded)?;
    Effect::removal(args)
}

pub fn track_query(document: &mut Value, args: Args<'_>) -> Edited {
    let entry = args.only(&[
        "root_field_name",
        "type",
        "description",
        "comment",
        "arguments",
        "code",
        "returns",
        "object_relationships",
        "array_relationships",
    ]);
    let query: NativeQueryMetadata = parse(&entry)?;
    let (source, lists) = source_of(document, args)?;
    queries(lists).add(entry).map_err(recoded)?;
    let object = Object::NativeQuery(source, query.root_field_name);
    Ok(Effect::Defines(object))
}

pub fn untrack_query(document: &mut Value, args: Args<'_>) -> Edited {
    let name: String = args.required("root_field_name")?;
    let removed = queries(source_of(document, args)?.1).remove(&name);
    removed.map_err(recoded)?;
    Effect::removal(args)
}

pub fn allow(document: &mut Value, args: Args<'_>) -> Edited {
    let (name, role): (String, _) = (args.required("name")?, grantee(args)?);
    args.required::<SelectRule>("permission")?;
    let (source, lists) = source_of(document, args)?;
    let model = models(lists).get(&name).map_err(recoded)?;
    readers(model).add(args.only(&["role", "permission", "comment"]))?;
    Ok(Effect::Defines(Object::ModelPermission(source, name, role)))
}

pub fn forbid(document: &mut Value, args: Args<'_>) -> Edited {
    let (name, role): (String, String) = (args.required("name")?, args.required("role")?);
    let model = models(source_of(document, args)?.1).get(&name);
    readers(model.map_err(recoded)?).remove(&role)?;
    Effect::removal(args)
}
