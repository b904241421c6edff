//! Event triggers, cron triggers and the TLS allow list. The keys that say how to deliver are the outbound crate's to read.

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

record! {
    pub struct CronTrigger {
        lenient name: String,
        lenient include_in_metadata: Option<bool>,
    }
}

impl Deferred<CronTrigger> {
    /// Whether exports leave it out.
    pub fn is_unlisted(&self) -> bool {
        self.parse()
            .is_ok_and(|trigger| trigger.include_in_metadata == Some(false))
    }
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
