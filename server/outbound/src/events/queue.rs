//! The statements that take events from `platmap.events`, keep them, and record what became of them.

use std::time::Duration;

use platmap_database::{Database, Lease};
use platmap_model::Error;
use serde_json::Value;
use sqlx::{Executor, PgConnection, Row};

/// How long the events of a server that has died stay out of the others' reach.
pub const LEASE: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Row,
    Cron,
    OneOff,
    /// A call of an asynchronous action.
    Action,
}

impl Kind {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Row => "row",
            Self::Cron => "cron",
            Self::OneOff => "one_off",
            Self::Action => "action",
        }
    }
}

/// The events of one trigger. A scheduled event has an empty source, and a one-off event an empty trigger too.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Queue {
    pub kind: Kind,
    pub source: String,
    pub trigger: String,
}

impl Queue {
    pub fn new(kind: Kind, source: &str, trigger: &str) -> Self {
        Self {
            kind,
            source: source.to_owned(),
            trigger: trigger.to_owned(),
        }
    }
}

pub struct Event {
    pub id: String,
    /// Which of the queues that were asked for it came from.
    pub queue: usize,
    /// Read only at delivery, so that one that cannot be read fails alone.
    pub payload: String,
    pub session_variables: Option<String>,
    pub tries: u32,
    pub created_at: String,
    pub scheduled_time: Option<String>,
    pub seconds_late: f64,
    /// The trace of the request that caused it.
    pub traceparent: Option<String>,
}

pub enum Verdict {
    Delivered,
    RetryIn(u32),
    Failed,
    /// It was not tried, because it is too late.
    Dead,
}

pub struct Attempt {
    pub verdict: Verdict,
    /// The handler's status, if it answered.
    pub status: Option<u16>,
    pub request: Value,
    pub response: Value,
}

const CLAIM: &str = "
    UPDATE platmap.events e SET holder = $1, due_at = now() + make_interval(secs => $2)
    FROM unnest($3::text[], $4::text[], $5::text[], $6::bigint[]) WITH ORDINALITY q(kind, source, name, room, place),
      LATERAL (SELECT id FROM platmap.events
               WHERE kind = q.kind AND source = q.source AND trigger_name = q.name AND status = 'pending' AND due_at <= now()
               ORDER BY due_at LIMIT q.room FOR UPDATE SKIP LOCKED) due
    WHERE e.id = due.id
    RETURNING e.id::text, q.place - 1, e.payload::text, e.session_variables, e.tries,
      platmap.instant(e.created_at), platmap.instant(e.scheduled_time),
      coalesce(extract(epoch FROM now() - e.scheduled_time), 0)::float8, e.traceparent";

const RENEW: &str = "
    UPDATE platmap.events SET due_at = now() + make_interval(secs => $2)
    WHERE id = ANY ($3::text[]::uuid[]) AND holder = $1";

/// An attempt is logged even if its event has since passed to another server, which then decides its fate.
///
/// An action's response takes the place of its request, which may hold the client's credentials, and is not logged.
const RECORD: &str = "
    WITH attempt AS (
      SELECT * FROM unnest($2::text[]::uuid[], $3::text[], $4::float8[], $5::int[], $6::text[], $7::text[])
        a(id, verdict, wait, status, request, response)
    ), logged AS (
      INSERT INTO platmap.event_invocations (event_id, kind, source, trigger_name, status, request, response)
      SELECT id, e.kind, e.source, e.trigger_name, a.status, a.request::json, a.response::json
      FROM attempt a JOIN platmap.events e USING (id) WHERE a.verdict <> 'dead' AND e.kind <> 'action'
    )
    UPDATE platmap.events e SET status = a.verdict, holder = NULL, tries = e.tries + (a.verdict <> 'dead')::int,
      due_at = now() + make_interval(secs => a.wait),
      payload = CASE WHEN e.kind = 'action' THEN a.response::json ELSE e.payload END
    FROM attempt a WHERE e.id = a.id AND e.holder = $1";

/// A pooler keeps one connection only for a transaction, and a statement with parameters takes two round trips.
///
/// The queue goes from empty to huge faster than its statistics do, so the planner is kept to its indexes.
pub async fn begin(database: &Database) -> Result<Lease, Error> {
    let mut connection = database.lease().await?;
    let begin = "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL jit = off; SET LOCAL enable_seqscan = off; \
                 SET LOCAL enable_bitmapscan = off; SET LOCAL enable_hashjoin = off; SET LOCAL enable_mergejoin = off";
    let started = connection.execute(begin).await;
    started.map_err(|cause| database.explain(&cause, None))?;
    Ok(connection)
}

/// Commits if the work that was done in the transaction went well.
pub async fn end<T>(
    database: &Database,
    mut connection: Lease,
    work: sqlx::Result<T>,
) -> Result<T, Error> {
    let explain = |cause| database.explain(&cause, None);
    let outcome = work.map_err(explain)?;
    connection.execute("COMMIT").await.map_err(explain)?;
    connection.release();
    Ok(outcome)
}

/// Takes the events that are due, at most so many from each queue.
pub async fn claim(
    connection: &mut PgConnection,
    holder: i64,
    wanted: &[(Queue, usize)],
) -> sqlx::Result<Vec<Event>> {
    let column = |part: fn(&Queue) -> &str| wanted.iter().map(|it| part(&it.0)).collect::<Vec<_>>();
    let rooms = wanted.iter().map(|it| it.1.try_into().unwrap_or(i64::MAX));
    let claim = sqlx::query(CLAIM)
        .bind(holder)
        .bind(LEASE.as_secs_f64())
        .bind(column(|queue| queue.kind.as_str()))
        .bind(column(|queue| &queue.source))
        .bind(column(|queue| &queue.trigger))
        .bind(rooms.collect::<Vec<_>>());
    let rows = connection.fetch_all(claim.persistent(false)).await?;
    let events = rows.iter().map(|row| {
        Ok(Event {
            id: row.try_get(0)?,
            queue: row.try_get::<i64, _>(1)?.try_into().unwrap_or_default(),
            payload: row.try_get(2)?,
            session_variables: row.try_get(3)?,
            tries: row.try_get::<i32, _>(4)?.unsigned_abs(),
            created_at: row.try_get(5)?,
            scheduled_time: row.try_get(6)?,
            seconds_late: row.try_get(7)?,
            traceparent: row.try_get(8)?,
        })
    });
    events.collect()
}

pub async fn renew(connection: &mut PgConnection, holder: i64, ids: &[String]) -> sqlx::Result<()> {
    let renew = sqlx::query(RENEW).bind(holder).bind(LEASE.as_secs_f64());
    let renewed = connection.execute(renew.bind(ids).persistent(false)).await;
    renewed.map(drop)
}

/// Each attempt comes with the id of its event.
pub async fn record(
    connection: &mut PgConnection,
    holder: i64,
    attempts: &[(String, Attempt)],
) -> sqlx::Result<()> {
    let (ids, attempts): (Vec<_>, Vec<_>) =
        attempts.iter().map(|(id, it)| (id.as_str(), it)).unzip();
    let verdicts = attempts.iter().map(|attempt| match attempt.verdict {
        Verdict::Delivered => ("delivered", 0.0),
        Verdict::RetryIn(seconds) => ("pending", seconds.into()),
        Verdict::Failed => ("error", 0.0),
        Verdict::Dead => ("dead", 0.0),
    });
    let (verdicts, waits): (Vec<_>, Vec<f64>) = verdicts.unzip();
    let statuses: Vec<_> = attempts.iter().map(|it| it.status.map(i32::from)).collect();
    let requests: Vec<_> = attempts.iter().map(|it| it.request.to_string()).collect();
    let responses: Vec<_> = attempts.iter().map(|it| it.response.to_string()).collect();
    let record = sqlx::query(RECORD)
        .bind(holder)
        .bind(ids)
        .bind(verdicts)
        .bind(waits)
        .bind(statuses)
        .bind(requests)
        .bind(responses);
    connection.execute(record.persistent(false)).await.map(drop)
}
