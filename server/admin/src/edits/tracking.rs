//! Tracks tables and functions, and sets their names.

use platmap_model::catalog::Object;
use platmap_model::metadata::{FunctionConfiguration, TableConfiguration};
use platmap_model::{Code, Error, QualifiedName};
use platmap_project::metadata::{is_blank, items, push, set};
use serde_json::{Value, json};

use super::{Edited, Effect, source_of, tracked};
use crate::args::{Args, parse};
use crate::dependents::{is_named, remove_item};

/// The first form of these actions has the name as its arguments, and the second has it under `key`.
fn name(args: Args<'_>, key: &str) -> Result<QualifiedName, Error> {
    if args.0.is_string() || args.0.get("name").is_some() {
        parse(args.0)
    } else {
        args.required(key)
    }
}

fn position(source: &Value, key: &str, name: &QualifiedName) -> Option<usize> {
    let mut entries = items(source, &format!("{key}s")).iter();
    entries.position(|entry| is_named(&entry[key], name))
}

/// Adds a table or a function, with those of the arguments that belong to its entry.
fn track(source: &mut Value, key: &str, name: &QualifiedName, entry: &Value) -> Result<(), Error> {
    if position(source, key, name).is_some() {
        let message = format!("{key} \"{name}\" is tracked already");
        return Err(Error::new(Code::AlreadyTracked, message));
    }
    let other = if key == "table" { "function" } else { "table" };
    if position(source, other, name).is_some() {
        let message = format!("a {other} named \"{name}\" is tracked already");
        return Err(Error::new(Code::NotSupported, message));
    }
    let mut tracked = json!({key: name});
    for (key, value) in entry.as_object().into_iter().flatten() {
        if !is_blank(value) && *value != false {
            tracked[key] = value.clone();
        }
    }
    push(source, &format!("{key}s"), tracked);
    Ok(())
}

pub fn track_table(document: &mut Value, args: Args<'_>) -> Edited {
    let table = name(args, "table")?;
    args.flag("is_enum")?;
    args.optional::<TableConfiguration>("configuration")?;
    let (name, source) = source_of(document, args)?;
    let mut entry = args.only(&["is_enum", "configuration", "apollo_federation_config"]);
    if args.0["table"].is_array() {
        // A data connector's table keeps the name that its agent has for it.
        entry["table"] = args.0["table"].clone();
    }
    track(source, "table", &table, &entry)?;
    Ok(Effect::Defines(Object::Table(name, table)))
}

pub fn track_function(document: &mut Value, args: Args<'_>) -> Edited {
    let function = name(args, "function")?;
    args.optional::<FunctionConfiguration>("configuration")?;
    let (name, source) = source_of(document, args)?;
    let entry = args.only(&["configuration", "comment"]);
    track(source, "function", &function, &entry)?;
    Ok(Effect::Defines(Object::Function(name, function)))
}

/// `key` is `table` or `function`.
pub fn untrack(document: &mut Value, args: Args<'_>, key: &str) -> Edited {
    let name = name(args, key)?;
    let (_, source) = source_of(document, args)?;
    let index = position(source, key, &name).ok_or_else(|| {
        let message = format!("{key} \"{name}\" is not tracked");
        Error::new(Code::AlreadyUntracked, message)
    })?;
    remove_item(source, &format!("{key}s"), index);
    Effect::removal(args)
}

pub fn track_tables(document: &mut Value, args: Args<'_>) -> Edited {
    for (index, table) in args.required::<Vec<Value>>("tables")?.iter().enumerate() {
        track_table(document, Args(table)).map_err(|error| error.at(index).under("tables"))?;
    }
    Ok(Effect::Changes)
}

pub fn untrack_tables(document: &mut Value, args: Args<'_>) -> Edited {
    let mut cascade = true;
    for (index, table) in args.required::<Vec<Value>>("tables")?.iter().enumerate() {
        let effect = untrack(document, Args(table), "table");
        let effect = effect.map_err(|error| error.at(index).under("tables"))?;
        cascade &= effect.cascade() == Some(true);
    }
    Ok(Effect::Removes { cascade })
}

pub fn set_is_enum(document: &mut Value, args: Args<'_>) -> Edited {
    let is_enum: bool = args.required("is_enum")?;
    let table = tracked(document, args, "table")?;
    set(table.entry, "is_enum", is_enum.then_some(true).into());
    Ok(Effect::Defines(Object::Table(table.source, table.name)))
}

pub fn customize_table(document: &mut Value, args: Args<'_>) -> Edited {
    args.required::<TableConfiguration>("configuration")?;
    configure_table(document, args, &args.0["configuration"])
}

/// The older form of [`customize_table`].
pub fn set_custom_fields(document: &mut Value, args: Args<'_>) -> Edited {
    let configuration = args.only(&["custom_root_fields", "custom_column_names"]);
    parse::<TableConfiguration>(&configuration)?;
    configure_table(document, args, &configuration)
}

fn configure_table(document: &mut Value, args: Args<'_>, configuration: &Value) -> Edited {
    let table = tracked(document, args, "table")?;
    configure(table.entry, configuration);
    Ok(Effect::Defines(Object::Table(table.source, table.name)))
}

pub fn customize_function(document: &mut Value, args: Args<'_>) -> Edited {
    args.required::<FunctionConfiguration>("configuration")?;
    let function = tracked(document, args, "function")?;
    configure(function.entry, &args.0["configuration"]);
    let object = Object::Function(function.source, function.name);
    Ok(Effect::Defines(object))
}

fn configure(entry: &mut Value, configuration: &Value) {
    let kept = Some(configuration.clone()).filter(|value| !is_blank(value));
    set(entry, "configuration", kept.into());
}
