//! Actions, who may call them, and their custom types.

use super::effect::{Edited, Effect};
use crate::args::Args;
use crate::deferred::Deferred;
use crate::document::{ActionMetadata, CustomTypes, Metadata};
use crate::object::Object;
use crate::record::Record;

pub fn create(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name = args.text("name")?;
    if args.flag("replace")? {
        metadata.actions().remove(&name)?;
    }
    let action = Deferred::new(args.only(ActionMetadata::KEYS));
    metadata.actions().add(&name, action)?;
    Ok(Effect::Defines(Object::Action(name)))
}

pub fn update(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name = args.text("name")?;
    let action = metadata.actions().get(&name)?;
    let definition = args.required("definition")?;
    action.edit(|action| {
        action.definition = definition;
        if let Some(comment) = args.0.get("comment") {
            action.comment = comment.clone();
        }
    });
    Ok(Effect::Defines(Object::Action(name)))
}

pub fn drop(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name = args.text("name")?;
    metadata.actions().remove(&name)?;
    Ok(match args.optional("clear_data")? {
        Some(false) => Effect::Changes,
        _ => Effect::ClearsCalls(name),
    })
}

pub fn allow(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let role = args.text("role")?;
    let action = metadata.actions().get(&args.text("action")?)?;
    let grant = Deferred::new(args.only(&["role", "comment"]));
    action.edit_or_default(|action| action.permissions().add(&role, grant))?;
    Ok(Effect::Changes)
}

pub fn forbid(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let action = metadata.actions().get(&args.text("action")?)?;
    let role = args.text("role")?;
    action.edit_or_default(|action| action.permissions().remove(&role))?;
    Ok(Effect::Changes)
}

pub fn set_custom_types(metadata: &mut Metadata, args: Args<'_>) -> Effect {
    metadata.custom_types = Deferred::new(args.only(CustomTypes::KEYS));
    Effect::Defines(Object::CustomTypes)
}
