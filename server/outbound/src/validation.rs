//! Asks the handler of a permission's `validate_input` whether a write may go ahead.

use std::time::Duration;

use platmap_model::catalog::Permissions;
use platmap_model::{Catalog, Code, Error, Metadata, Session};
use reqwest::header::HeaderMap;
use serde_json::{Value, json};

use crate::handler::{Handler, HandlerRequest};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);

/// Only the status 200 accepts. A handler that cannot be asked refuses.
pub async fn validate(
    definition: &Value,
    input: Vec<Value>,
    session: &Session,
    client_headers: &HeaderMap,
    metadata: &Metadata,
) -> Result<(), Error> {
    let handler = Handler::for_caller(definition, metadata)?.or_timeout(DEFAULT_TIMEOUT);
    let payload = json!({
        "version": 1,
        "role": session.role(),
        "session_variables": session.variables(),
        "data": {"input": input},
    });
    let answer = handler.call(HandlerRequest {
        client_headers: Some(client_headers),
        ..HandlerRequest::new(&payload, &payload["session_variables"])
    });
    let answer = answer.await?;
    match answer.status {
        200 => Ok(()),
        400 => {
            let body = answer.json().unwrap_or_default();
            Err(Error::invalid(
                body["message"].as_str().unwrap_or("the input was refused"),
            ))
        }
        _ => Err(answer.unexpected()),
    }
}

/// The validations whose handlers cannot be called as they are defined.
pub fn check(catalog: &Catalog) -> Vec<Error> {
    let mut faults = Vec::new();
    for table in catalog.tables() {
        for role in catalog.roles() {
            for definition in table.permissions(role).into_iter().flat_map(definitions) {
                if let Err(cause) = Handler::new(definition, catalog.metadata()) {
                    let message = format!(
                        "validate_input of role \"{role}\" on table \"{}\": {cause}",
                        table.name
                    );
                    faults.push(Error::new(Code::InvalidConfiguration, message).under("sources"));
                }
            }
        }
    }
    faults
}

fn definitions(permissions: &Permissions) -> impl Iterator<Item = &Value> {
    let all = [
        permissions.insert.as_ref().map(|it| &it.validation),
        permissions.update.as_ref().map(|it| &it.validation),
        permissions.delete.as_ref().map(|it| &it.validation),
    ];
    all.into_iter()
        .filter_map(|validation| validation?.as_deref())
}
