//! Event triggers and cron triggers. The outbound crate checks their content.

use serde_json::{Value, json};

use super::effect::{Edited, Effect};
use super::lookup;
use crate::args::Args;
use crate::deferred::Deferred;
use crate::document::{EventTrigger, Metadata, SourceMetadata};
use crate::error::{Code, Error};
use crate::list::List;

/// The arguments that both kinds of trigger store as they are given.
const DELIVERY: &[&str] = &[
    "retry_conf",
    "webhook",
    "webhook_from_env",
    "headers",
    "request_transform",
    "response_transform",
    "cleanup_config",
    "comment",
];

/// The list of whichever table has the event trigger. Its name is unique within its source.
fn triggers_with<'a>(
    source: &'a mut SourceMetadata,
    name: &str,
) -> Result<List<'a, Deferred<EventTrigger>>, Error> {
    let mut lists = source.tables.iter_mut().map(|it| it.event_triggers());
    let found = lists.find(|list| list.position(name).is_some());
    let missing = || format!("there is no event trigger \"{name}\"");
    found.ok_or_else(|| Error::new(Code::NotExists, missing()))
}

pub fn create_event_trigger(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name = args.text("name")?;
    let mut definition = args.only(&["insert", "update", "delete"]);
    definition["enable_manual"] = args.flag("enable_manual")?.into();
    let mut trigger = args.only(&[&["name", "trigger_on_replication"], DELIVERY].concat());
    trigger["definition"] = definition;
    if trigger.get("retry_conf").is_none() {
        trigger["retry_conf"] = json!({"interval_sec": 10, "num_retries": 0, "timeout_sec": 60});
    }
    let replaces = args.flag("replace")?;
    if !replaces && triggers_with(lookup::source(metadata, args)?.entry, &name).is_ok() {
        let message = format!("the event trigger \"{name}\" exists already");
        return Err(Error::new(Code::AlreadyExists, message));
    }
    let triggers = lookup::table(metadata, args)?.entry.event_triggers();
    triggers.put(&name, Deferred::new(trigger), replaces)?;
    Ok(Effect::Changes)
}

pub fn delete_event_trigger(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name = args.text("name")?;
    triggers_with(lookup::source(metadata, args)?.entry, &name)?.remove(&name)?;
    Ok(Effect::Changes)
}

/// `event_triggers` is `{sources: "*"}`, `{sources: [names]}` or a list of `{source_name, event_triggers}`.
pub fn pause_cleanups(metadata: &mut Metadata, args: Args<'_>, paused: bool) -> Edited {
    let chosen: Value = args.required("event_triggers")?;
    if let Some(groups) = chosen.as_array() {
        for group in groups.iter().map(Args) {
            let source = metadata.sources().get(&group.text("source_name")?)?;
            for name in group.required::<Vec<String>>("event_triggers")? {
                if !pause(triggers_with(source, &name)?.get(&name)?, paused) {
                    let message = format!("event trigger \"{name}\" has no cleanup_config");
                    return Err(Error::new(Code::NotExists, message));
                }
            }
        }
        return Ok(Effect::Changes);
    }
    let names: Vec<String> = if chosen["sources"] == "*" {
        let sources = metadata.sources.iter();
        sources.map(|source| source.name.to_string()).collect()
    } else {
        Args(&chosen).required("sources")?
    };
    for name in names {
        for table in &mut metadata.sources().get(&name)?.tables {
            for trigger in &mut table.event_triggers {
                pause(trigger, paused);
            }
        }
    }
    Ok(Effect::Changes)
}

/// Says whether the trigger has a clean-up to pause.
fn pause(trigger: &mut Deferred<EventTrigger>, paused: bool) -> bool {
    let has_cleanup = trigger.edit(|trigger| {
        if let Some(config) = &mut trigger.cleanup_config {
            config.paused = Some(paused);
        }
        trigger.cleanup_config.is_some()
    });
    has_cleanup == Some(true)
}

pub fn create_cron_trigger(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name = args.text("name")?;
    args.text("schedule")?;
    let mut trigger = args.only(&[&["name", "schedule", "payload"], DELIVERY].concat());
    trigger["include_in_metadata"] = args.flag("include_in_metadata")?.into();
    let triggers = metadata.cron_triggers();
    triggers.put(&name, Deferred::new(trigger), args.flag("replace")?)?;
    Ok(Effect::Changes)
}

pub fn delete_cron_trigger(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    metadata.cron_triggers().remove(&args.text("name")?)?;
    Ok(Effect::Changes)
}
