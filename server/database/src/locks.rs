//! Logs which tables are locked, and by whom, while requests wait for a connection.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use sqlx::{Executor, PgConnection, Row};

/// The least time between two looks at one database's locks.
const INTERVAL: Duration = Duration::from_secs(5);

const LOCKS: &str = include_str!("locks.sql");

#[derive(Default)]
pub struct LockLog {
    last_look: Mutex<Option<Instant>>,
}

impl LockLog {
    pub fn is_due(&self) -> bool {
        let mut last = self
            .last_look
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let is_due = last.is_none_or(|last| last.elapsed() >= INTERVAL);
        if is_due {
            *last = Some(Instant::now());
        }
        is_due
    }
}

pub async fn log_locks(connection: &mut PgConnection) -> Result<(), sqlx::Error> {
    for row in connection.fetch_all(LOCKS).await? {
        let text = |name: &str| row.try_get::<Option<&str>, _>(name).ok().flatten();
        let number = |name: &str| row.try_get::<Option<i32>, _>(name).ok().flatten();
        tracing::warn!(
            table = text("table_name"),
            lock = text("locktype"),
            queries = number("queries"),
            blocker_pid = number("blocker_pid"),
            blocker_user = text("usename"),
            blocker_application = text("application_name"),
            blocker_address = text("address"),
            blocker_state = text("state"),
            blocker_seconds = number("seconds"),
            "queries are waiting for a lock"
        );
    }
    Ok(())
}
