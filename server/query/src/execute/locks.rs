//! Logs which tables are locked, and by whom, while requests wait for a connection.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use platmap_model::Error;
use sqlx::{Executor, Row};

use super::Database;

/// The least time between two looks at one database's locks.
const INTERVAL: Duration = Duration::from_secs(5);

const LOCKS: &str = include_str!("locks.sql");

#[derive(Default)]
pub(super) struct LockLog {
    last_look: Mutex<Option<Instant>>,
}

impl LockLog {
    fn is_due(&self) -> bool {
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

impl Database {
    /// Looks in the background, on the spare connection.
    pub(super) fn log_why_requests_wait(&self) {
        if !self.0.lock_log.is_due() {
            return;
        }
        let database = self.clone();
        tokio::spawn(async move {
            let lanes = database.0.pool.lanes();
            let (waiting, in_use) = (lanes.waiting(), lanes.in_use());
            tracing::warn!(
                waiting,
                in_use,
                "requests are waiting for a database connection"
            );
            if let Err(cause) = database.spare().log_locks().await {
                tracing::debug!(%cause, "the locks could not be read");
            }
        });
    }

    async fn log_locks(&self) -> Result<(), Error> {
        let mut lease = self.lease().await?;
        let rows = lease.fetch_all(LOCKS).await;
        let rows = rows.map_err(|cause| self.explain(&cause, None))?;
        lease.release();
        for row in rows {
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
}
