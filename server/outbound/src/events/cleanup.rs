//! Removes old events and their logs. An event that is still to be delivered is never removed.

use std::num::NonZeroU32;
use std::ops::AddAssign;

use platmap_database::Database;
use platmap_model::Error;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sqlx::{Executor, PgConnection};

use super::queue::{self, Queue};
use super::schedule::Schedule;
use crate::handler::read;

/// Logs go by their own age, because their events may have gone in an earlier clean-up that kept them.
const BATCH: &str = "
    WITH events AS (
      DELETE FROM platmap.events WHERE id = ANY (ARRAY(
        SELECT id FROM platmap.events
        WHERE kind = $1 AND source = $2 AND trigger_name = $3 AND status <> 'pending'
          AND created_at < now() - make_interval(hours => $4)
          AND coalesce(scheduled_time, created_at) < now() - make_interval(hours => $4)
        LIMIT $5 FOR UPDATE SKIP LOCKED))
      RETURNING 1
    ), logs AS (
      DELETE FROM platmap.event_invocations WHERE $6 AND id = ANY (ARRAY(
        SELECT id FROM platmap.event_invocations
        WHERE kind = $1 AND source = $2 AND trigger_name = $3 AND created_at < now() - make_interval(hours => $4)
        LIMIT $5 FOR UPDATE SKIP LOCKED))
      RETURNING 1
    )
    SELECT (SELECT count(*) FROM events), (SELECT count(*) FROM logs)";

/// Keeps `now()` less the age within what PostgreSQL can hold.
const MAX_HOURS: u32 = 1_000_000;

#[derive(Deserialize)]
pub struct Cleanup {
    /// In hours.
    clear_older_than: u32,
    batch_size: Option<NonZeroU32>,
    /// For each batch, in seconds.
    timeout: Option<u16>,
    clean_invocation_logs: Option<bool>,
}

/// A trigger's `cleanup_config`.
#[derive(Deserialize)]
#[serde(try_from = "Value")]
pub struct ScheduledCleanup {
    schedule: Schedule,
    paused: bool,
    pub cleanup: Cleanup,
}

#[derive(Clone, Copy, Default, Serialize)]
pub struct Removed {
    pub deleted_event_logs: i64,
    pub deleted_invocation_logs: i64,
}

impl AddAssign<(i64, i64)> for Removed {
    fn add_assign(&mut self, (events, logs): (i64, i64)) {
        self.deleted_event_logs += events;
        self.deleted_invocation_logs += logs;
    }
}

impl TryFrom<Value> for ScheduledCleanup {
    type Error = Error;

    fn try_from(config: Value) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Timing {
            schedule: Schedule,
            paused: Option<bool>,
        }
        let timing: Timing = read(&config)?;
        Ok(Self {
            schedule: timing.schedule,
            paused: timing.paused == Some(true),
            cleanup: read(&config)?,
        })
    }
}

impl ScheduledCleanup {
    /// Whether its time came after `since` and by `now`.
    pub fn is_due(&self, since: i64, now: i64) -> bool {
        !self.paused && self.schedule.after(since).is_some_and(|next| next <= now)
    }
}

impl Cleanup {
    /// Each batch is a transaction of its own, and servers that clean at once share the batches.
    pub async fn run(&self, database: &Database, queue: &Queue) -> Result<Removed, Error> {
        let size = self.batch_size.map_or(10_000, |size| size.get().into());
        let mut removed = Removed::default();
        loop {
            let mut connection = queue::begin(database).await?;
            let batch = self.batch(&mut connection, queue, size).await;
            let (events, logs) = queue::end(database, connection, batch).await?;
            removed += (events, logs);
            if events.max(logs) < size {
                return Ok(removed);
            }
        }
    }

    async fn batch(
        &self,
        connection: &mut PgConnection,
        queue: &Queue,
        size: i64,
    ) -> sqlx::Result<(i64, i64)> {
        let limit = sqlx::query("SELECT set_config('statement_timeout', $1, true)");
        let limit = limit.bind(format!("{}s", self.timeout.unwrap_or(60)));
        connection.execute(limit.persistent(false)).await?;
        let batch = sqlx::query_as(BATCH)
            .bind(queue.kind.as_str())
            .bind(&queue.source)
            .bind(&queue.trigger)
            .bind(self.clear_older_than.min(MAX_HOURS).cast_signed())
            .bind(size)
            .bind(self.clean_invocation_logs == Some(true));
        batch.persistent(false).fetch_one(connection).await
    }
}
