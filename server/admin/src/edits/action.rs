//! Actions, who may call them, and their custom types.

use platmap_model::Error;
use platmap_model::catalog::Object;
use platmap_project::metadata::set;
use serde_json::Value;

use super::{Edited, Effect, List};
use crate::args::Args;

fn actions(document: &mut Value) -> List<'_> {
    List::new(document, "actions", "action")
}

pub fn create(document: &mut Value, args: Args<'_>) -> Edited {
    let name: String = args.required("name")?;
    if args.flag("replace")? {
        actions(document).remove(&name)?;
    }
    actions(document).add(args.only(&["name", "definition", "comment", "permissions"]))?;
    Ok(Effect::Defines(Object::Action(name)))
}

pub fn update(document: &mut Value, args: Args<'_>) -> Edited {
    let name: String = args.required("name")?;
    actions(document).redefine(&name, args)?;
    Ok(Effect::Defines(Object::Action(name)))
}

pub fn drop(document: &mut Value, args: Args<'_>) -> Edited {
    let name: String = args.required("name")?;
    actions(document).remove(&name)?;
    Ok(match args.optional("clear_data")? {
        Some(false) => Effect::Changes,
        _ => Effect::ClearsCalls(name),
    })
}

fn callers<'a>(document: &'a mut Value, args: Args<'_>) -> Result<List<'a>, Error> {
    let action = actions(document).get(&args.required::<String>("action")?)?;
    Ok(List::new(action, "permissions", "permission of the role"))
}

pub fn allow(document: &mut Value, args: Args<'_>) -> Edited {
    args.required::<String>("role")?;
    callers(document, args)?.add(args.only(&["role", "comment"]))?;
    Ok(Effect::Changes)
}

pub fn forbid(document: &mut Value, args: Args<'_>) -> Edited {
    callers(document, args)?.remove(&args.required::<String>("role")?)?;
    Ok(Effect::Changes)
}

pub fn set_custom_types(document: &mut Value, args: Args<'_>) -> Effect {
    let types = args.only(&["enums", "input_objects", "objects", "scalars"]);
    set(document, "custom_types", types);
    Effect::Defines(Object::CustomTypes)
}
