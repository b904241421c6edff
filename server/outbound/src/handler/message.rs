//! What is sent to a handler, and what comes back.

use bytes::Bytes;
use platmap_model::{Code, Error};
use reqwest::header::{self, HeaderMap, HeaderValue};
use serde_json::{Value, json};

/// How much of an answer that is not JSON an error quotes.
const QUOTED_BYTES: usize = 1000;
/// What one call sends.
#[derive(Clone, Copy)]
pub struct HandlerRequest<'a> {
    pub body: &'a Value,
    /// `$session_variables` in transforms: an object, or null.
    pub session_variables: &'a Value,
    /// What the client sent, which is passed on only under `forward_client_headers`.
    pub client_headers: Option<&'a HeaderMap>,
    /// Sent always, over the client's and under the handler's own.
    pub headers: Option<&'a HeaderMap>,
}

/// Whatever the handler answered, with any status, after the response transform.
#[derive(Debug)]
pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Bytes,
}

/// What a handler gave for a caller.
pub struct Reply {
    pub value: Value,
    /// Its `Set-Cookie` headers, which go on to the caller.
    pub cookies: Vec<HeaderValue>,
}

impl<'a> HandlerRequest<'a> {
    pub fn new(body: &'a Value, session_variables: &'a Value) -> Self {
        Self {
            body,
            session_variables,
            client_headers: None,
            headers: None,
        }
    }
}

impl Answer {
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    /// The body as JSON. Only the admin sees the start of one that is not.
    pub fn json(&self) -> Result<Value, Error> {
        serde_json::from_slice(&self.body).map_err(|cause| {
            let message = format!("the handler's answer (status {}) is not JSON", self.status);
            let details = json!({"status": self.status, "body": self.excerpt(QUOTED_BYTES)});
            Error::new(Code::Unexpected, &message)
                .with_status(502)
                .with_internal(format!("{message}: {cause}"), details)
        })
    }

    pub(crate) fn reply(&self, value: Value) -> Reply {
        let cookies = self.headers.get_all(header::SET_COOKIE).iter().cloned();
        Reply {
            value,
            cookies: cookies.collect(),
        }
    }

    /// The error for an answer of the wrong status or form. Only the admin sees the start of its body.
    pub(crate) fn unexpected(&self) -> Error {
        let message = format!(
            "the handler's answer (status {}) is not of the expected form",
            self.status
        );
        let details = json!({"status": self.status, "body": self.excerpt(QUOTED_BYTES)});
        Error::new(Code::Unexpected, &message)
            .with_status(502)
            .with_internal(message, details)
    }

    /// The start of the body, as text that PostgreSQL can store.
    pub fn excerpt(&self, bytes: usize) -> String {
        String::from_utf8_lossy(&self.body[..bytes.min(self.body.len())]).replace('\0', "\u{fffd}")
    }
}
