//! Speaks GraphQL to the server of a remote schema.

use std::time::Duration;

use platmap_model::declared::{INTROSPECTION_QUERY, RemoteSchema};
use platmap_model::{Code, Error, Metadata, Session};
use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
use serde_json::{Value, json};

use crate::handler::{Handler, HandlerRequest, Reply};

const DEFAULT_TIMEOUT: Duration = Duration::from_mins(1);

/// A start or a change of metadata waits for this.
const INTROSPECTION_TIMEOUT: Duration = Duration::from_secs(15);

/// The `data` of the server's answer to introspection.
pub async fn introspect(definition: &Value, metadata: &Metadata) -> Result<Value, Error> {
    let mut definition = definition.clone();
    if let Some(headers) = definition
        .get("introspection_headers")
        .filter(|it| it.is_array())
    {
        definition["headers"] = headers.clone();
    }
    let handler = Handler::new(&definition, metadata)?.with_timeout_at_most(INTROSPECTION_TIMEOUT);
    let body = json!({"query": INTROSPECTION_QUERY, "operationName": "IntrospectionQuery"});
    let reply = send(&handler, HandlerRequest::new(&body, &Value::Null)).await;
    reply.map(|reply| reply.value)
}

/// Runs `{query, variables}` for a caller, whose session variables go along as headers. The reply is the answer's `data`.
pub async fn run(
    remote: &RemoteSchema,
    request: &Value,
    session: &Session,
    client_headers: &HeaderMap,
    metadata: &Metadata,
) -> Result<Reply, Error> {
    let handler = Handler::for_caller(&remote.handler, metadata)?.or_timeout(DEFAULT_TIMEOUT);
    let headers = session.variables().iter().map(|(name, value)| {
        let header = HeaderName::try_from(name)
            .ok()
            .zip(HeaderValue::from_bytes(value.as_bytes()).ok());
        header.ok_or_else(|| {
            Error::new(
                Code::InvalidHeaders,
                format!("the session variable {name:?} cannot be sent as a header"),
            )
        })
    });
    let headers = headers.collect::<Result<_, _>>()?;
    let variables = json!(session.variables());
    let with_headers = HandlerRequest {
        client_headers: Some(client_headers),
        headers: Some(&headers),
        ..HandlerRequest::new(request, &variables)
    };
    send(&handler, with_headers)
        .await
        .map_err(|error| error.about(&format!("remote schema \"{}\"", remote.name)))
}

/// An answer with `errors` is a failure, whatever its status and however much `data` it has.
async fn send(handler: &Handler, request: HandlerRequest<'_>) -> Result<Reply, Error> {
    let mut answer = handler.call(request).await.map_err(remote_failure)?;
    let mut body: Value = serde_json::from_slice(&answer.body).unwrap_or_default();
    let errors = body.get_mut("errors").map(Value::take);
    let mut errors = errors.filter(Value::is_array).unwrap_or_default();
    handler.secrets().redact_json(&mut errors);
    let errors = errors.as_array().map_or(&[][..], Vec::as_slice);
    if let Some(error) = errors
        .split_first()
        .and_then(|(first, further)| Error::relay(first, further))
    {
        return Err(error);
    }
    if answer.is_success() && body["data"].is_object() && errors.is_empty() {
        return Ok(answer.reply(body["data"].take()));
    }
    handler.secrets().redact(&mut answer);
    Err(remote_failure(answer.unexpected()))
}

fn remote_failure(mut error: Error) -> Error {
    error.code = Code::RemoteSchemaError;
    error
}
