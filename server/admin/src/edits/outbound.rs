//! Event triggers, cron triggers and the TLS allow list. The outbound crate checks their content.

use platmap_model::{Code, Error};
use platmap_project::metadata::{items, items_mut, push, set};
use serde_json::{Value, json};

use super::{Edited, Effect, List, source_of, tracked};
use crate::args::Args;
use crate::dependents::remove_item;

/// The keys that both kinds of trigger store as they are given.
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

fn event_triggers(table: &mut Value) -> List<'_> {
    List::new(table, "event_triggers", "event trigger")
}

fn cron_triggers(document: &mut Value) -> List<'_> {
    List::new(document, "cron_triggers", "cron trigger")
}

/// The table of the source that has the event trigger.
fn table_with<'a>(source: &'a mut Value, name: &str) -> Result<&'a mut Value, Error> {
    let has_it = |table: &&mut Value| {
        items(table, "event_triggers")
            .iter()
            .any(|it| it["name"] == name)
    };
    let found = items_mut(source, "tables").iter_mut().find(has_it);
    found.ok_or_else(|| {
        Error::new(
            Code::NotExists,
            format!("there is no event trigger \"{name}\""),
        )
    })
}

pub fn create_event_trigger(document: &mut Value, args: Args<'_>) -> Edited {
    let name: String = args.required("name")?;
    let mut definition = args.only(&["insert", "update", "delete"]);
    definition["enable_manual"] = args.flag("enable_manual")?.into();
    let mut trigger = args.only(&[&["name", "trigger_on_replication"], DELIVERY].concat());
    trigger["definition"] = definition;
    if trigger.get("retry_conf").is_none() {
        trigger["retry_conf"] = json!({"interval_sec": 10, "num_retries": 0, "timeout_sec": 60});
    }
    if args.flag("replace")? {
        *event_triggers(tracked(document, args, "table")?.entry).get(&name)? = trigger;
    } else if table_with(source_of(document, args)?.1, &name).is_ok() {
        let message = format!("the event trigger \"{name}\" exists already");
        return Err(Error::new(Code::AlreadyExists, message));
    } else {
        event_triggers(tracked(document, args, "table")?.entry).add(trigger)?;
    }
    Ok(Effect::Changes)
}

pub fn delete_event_trigger(document: &mut Value, args: Args<'_>) -> Edited {
    let name: String = args.required("name")?;
    event_triggers(table_with(source_of(document, args)?.1, &name)?).remove(&name)?;
    Ok(Effect::Changes)
}

/// Takes dropped columns out of the lists of a table's event triggers.
pub fn forget_columns(table: &mut Value, is_dropped: impl Fn(&str) -> bool) {
    for trigger in items_mut(table, "event_triggers") {
        for operation in ["insert", "update", "delete"] {
            for list in ["columns", "payload"] {
                let pointer = format!("/definition/{operation}/{list}");
                if let Some(Value::Array(names)) = trigger.pointer_mut(&pointer) {
                    names.retain(|name| !name.as_str().is_some_and(&is_dropped));
                }
            }
        }
    }
}

/// `event_triggers` is `{sources: "*"}`, `{sources: [names]}` or a list of `{source_name, event_triggers}`.
pub fn pause_cleanups(document: &mut Value, args: Args<'_>, paused: bool) -> Edited {
    let chosen: Value = args.required("event_triggers")?;
    if let Some(groups) = chosen.as_array() {
        for group in groups {
            let source: String = Args(group).required("source_name")?;
            let source = List::new(document, "sources", "source").get(&source)?;
            for name in Args(group).required::<Vec<String>>("event_triggers")? {
                let trigger = event_triggers(table_with(source, &name)?).get(&name)?;
                if !pause(trigger, paused) {
                    let message = format!("event trigger \"{name}\" has no cleanup_config");
                    return Err(Error::new(Code::NotExists, message));
                }
            }
        }
        return Ok(Effect::Changes);
    }
    let names: Vec<String> = if chosen["sources"] == "*" {
        let sources = items(document, "sources").iter();
        sources
            .filter_map(platmap_project::metadata::identity)
            .collect()
    } else {
        Args(&chosen).required("sources")?
    };
    for name in names {
        let source = List::new(document, "sources", "source").get(&name)?;
        for table in items_mut(source, "tables") {
            for trigger in items_mut(table, "event_triggers") {
                pause(trigger, paused);
            }
        }
    }
    Ok(Effect::Changes)
}

/// Says whether the trigger has a clean-up to pause.
fn pause(trigger: &mut Value, paused: bool) -> bool {
    let config = trigger
        .get_mut("cleanup_config")
        .filter(|it| it.is_object());
    config
        .map(|config| config["paused"] = paused.into())
        .is_some()
}

pub fn create_cron_trigger(document: &mut Value, args: Args<'_>) -> Edited {
    let name: String = args.required("name")?;
    args.required::<String>("schedule")?;
    let mut trigger = args.only(&[&["name", "schedule", "payload"], DELIVERY].concat());
    trigger["include_in_metadata"] = args.flag("include_in_metadata")?.into();
    if args.flag("replace")? {
        *cron_triggers(document).get(&name)? = trigger;
    } else {
        cron_triggers(document).add(trigger)?;
    }
    Ok(Effect::Changes)
}

pub fn delete_cron_trigger(document: &mut Value, args: Args<'_>) -> Edited {
    cron_triggers(document).remove(&args.required::<String>("name")?)?;
    Ok(Effect::Changes)
}

/// Removes and returns the cron triggers that are no part of an export, and so are not replaced by one either.
pub fn take_unlisted_cron_triggers(document: &mut Value) -> Vec<Value> {
    let mut taken = Vec::new();
    let is_unlisted = |trigger: &Value| trigger["include_in_metadata"] == false;
    while let Some(index) = items(document, "cron_triggers")
        .iter()
        .position(is_unlisted)
    {
        taken.push(document["cron_triggers"][index].clone());
        remove_item(document, "cron_triggers", index);
    }
    taken
}

/// Carries them over to a new document, unless it has a trigger of the same name.
pub fn keep_unlisted_cron_triggers(old: &Value, new: &mut Value) {
    let mut old = json!({"cron_triggers": items(old, "cron_triggers")});
    for trigger in take_unlisted_cron_triggers(&mut old) {
        if items(new, "cron_triggers")
            .iter()
            .all(|it| it["name"] != trigger["name"])
        {
            push(new, "cron_triggers", trigger);
        }
    }
}

/// The entry that the arguments describe, which may be a host's name alone, and its place in the list.
fn tls_entry(document: &Value, args: Args<'_>) -> Result<(Value, Option<usize>), Error> {
    let entry = match args.0 {
        Value::String(host) => json!({"host": host}),
        _ => args.only(&["host", "suffix", "permissions"]),
    };
    if Args(&entry).required::<String>("host")?.is_empty() {
        return Err(Error::unreadable("it must not be empty").under("host"));
    }
    Args(&entry).optional::<String>("suffix")?;
    Args(&entry).optional::<Vec<String>>("permissions")?;
    let mut listed = items(&document["network"], "tls_allowlist").iter();
    let place =
        listed.position(|it| it["host"] == entry["host"] && it["suffix"] == entry["suffix"]);
    Ok((entry, place))
}

pub fn allow_host(document: &mut Value, args: Args<'_>) -> Edited {
    let (entry, place) = tls_entry(document, args)?;
    if place.is_some() {
        let message = format!(
            "the host {} is on the TLS allow list already",
            entry["host"]
        );
        return Err(Error::new(Code::AlreadyExists, message));
    }
    push(&mut document["network"], "tls_allowlist", entry);
    Ok(Effect::Changes)
}

pub fn disallow_host(document: &mut Value, args: Args<'_>) -> Edited {
    let (entry, place) = tls_entry(document, args)?;
    let missing = || {
        format!(
            "the host {} is not on the TLS allow list with that suffix",
            entry["host"]
        )
    };
    let place = place.ok_or_else(|| Error::new(Code::NotExists, missing()))?;
    remove_item(&mut document["network"], "tls_allowlist", place);
    if document["network"] == json!({}) {
        set(document, "network", Value::Null);
    }
    Ok(Effect::Changes)
}
