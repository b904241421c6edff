//! Counts and traces deliveries, and says how many events wait.

use std::time::Instant;

use platmap_database::Database;
use platmap_model::Error;
use platmap_telemetry::metrics::{Counted, METRICS, status};
use platmap_telemetry::{Parent, Span};
use sqlx::{Executor, Row};

use super::queue::{self, Attempt, Event, Kind, Queue, Verdict};

/// Counting stops at a million, so that a scrape stays cheap however far behind the handlers are.
const BACKLOG: &str = "
    SELECT trigger_name, count(*) FROM (
      SELECT trigger_name FROM platmap.events WHERE kind = 'row' AND source = $1 AND status = 'pending' LIMIT 1000000
    ) pending GROUP BY 1";

/// How many events of each of a source's triggers are still to be delivered, by any server.
pub async fn backlog(source: &str, database: &Database) -> Result<Vec<(String, i64)>, Error> {
    let mut connection = queue::begin(database).await?;
    let query = sqlx::query(BACKLOG).bind(source).persistent(false);
    let counts = connection.fetch_all(query).await.and_then(|rows| {
        let counts = rows
            .iter()
            .map(|row| Ok((row.try_get(0)?, row.try_get(1)?)));
        counts.collect()
    });
    queue::end(database, connection, counts).await
}

/// A delivery goes on with the trace of the request that wrote the row.
pub async fn observe(
    queue: &Queue,
    event: &Event,
    delivery: impl Future<Output = Attempt>,
) -> Attempt {
    let parent = || Parent::from_traceparent(event.traceparent.as_deref()?);
    let mut span = Span::root("deliver", platmap_telemetry::Kind::Consumer, parent);
    span.text("platmap.event.kind", queue.kind.as_str());
    span.text("platmap.event.id", &event.id);
    if queue.kind != Kind::OneOff {
        span.rename(|| format!("deliver {}", queue.trigger));
    }
    let _in_flight = (queue.kind == Kind::Row).then(|| Counted::among(&METRICS.events_in_flight));
    let started = Instant::now();
    let attempt = span.around(delivery).await;

    let is_delivered = matches!(attempt.verdict, Verdict::Delivered);
    if !is_delivered {
        span.fail("undelivered");
    }
    let labels = [status(is_delivered), &queue.trigger, &queue.source];
    let (invocations, processed, labels) = match queue.kind {
        Kind::Row => {
            let seconds = METRICS.event_seconds.with_label_values(&labels[1..]);
            seconds.observe(started.elapsed().as_secs_f64());
            (
                &METRICS.event_invocations,
                &METRICS.events_processed,
                &labels[..],
            )
        }
        Kind::Cron => (
            &METRICS.cron_invocations,
            &METRICS.crons_processed,
            &labels[..1],
        ),
        Kind::Action => return attempt,
        Kind::OneOff => (
            &METRICS.one_off_invocations,
            &METRICS.one_offs_processed,
            &labels[..1],
        ),
    };
    if !attempt.request.is_null() {
        invocations.with_label_values(labels).inc();
    }
    if !matches!(attempt.verdict, Verdict::RetryIn(_)) {
        processed.with_label_values(labels).inc();
    }
    attempt
}
