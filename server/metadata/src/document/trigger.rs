//! Event triggers, cron triggers and the TLS allow list. The keys that say how to deliver are the outbound crate's to read.

use serde_json::Value;

use super::permission::ColumnSelection;
use crate::deferred::Deferred;
use crate::record::record;

record! {
    #[derive(Default)]
    pub struct EventTrigger {
        lenient name: String,
        lenient definition: TriggerDefinition,
        lenient cleanup_config: Option<CleanupConfig>,
    }
}

record! {
    #[derive(Default)]
    pub struct TriggerDefinition {
        lenient insert: Option<TriggerOperation>,
        lenient update: Option<TriggerOperation>,
        lenient delete: Option<TriggerOperation>,
    }
}

record! {
    pub struct TriggerOperation {
        /// Those that are watched.
        lenient columns: Option<ColumnSelection>,
        /// Those that are sent.
        lenient payload: Option<ColumnSelection>,
    }
}

record! {
    pub struct CleanupConfig {
        lenient paused: Option<bool>,
    }
}

/// Only the outbound crate parses one.
#[derive(Clone, Debug, PartialEq)]
pub struct CronTrigger;

/// Removes and returns the cron triggers that exports leave out.
///
/// It takes JSON, since a stored document that does not parse can still be exported and replaced.
pub fn take_unlisted_cron_triggers(document: &mut Value) -> Vec<Value> {
    let Some(Value::Array(triggers)) = document.get_mut("cron_triggers") else {
        return Vec::new();
    };
    let is_unlisted =
        |trigger: &mut Value| trigger.get("include_in_metadata") == Some(&Value::Bool(false));
    let unlisted: Vec<_> = triggers.extract_if(.., is_unlisted).collect();
    if triggers.is_empty()
        && !unlisted.is_empty()
        && let Value::Object(keys) = document
    {
        keys.shift_remove("cron_triggers");
    }
    unlisted
}

record! {
    #[derive(Default)]
    pub struct Network {
        lenient tls_allowlist: Vec<Deferred<AllowedHost>>,
    }
}

record! {
    pub struct AllowedHost {
        required host: String,
        optional suffix: Option<String>,
        lenient permissions: Option<Vec<String>>,
    }
}
