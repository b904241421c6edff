//! Adds and removes the agents of data connectors, and takes the actions that start with an agent's name.

use platmap_model::{Catalog, Code, Error};
use platmap_project::metadata::{is_blank, items_mut, set, take};
use serde_json::{Value, json};

use super::{Edited, Effect};
use crate::args::Args;

const AGENTS: &str = "/backend_configs/dataconnector";

/// An agent that is there already gets the new address.
pub fn add(document: &mut Value, args: Args<'_>) -> Edited {
    let name: String = args.required("name")?;
    if ["pg", "postgres", "citus", "dc"].contains(&name.as_str()) {
        let message = format!("the name \"{name}\" is taken; choose another");
        return Err(Error::new(Code::AlreadyExists, message).under("name"));
    }
    let entry = json!({"uri": args.required::<Value>("url")?});
    document["backend_configs"]["dataconnector"][&name] = entry.clone();
    if args.flag("skip_check")? {
        return Ok(Effect::Changes);
    }
    Ok(Effect::Reaches(name, entry))
}

pub fn delete(document: &mut Value, args: Args<'_>) -> Edited {
    let name: String = args.required("name")?;
    let agents = document.pointer_mut(AGENTS);
    if agents.is_none_or(|agents| take(agents, &name).is_null()) {
        let message = format!("there is no agent \"{name}\"");
        return Err(Error::new(Code::NotExists, message));
    }
    if is_blank(&document["backend_configs"]) {
        take(document, "backend_configs");
    }
    Effect::removal(args)
}

/// An action such as `sqlite_track_table`, which is PostgreSQL's under another prefix.
pub fn prefixed(document: &mut Value, kind: &str, args: Args<'_>, catalog: &Catalog) -> Edited {
    let agents = document.pointer(AGENTS).and_then(Value::as_object);
    let split = agents.into_iter().flatten().filter_map(|(name, _)| {
        let action = kind.strip_prefix(name)?.strip_prefix('_')?;
        Some((name.clone(), action))
    });
    let (agent, action) = (split.min_by_key(|(_, action)| action.len()))
        .ok_or_else(|| Error::unreadable(format!("there is no action \"{kind}\"")))?;
    let effect = super::apply(document, action, args, catalog)?;
    if action == "add_source" {
        let sources = items_mut(document, "sources").iter_mut();
        for source in sources.filter(|source| source["name"] == args.0["name"]) {
            set(source, "kind", agent.as_str().into());
        }
    }
    Ok(effect)
}
