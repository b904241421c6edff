//! Calls an action's handler, and reads its answer.

use platmap_model::declared::Action;
use platmap_model::{Catalog, Code, Error, Metadata, Session};
use reqwest::header::HeaderMap;
use serde_json::{Value, json};

use crate::handler::{Handler, HandlerRequest, Reply};

/// What an action's handler is sent.
pub fn payload(action: &Action, input: &Value, session: &Session, query: &str) -> Value {
    json!({
        "action": {"name": action.field.name.as_str()},
        "input": input,
        "session_variables": session.variables(),
        "request_query": query,
    })
}

/// The handler's output. A status from 400 to 499 is its own refusal, whose message is for the caller.
pub async fn call(
    action: &Action,
    payload: &Value,
    client_headers: &HeaderMap,
    metadata: &Metadata,
) -> Result<Reply, Error> {
    let handler = Handler::for_caller(&action.handler, metadata)?;
    let answer = handler.call(HandlerRequest {
        client_headers: Some(client_headers),
        ..HandlerRequest::new(payload, &payload["session_variables"])
    });
    let answer = answer.await?;
    if answer.is_success() {
        let is_empty = answer.body.trim_ascii().is_empty();
        let value = if is_empty {
            Value::Null
        } else {
            answer.json()?
        };
        return Ok(answer.reply(value));
    }
    let refusal = answer
        .json()
        .ok()
        .filter(|_| (400..500).contains(&answer.status));
    let refusal = refusal.and_then(|body| Error::relay(&body, &[]));
    Err(refusal.unwrap_or_else(|| answer.unexpected()))
}

/// The actions whose handlers cannot be called as they are defined.
pub fn check(catalog: &Catalog) -> Vec<Error> {
    let entries = catalog.metadata().actions.iter().enumerate();
    let faults = entries.filter_map(|(place, entry)| {
        let action = catalog.actions().find(entry["name"].as_str()?)?;
        let cause = Handler::new(&entry["definition"], catalog.metadata()).err()?;
        let message = format!("action \"{}\": {cause}", action.field.name);
        Some(
            Error::new(Code::InvalidConfiguration, message)
                .at(place)
                .under("actions"),
        )
    });
    faults.collect()
}
