//! An event's handler with its retry settings: one call, and the decision whether to try again.

use std::time::Duration;

use platmap_model::{Error, Metadata};
use serde::Deserialize;
use serde_json::{Value, json};

use super::queue::{Attempt, Event, Verdict};
use crate::handler::{Answer, Handler, HandlerRequest, misconfigured, read};

/// How much of an answer the log keeps.
const LOGGED_BYTES: usize = 10_000;

/// Event triggers and scheduled events spell the same settings differently.
#[derive(Default, Deserialize)]
struct Retry {
    num_retries: Option<u32>,
    #[serde(alias = "retry_interval_seconds")]
    interval_sec: Option<u32>,
    #[serde(alias = "timeout_seconds")]
    timeout_sec: Option<u32>,
    tolerance_seconds: Option<u32>,
}

pub struct Target {
    handler: Handler,
    pub retries: u32,
    /// The seconds between tries.
    interval: u32,
    /// How many seconds late a scheduled event may still be sent.
    tolerance: u32,
}

/// The logged response of an attempt that got no answer.
pub fn unanswered(message: &str) -> Value {
    json!({"type": "client_error", "version": "2", "data": {"message": message}})
}

impl Target {
    pub fn new(definition: &Value, metadata: &Metadata) -> Result<Self, Error> {
        let retry: Option<Retry> = read(&definition["retry_conf"])
            .map_err(|error| misconfigured(format!("retry_conf: {error}")))?;
        let retry = retry.unwrap_or_default();
        let timeout = Duration::from_secs(retry.timeout_sec.unwrap_or(60).into());
        Ok(Self {
            handler: Handler::new(definition, metadata)?.with_timeout(timeout),
            retries: retry.num_retries.unwrap_or(0),
            interval: retry.interval_sec.unwrap_or(10),
            tolerance: retry.tolerance_seconds.unwrap_or(6 * 60 * 60),
        })
    }

    pub async fn attempt(
        &self,
        event: &Event,
        trigger: &str,
        body: Value,
        session: &Value,
    ) -> Attempt {
        if event.tries == 0 && event.seconds_late > self.tolerance.into() {
            tracing::warn!(trigger, event = event.id, "an event is too late to send");
            return Attempt {
                verdict: Verdict::Dead,
                status: None,
                request: Value::Null,
                response: Value::Null,
            };
        }
        let outcome = self.handler.call(HandlerRequest::new(&body, session)).await;
        let answer = outcome.as_ref().ok();
        let verdict = match answer.and_then(retry_after) {
            _ if answer.is_some_and(Answer::is_success) => Verdict::Delivered,
            Some(seconds) => Verdict::RetryIn(seconds),
            None if event.tries < self.retries => Verdict::RetryIn(self.interval),
            None => Verdict::Failed,
        };
        let (cause, response) = match &outcome {
            Ok(answer) => (
                format!("the handler answered {}", answer.status),
                json!({
                    "type": "webhook_response",
                    "version": "2",
                    "data": {"status": answer.status, "body": answer.excerpt(LOGGED_BYTES)},
                }),
            ),
            Err(error) => (
                error.message_for(true).to_owned(),
                unanswered(error.message_for(true)),
            ),
        };
        if matches!(verdict, Verdict::Failed) {
            tracing::warn!(trigger, event = event.id, "gave up on an event: {cause}");
        } else {
            tracing::debug!(trigger, event = event.id, "{cause}");
        }
        Attempt {
            verdict,
            status: answer.map(|answer| answer.status),
            request: json!({"version": "2", "payload": body}),
            response,
        }
    }
}

/// `Retry-After` earns another try even when none is left, as in Hasura.
fn retry_after(answer: &Answer) -> Option<u32> {
    let seconds = answer.headers.get("retry-after")?.to_str().ok()?;
    seconds.trim().parse().ok().filter(|seconds| *seconds > 0)
}
