//! What authentication finds out about a caller.

use std::time::SystemTime;

use axum::http::HeaderValue;
use platmap_model::Session;
use serde_json::Value;

/// Who is asking, and for how long that holds.
pub struct Identity {
    pub session: Session,
    pub expires: Option<SystemTime>,
    /// What the webhook wants set in the caller's browser.
    pub cookies: Vec<HeaderValue>,
}

impl From<Session> for Identity {
    fn from(session: Session) -> Self {
        Self {
            session,
            expires: None,
            cookies: Vec::new(),
        }
    }
}

/// A claim or a webhook's value as a session variable, which is always text. Null is no value.
pub(crate) fn variable_text(value: &Value) -> Option<String> {
    match value {
        Value::Null => None,
        Value::String(text) => Some(text.clone()),
        other => Some(other.to_string()),
    }
}
