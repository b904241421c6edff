//! Sends spans to the OpenTelemetry collector that the metadata names. No request ever waits for it.

mod encode;
mod settings;

use std::sync::Arc;
use std::time::Duration;

use platmap_model::{Catalog, Error};
use platmap_query::{Engine, Snapshot};
use platmap_telemetry::metrics::METRICS;
use platmap_telemetry::queue::{self, Batch};
use settings::Collector;
use tokio::sync::watch;

/// How long a span may wait for its batch to fill.
const BATCH_DELAY: Duration = Duration::from_secs(1);

/// The pauses between the tries of one batch.
const RETRY_PAUSES: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(1)];

/// What is wrong with `opentelemetry.yaml`.
pub fn check(catalog: &Catalog) -> Vec<Error> {
    Vec::from_iter(Collector::of(catalog.metadata()).err())
}

/// Traces from now on, whenever the engine's metadata says so.
pub fn start(engine: &Engine) {
    let mut snapshots = engine.subscribe();
    let (current, collectors) = watch::channel(configure(&snapshots.borrow_and_update()));
    tokio::spawn(export_all(collectors));
    tokio::spawn(async move {
        while snapshots.changed().await.is_ok() {
            let snapshot = snapshots.borrow_and_update().clone();
            current.send_replace(configure(&snapshot));
        }
    });
}

fn configure(snapshot: &Snapshot) -> Option<Arc<Collector>> {
    let collector = Collector::of(snapshot.catalog().metadata()).unwrap_or_else(|error| {
        tracing::warn!("nothing is traced: {error}");
        None
    });
    queue::set_batch_size(collector.as_ref().map(|it| it.batch_size));
    collector.map(Arc::new)
}

async fn export_all(mut collectors: watch::Receiver<Option<Arc<Collector>>>) {
    let mut is_failing = false;
    while collectors.wait_for(Option::is_some).await.is_ok() {
        let batch = queue::next_batch(BATCH_DELAY).await;
        let collector = collectors.borrow().clone();
        let Some(collector) = collector.filter(|_| !batch.spans.is_empty()) else {
            continue;
        };
        let outcome = collector.export(batch).await;
        match (&outcome, is_failing) {
            (Err(cause), false) => tracing::warn!("spans are being dropped: {cause}"),
            (Ok(()), true) => tracing::info!("spans reach the collector again"),
            _ => {}
        }
        is_failing = outcome.is_err();
    }
}

impl Collector {
    async fn export(&self, mut batch: Batch) -> Result<(), String> {
        let count = batch.spans.len() as u64;
        let body = encode::encode(std::mem::take(&mut batch.spans), &self.resource);
        let mut pauses = RETRY_PAUSES.into_iter();
        loop {
            let answer = self.handler.post("application/x-protobuf", body.clone());
            let (cause, may_retry) = match answer.await {
                Ok(200..300) => {
                    let sent = METRICS.sent_spans.with_label_values::<&str>(&[]);
                    sent.inc_by(count);
                    return Ok(());
                }
                // OTLP allows another try after these alone.
                Ok(status) => (
                    format!("the collector answered {status}"),
                    matches!(status, 429 | 502..=504),
                ),
                Err(error) => (error.message_for(true).to_owned(), true),
            };
            let Some(pause) = pauses.next().filter(|_| may_retry) else {
                let dropped = METRICS.dropped_spans.with_label_values(&["send_failed"]);
                dropped.inc_by(count);
                return Err(cause);
            };
            tokio::time::sleep(pause).await;
        }
    }
}
