//! Keeps a migration from waiting long for a table's lock, since every later reader of that table would queue behind it.

use std::time::{Duration, Instant};

use platmap_model::Error;
use sqlx::{Executor, PgConnection};

use crate::postgres::{failure, with_hint};

/// Just over PostgreSQL's default `deadlock_timeout`, which is how long it takes to make autovacuum give way.
/// Another limit that the script or its role has set stays.
const BOUND_WAITS: &str = "
    SELECT pg_catalog.set_config('lock_timeout', '1200ms', true) WHERE pg_catalog.current_setting('lock_timeout') = '0'";

/// The readers that had queued get through meanwhile.
const PAUSE: Duration = Duration::from_secs(1);

const LOCK_NOT_AVAILABLE: &str = "55P03";
const DEADLOCK: &str = "40P01";

/// It lasts until the transaction ends, or its settings are reset.
pub async fn bound_waits(connection: &mut PgConnection) -> Result<(), Error> {
    connection
        .execute(BOUND_WAITS)
        .await
        .map(drop)
        .map_err(failure)
}

pub fn is_lock_failure(error: &Error) -> bool {
    matches!(error.sqlstate(), Some(LOCK_NOT_AVAILABLE | DEADLOCK))
}

#[derive(Default)]
pub struct LockRetries {
    first_failure: Option<Instant>,
}

impl LockRetries {
    /// Waits before the next attempt. Returns the error if it has another cause than a lock, or if `patience` has run out.
    pub async fn pause(&mut self, error: Error, patience: Duration) -> Result<(), Error> {
        if !is_lock_failure(&error) {
            return Err(error);
        }
        if self
            .first_failure
            .get_or_insert_with(Instant::now)
            .elapsed()
            >= patience
        {
            let hint = format!(
                "another session has held a lock that this needs for over {} s; end its transaction, or raise --lock-timeout",
                patience.as_secs()
            );
            return Err(with_hint(error, &hint));
        }
        let cause = error.message_for(true);
        tracing::warn!(
            cause,
            "a migration is waiting for a lock, and will try again"
        );
        tokio::time::sleep(PAUSE).await;
        Ok(())
    }
}
