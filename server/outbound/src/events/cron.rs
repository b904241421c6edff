//! Writes cron triggers' events ahead of time, so that one missed in an outage is sent after it.

use platmap_model::Metadata;
use sqlx::{Executor, PgConnection};

use super::triggers::{Subject, Triggers, cron_triggers};

/// How many events of each trigger lie ahead.
const AHEAD: usize = 100;

/// Forgets the waiting events of a trigger that has gone, and the future ones of a schedule that has changed.
const FORGET: &str = "
    DELETE FROM platmap.events e WHERE kind = 'cron' AND status = 'pending' AND NOT EXISTS (
      SELECT FROM unnest($1::text[], $2::text[]) t(name, schedule)
      WHERE t.name = e.trigger_name AND (t.schedule = e.schedule OR e.scheduled_time <= now()))";

const PLANNED: &str = "
    SELECT count(*), floor(extract(epoch FROM coalesce(max(scheduled_time), now())))::bigint
    FROM platmap.events WHERE kind = 'cron' AND trigger_name = $1 AND scheduled_time > now()";

const PLAN: &str = "
    INSERT INTO platmap.events (kind, trigger_name, schedule, scheduled_time, due_at)
    SELECT 'cron', $1, $2, to_timestamp(at), to_timestamp(at) FROM unnest($3::bigint[]) at
    ON CONFLICT DO NOTHING";

/// Every server does this whenever its metadata changes, so one that planned from old metadata corrects that.
pub async fn plan(
    connection: &mut PgConnection,
    metadata: &Metadata,
    triggers: &Triggers,
) -> sqlx::Result<()> {
    let turn = "SELECT pg_advisory_xact_lock(hashtext('platmap.cron'))";
    connection.execute(turn).await?;
    let (names, schedules): (Vec<_>, Vec<_>) = cron_triggers(metadata)
        .map(|(name, definition)| (name, definition["schedule"].as_str()))
        .unzip();
    let forget = sqlx::query(FORGET).bind(names).bind(schedules);
    connection.execute(forget.persistent(false)).await?;
    for trigger in triggers.of(None) {
        let Subject::Cron { schedule, .. } = &trigger.subject else {
            continue;
        };
        let name = &trigger.queue.trigger;
        let planned = sqlx::query_as(PLANNED).bind(name).persistent(false);
        let (count, last): (i64, i64) = planned.fetch_one(&mut *connection).await?;
        let missing = AHEAD.saturating_sub(count.try_into().unwrap_or(AHEAD));
        let times = std::iter::successors(schedule.after(last), |time| schedule.after(*time));
        let times: Vec<_> = times.take(missing).collect();
        if !times.is_empty() {
            let plan = sqlx::query(PLAN)
                .bind(name)
                .bind(&schedule.text)
                .bind(times);
            connection.execute(plan.persistent(false)).await?;
        }
    }
    Ok(())
}
