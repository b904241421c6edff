//! The finished spans that wait for the collector. Adding one never waits: when the queue is full, it is dropped and counted.
//!
//! The SDK's batch processor is not used: its settings cannot change while it runs, and it does not give out the
//! number of spans that it drops.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use opentelemetry_sdk::error::OTelSdkResult;
use opentelemetry_sdk::trace::{Span, SpanData, SpanProcessor};
use tokio::sync::Notify;

use crate::metrics::METRICS;

/// The queue holds four batches, and at least this many spans.
const MIN_CAPACITY: usize = 2048;

/// 0 while nothing is traced.
static BATCH_SIZE: AtomicUsize = AtomicUsize::new(0);
static WAITING: Mutex<VecDeque<SpanData>> = Mutex::new(VecDeque::new());
/// How many spans wait or are being sent.
static UNSENT: AtomicUsize = AtomicUsize::new(0);
static BATCH_DUE: Notify = Notify::const_new();

/// Spans that are being sent.
pub struct Batch {
    pub spans: Vec<SpanData>,
    length: usize,
}

impl Drop for Batch {
    fn drop(&mut self) {
        UNSENT.fetch_sub(self.length, Relaxed);
    }
}

fn waiting() -> MutexGuard<'static, VecDeque<SpanData>> {
    WAITING.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn is_open() -> bool {
    BATCH_SIZE.load(Relaxed) > 0
}

/// Starts tracing, or with `None` stops it and forgets what waits.
pub fn set_batch_size(size: Option<usize>) {
    let mut waiting = waiting();
    BATCH_SIZE.store(size.unwrap_or(0), Relaxed);
    if size.is_none() {
        UNSENT.fetch_sub(std::mem::take(&mut *waiting).len(), Relaxed);
    }
}

/// Takes each span from the SDK when it ends.
#[derive(Debug)]
pub(crate) struct Enqueue;

impl SpanProcessor for Enqueue {
    fn on_start(&self, _: &mut Span, _: &opentelemetry::Context) {}

    fn on_end(&self, span: SpanData) {
        push(span);
    }

    // The SDK's flush and shutdown block their thread, so the server calls the async `flush` below instead.
    fn force_flush(&self) -> OTelSdkResult {
        Ok(())
    }

    fn shutdown_with_timeout(&self, _: Duration) -> OTelSdkResult {
        Ok(())
    }
}

fn push(span: SpanData) {
    let mut waiting = waiting();
    let batch = BATCH_SIZE.load(Relaxed);
    if batch == 0 {
        return;
    }
    if waiting.len() >= MIN_CAPACITY.max(batch.saturating_mul(4)) {
        let dropped = METRICS.dropped_spans.with_label_values(&["buffer_full"]);
        dropped.inc();
        return;
    }
    waiting.push_back(span);
    UNSENT.fetch_add(1, Relaxed);
    if waiting.len() == batch {
        BATCH_DUE.notify_one();
    }
}

/// A full batch as soon as there is one, or after `timeout` whatever waits.
pub async fn next_batch(timeout: Duration) -> Batch {
    let size = BATCH_SIZE.load(Relaxed);
    if waiting().len() < size {
        let _ = tokio::time::timeout(timeout, BATCH_DUE.notified()).await;
    }
    let mut waiting = waiting();
    let length = size.min(waiting.len());
    let spans = waiting.drain(..length).collect();
    Batch { spans, length }
}

/// Waits until every span has been sent, or for `timeout`. Call it before the program ends.
pub async fn flush(timeout: Duration) {
    let all_sent = async {
        while UNSENT.load(Relaxed) > 0 {
            BATCH_DUE.notify_one();
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    let _ = tokio::time::timeout(timeout, all_sent).await;
}
