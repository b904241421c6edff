//! Builds Hasura's payload for each kind of event, and sends it to the event's target.

use platmap_model::{Error, Metadata};
use platmap_telemetry::Context;
use serde_json::{Value, json};

use super::queue::{Attempt, Event, Verdict};
use super::target::{Target, unanswered};
use super::triggers::{Subject, Trigger};

/// Whether the arguments of `create_scheduled_event` describe a handler that can be called.
pub fn check_one_off(definition: &Value, metadata: &Metadata) -> Result<(), Error> {
    Target::new(definition, metadata).map(drop)
}

pub async fn deliver(event: &Event, trigger: &Trigger) -> Attempt {
    let target = &trigger.target;
    let name = &trigger.queue.trigger;
    match &trigger.subject {
        Subject::Table(table) => {
            let mut change = match payload(event) {
                Ok(change) => change,
                Err(error) => return unsendable(event, &error),
            };
            // Any SQL client can put anything into the setting that this comes from.
            let session = event.session_variables.as_deref().unwrap_or_default();
            let session = serde_json::from_str(session).map_or(Value::Null, Value::Object);
            change["session_variables"] = session.clone();
            change["trace_context"] = Context::current().parent().map_or(Value::Null, |it| {
                let sampled = u8::from(it.is_sampled()).to_string();
                json!({"sampling_state": sampled, "span_id": it.span_id(), "trace_id": it.trace_id()})
            });
            let body = json!({
                "created_at": event.created_at,
                "delivery_info": {"current_retry": event.tries, "max_retries": target.retries},
                "event": change,
                "id": event.id,
                "table": {"name": table.name, "schema": table.schema},
                "trigger": {"name": name},
            });
            target.attempt(event, name, body, &session).await
        }
        Subject::Cron {
            payload, comment, ..
        } => {
            let body = json!({
                "comment": comment,
                "id": event.id,
                "name": name,
                "payload": payload,
                "scheduled_time": event.scheduled_time,
            });
            target.attempt(event, name, body, &Value::Null).await
        }
    }
}

/// A one-off event has no trigger, and carries its handler with it.
pub async fn deliver_one_off(event: &Event, metadata: &Metadata) -> Attempt {
    let resolved = payload(event).and_then(|it| Ok((Target::new(&it, metadata)?, it)));
    let (target, definition) = match resolved {
        Ok(resolved) => resolved,
        Err(error) => return unsendable(event, &error),
    };
    let body = json!({
        "comment": definition["comment"],
        "created_at": event.created_at,
        "id": event.id,
        "payload": definition["payload"],
        "scheduled_time": event.scheduled_time,
    });
    target.attempt(event, "", body, &Value::Null).await
}

fn payload(event: &Event) -> Result<Value, Error> {
    let object = serde_json::from_str(&event.payload).map(Value::Object);
    object.map_err(|cause| Error::unreadable(format!("the payload cannot be read: {cause}")))
}

fn unsendable(event: &Event, error: &Error) -> Attempt {
    tracing::warn!(event = event.id, "an event cannot be sent: {error}");
    Attempt {
        verdict: Verdict::Failed,
        status: None,
        request: Value::Null,
        response: unanswered(error.message_for(true)),
    }
}
