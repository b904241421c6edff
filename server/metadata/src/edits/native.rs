//! Tracks logical models and native queries, and grants the reading of a model.

use super::effect::{Edited, Effect};
use super::lookup::{self, Found};
use super::permission::{add_grant, grantee};
use crate::args::Args;
use crate::document::{LogicalModelMetadata, Metadata, NativeQueryMetadata, SelectRule};
use crate::error::{Code, Error};
use crate::object::Object;

/// Hasura has other codes for these than for other named things.
fn recoded(mut error: Error) -> Error {
    error.code = match error.code {
        Code::AlreadyExists => Code::AlreadyTracked,
        _ => Code::NotFound,
    };
    error.with_status(400)
}

pub fn track_model(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let model: LogicalModelMetadata = args.entry()?;
    let name = model.name.clone();
    let Found { source, entry, .. } = lookup::source(metadata, args)?;
    entry.logical_models().add(&name, model).map_err(recoded)?;
    Ok(Effect::Defines(Object::LogicalModel(source, name)))
}

pub fn untrack_model(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name = args.text("name")?;
    let source = lookup::source(metadata, args)?.entry;
    source.logical_models().remove(&name).map_err(recoded)?;
    Effect::removal(args)
}

pub fn track_query(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let query: NativeQueryMetadata = args.entry()?;
    let name = query.root_field_name.clone();
    let Found { source, entry, .. } = lookup::source(metadata, args)?;
    entry.native_queries().add(&name, query).map_err(recoded)?;
    Ok(Effect::Defines(Object::NativeQuery(source, name)))
}

pub fn untrack_query(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name = args.text("root_field_name")?;
    let source = lookup::source(metadata, args)?.entry;
    source.native_queries().remove(&name).map_err(recoded)?;
    Effect::removal(args)
}

pub fn allow(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let (name, role) = (args.text("name")?, grantee(args)?);
    args.required::<SelectRule>("permission")?;
    let Found {
        source,
        path,
        entry,
    } = lookup::source(metadata, args)?;
    let models = entry.logical_models();
    let index = models.require(&name).map_err(recoded)?;
    let path = format!("{path}.{}", models.path(index));
    add_grant(models.entries[index].select_permissions(), args, &path)?;
    Ok(Effect::Defines(Object::ModelPermission(source, name, role)))
}

pub fn forbid(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let (name, role) = (args.text("name")?, args.text("role")?);
    let source = lookup::source(metadata, args)?.entry;
    let model = source.logical_models().get(&name).map_err(recoded)?;
    model.select_permissions().remove(&role)?;
    Effect::removal(args)
}
