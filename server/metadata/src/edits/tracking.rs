//! Tracks tables and functions, and sets their names.

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::effect::{Edited, Effect};
use super::lookup::{self, Found};
use crate::args::Args;
use crate::document::{FunctionConfiguration, Metadata, SourceMetadata, TableConfiguration};
use crate::error::{Code, Error};
use crate::json::{is_blank, parse};
use crate::list::{List, Named};
use crate::names::QualifiedName;
use crate::object::Object;

/// The first form of these actions has the name as its arguments, and the second has it under `key`.
fn name(args: Args<'_>, key: &str) -> Result<QualifiedName, Error> {
    if args.0.is_string() || args.0.get("name").is_some() {
        parse(args.0)
    } else {
        args.required(key)
    }
}

/// Adds to an entry those of these arguments that are neither blank nor false.
fn with_given(mut entry: Value, args: Args<'_>, keys: &[&str]) -> Value {
    for &key in keys {
        let value = &args.0[key];
        if !is_blank(value) && *value != false {
            entry[key] = value.clone();
        }
    }
    entry
}

/// A table and a function cannot share a name. `noun` says which of the two is to be tracked.
fn refuse_tracked(
    source: &mut SourceMetadata,
    noun: &str,
    name: &QualifiedName,
) -> Result<(), Error> {
    let table = source.tables().position(name).map(|_| "table");
    let function = source.functions().position(name).map(|_| "function");
    if [table, function].contains(&Some(noun)) {
        let message = format!("{noun} \"{name}\" is tracked already");
        return Err(Error::new(Code::AlreadyTracked, message));
    }
    if let Some(other) = table.or(function) {
        let message = format!("a {other} named \"{name}\" is tracked already");
        return Err(Error::new(Code::NotSupported, message));
    }
    Ok(())
}

pub fn track_table(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name = name(args, "table")?;
    args.flag("is_enum")?;
    args.optional::<TableConfiguration>("configuration")?;
    let Found { source, entry, .. } = lookup::source(metadata, args)?;
    refuse_tracked(entry, "table", &name)?;
    let named = match &args.0["table"] {
        // A data connector's table keeps the name that its agent has for it.
        path @ Value::Array(_) => json!({"table": path}),
        _ => json!({"table": name}),
    };
    let keys = ["is_enum", "configuration", "apollo_federation_config"];
    entry.tables.push(parse(&with_given(named, args, &keys))?);
    Ok(Effect::Defines(Object::Table(source, name)))
}

pub fn track_function(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name = name(args, "function")?;
    args.optional::<FunctionConfiguration>("configuration")?;
    let Found {
        source,
        path,
        entry,
    } = lookup::source(metadata, args)?;
    refuse_tracked(entry, "function", &name)?;
    let function = with_given(
        json!({"function": name}),
        args,
        &["configuration", "comment"],
    );
    let function = entry.functions().parse_new(&function);
    entry
        .functions
        .push(function.map_err(|error| error.under(path))?);
    Ok(Effect::Defines(Object::Function(source, name)))
}

fn untrack<T: Named<QualifiedName>>(
    list: &mut List<'_, T>,
    name: &QualifiedName,
) -> Result<T, Error> {
    let index = list.position(name).ok_or_else(|| {
        let message = format!("{} \"{name}\" is not tracked", list.noun);
        Error::new(Code::AlreadyUntracked, message)
    })?;
    Ok(list.entries.remove(index))
}

pub fn untrack_table(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name = name(args, "table")?;
    untrack(&mut lookup::source(metadata, args)?.entry.tables(), &name)?;
    Effect::removal(args)
}

pub fn untrack_function(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name = name(args, "function")?;
    untrack(
        &mut lookup::source(metadata, args)?.entry.functions(),
        &name,
    )?;
    Effect::removal(args)
}

pub fn track_tables(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    for (index, table) in args.required::<Vec<Value>>("tables")?.iter().enumerate() {
        track_table(metadata, Args(table)).map_err(|error| error.at(index).under("tables"))?;
    }
    Ok(Effect::Changes)
}

pub fn untrack_tables(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let mut cascade = true;
    for (index, table) in args.required::<Vec<Value>>("tables")?.iter().enumerate() {
        let effect = untrack_table(metadata, Args(table));
        let effect = effect.map_err(|error| error.at(index).under("tables"))?;
        cascade &= effect.cascade() == Some(true);
    }
    Ok(Effect::Removes { cascade })
}

pub fn set_is_enum(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let is_enum = args.required("is_enum")?;
    let Found { source, entry, .. } = lookup::table(metadata, args)?;
    entry.is_enum = is_enum;
    Ok(Effect::Defines(Object::Table(source, entry.table.clone())))
}

/// A blank configuration is not kept.
fn configuration<T: DeserializeOwned + Default>(args: Args<'_>) -> Result<T, Error> {
    let configuration = args.required("configuration")?;
    let is_blank = is_blank(&args.0["configuration"]);
    Ok(if is_blank {
        T::default()
    } else {
        configuration
    })
}

pub fn customize_table(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    configure_table(metadata, args, configuration(args)?)
}

/// The older form of [`customize_table`].
pub fn set_custom_fields(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let given = args.only(&["custom_root_fields", "custom_column_names"]);
    let configuration = Some(parse(&given)?).filter(|_| !is_blank(&given));
    configure_table(metadata, args, configuration.unwrap_or_default())
}

fn configure_table(
    metadata: &mut Metadata,
    args: Args<'_>,
    configuration: TableConfiguration,
) -> Edited {
    let Found { source, entry, .. } = lookup::table(metadata, args)?;
    entry.configuration = configuration;
    Ok(Effect::Defines(Object::Table(source, entry.table.clone())))
}

pub fn customize_function(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let configuration = configuration(args)?;
    let Found { source, entry, .. } = lookup::function(metadata, args)?;
    entry.configuration = configuration;
    let object = Object::Function(source, entry.function.clone());
    Ok(Effect::Defines(object))
}
