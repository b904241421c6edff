//! The bounds on clients' connections.

use std::time::Duration;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// Kept back from clients, for the databases' connections and for temporary files.
const RESERVED_FILES: u64 = 512;

#[derive(Clone, Copy)]
pub struct ClientLimits {
    /// How long a client may keep the server waiting.
    pub timeout: Duration,
    pub max_connections: u32,
    /// For a request's URL and headers together.
    pub max_header_bytes: usize,
    pub max_event_streams: usize,
}

impl ClientLimits {
    /// Raises the limit on open files as far as clients need and the system allows, and lowers `max_connections` to what fits.
    pub(crate) fn within_file_limit(mut self) -> Self {
        let files = raise_file_limit(u64::from(self.max_connections) + RESERVED_FILES);
        let for_clients = files - RESERVED_FILES.min(files / 2);
        let fitting = u32::try_from(for_clients).unwrap_or(u32::MAX);
        if fitting < self.max_connections {
            tracing::info!("the limit on open files allows {fitting} clients at once");
            self.max_connections = fitting;
        }
        self
    }
}

/// Returns the limit that holds afterwards.
fn raise_file_limit(wanted: u64) -> u64 {
    let limit = getrlimit(Resource::Nofile);
    let wanted = wanted.min(limit.maximum.unwrap_or(u64::MAX));
    if limit.current.is_some_and(|current| current < wanted) {
        let current = Some(wanted);
        // If this fails, the old limit is read again below.
        let _ = setrlimit(Resource::Nofile, Rlimit { current, ..limit });
    }
    getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
}
