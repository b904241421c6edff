//! Adds and removes the agents of data connectors.

use serde_json::{Value, json};

use super::effect::{Edited, Effect};
use crate::args::Args;
use crate::document::{BackendConfigs, Metadata};
use crate::error::{Code, Error};
use crate::json::is_blank;

/// An agent that is there already gets the new address.
pub fn add(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name = args.text("name")?;
    if ["pg", "postgres", "citus", "dc"].contains(&name.as_str()) {
        let message = format!("the name \"{name}\" is taken; choose another");
        return Err(Error::new(Code::AlreadyExists, message).under("name"));
    }
    let entry = json!({"uri": args.required::<Value>("url")?});
    let agents = &mut metadata.backend_configs.dataconnector;
    agents.insert(name.clone(), entry.clone());
    if args.flag("skip_check")? {
        return Ok(Effect::Changes);
    }
    Ok(Effect::AddsAgent(name, entry))
}

pub fn delete(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name = args.text("name")?;
    let configs = &mut metadata.backend_configs;
    if configs.dataconnector.shift_remove(&name).is_none() {
        let message = format!("there is no agent \"{name}\"");
        return Err(Error::new(Code::NotExists, message));
    }
    if is_blank(&json!(configs)) {
        *configs = BackendConfigs::default();
    }
    Effect::removal(args)
}

/// Splits an action such as `sqlite_track_table` into the longest name of an agent and the rest.
pub fn split_prefix<'a>(metadata: &Metadata, kind: &'a str) -> Result<(String, &'a str), Error> {
    let agents = metadata.backend_configs.dataconnector.keys();
    let splits = agents.filter_map(|agent| {
        let action = kind.strip_prefix(agent)?.strip_prefix('_')?;
        Some((agent.clone(), action))
    });
    let longest = splits.max_by_key(|(agent, _)| agent.len());
    longest.ok_or_else(|| Error::unreadable(format!("there is no action \"{kind}\"")))
}
