//! The one error that crosses crates: a stable code, a message for the caller, and details for the admin.

use std::fmt::Display;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::{Map, Value, json};

/// A message or a path may quote what the caller sent, so only this much of it is shown.
static MAX_SHOWN_BYTES: AtomicUsize = AtomicUsize::new(Error::DEFAULT_SHOWN_BYTES);

macro_rules! codes {
    ($($variant:ident $text:literal $status:literal,)*) => {
        /// What kind of failure an [`Error`] is. Clients match on these, so they are spelled as Hasura spells them.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Code { $($variant,)* }

        impl Code {
            pub fn as_str(self) -> &'static str {
                match self { $(Self::$variant => $text,)* }
            }

            /// The HTTP status for doors that report failures by status.
            pub fn status(self) -> u16 {
                match self { $(Self::$variant => $status,)* }
            }
        }
    };
}

codes! {
    AccessDenied "access-denied" 401,
    AlreadyExists "already-exists" 400,
    AlreadyTracked "already-tracked" 400,
    AlreadyUntracked "already-untracked" 400,
    BadRequest "bad-request" 400,
    BatchLimit "batch-limit-exceeded" 400,
    Conflict "conflict" 409,
    ConstraintError "constraint-error" 400,
    ConstraintViolation "constraint-violation" 400,
    DataException "data-exception" 400,
    DependencyError "dependency-error" 400,
    DepthLimit "depth-limit-exceeded" 400,
    InvalidConfiguration "invalid-configuration" 400,
    InvalidHeaders "invalid-headers" 400,
    InvalidJson "invalid-json" 400,
    InvalidJwt "invalid-jwt" 400,
    InvalidParams "invalid-params" 400,
    JwtInvalidClaims "jwt-invalid-claims" 400,
    JwtMissingRoleClaims "jwt-missing-role-claims" 400,
    MethodNotAllowed "method-not-allowed" 405,
    NodeLimit "node-limit-exceeded" 400,
    NotExists "not-exists" 400,
    NotFound "not-found" 404,
    NotSupported "not-supported" 400,
    ParseFailed "parse-failed" 400,
    PermissionDenied "permission-denied" 403,
    PermissionError "permission-error" 403,
    PostgresError "postgres-error" 400,
    RemoteSchemaError "remote-schema-error" 502,
    RateLimit "rate-limit-exceeded" 429,
    Timeout "time-limit-exceeded" 504,
    TooLarge "too-large" 413,
    Unavailable "unavailable" 503,
    Unexpected "unexpected" 500,
    ValidationFailed "validation-failed" 400,
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub code: Code,
    /// Safe to show to the caller, whatever its role.
    pub message: String,
    /// Where in the request the cause lies, as a JSON path without its leading `$`.
    path: String,
    status: u16,
    pub internal: Option<Box<Internal>>,
    relayed: Option<Box<Relayed>>,
    /// Part of the request took effect before it failed, so it must not be run again.
    pub has_had_effect: bool,
}

/// What a user's handler or a remote schema said of its own failure, for the caller to read.
#[derive(Clone, Debug)]
struct Relayed {
    extensions: Map<String, Value>,
    further: Vec<Error>,
}

/// The part of an error that only the admin sees.
#[derive(Clone, Debug)]
pub struct Internal {
    /// Takes the place of the public message, and may name tables, constraints and values.
    pub message: String,
    /// Such as the SQL, and all that PostgreSQL said of it.
    pub details: Value,
}

impl Error {
    pub const DEFAULT_SHOWN_BYTES: usize = 8 << 10;

    /// Sets, for the whole process, where long messages and paths are cut.
    pub fn show_at_most(bytes: usize) {
        MAX_SHOWN_BYTES.store(bytes, Ordering::Relaxed);
    }

    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self {
            code,
            message: message.into(),
            path: String::new(),
            status: code.status(),
            internal: None,
            relayed: None,
            has_had_effect: false,
        }
    }

    /// A request that asks for something which the schema does not offer.
    pub fn invalid(message: impl Into<String>) -> Self {
        Self::new(Code::ValidationFailed, message)
    }

    /// A value that cannot be read as its type.
    pub fn unreadable(message: impl Into<String>) -> Self {
        Self::new(Code::ParseFailed, message)
    }

    /// Another service's error, given as `{message, extensions}`, along with any that came after it.
    pub fn relay(first: &Value, further: &[Value]) -> Option<Self> {
        let mut extensions = first["extensions"].as_object().cloned().unwrap_or_default();
        if let Some(code) = first.get("code").filter(|code| code.is_string()) {
            extensions.insert("code".into(), code.clone());
        }
        let further = further.iter().filter_map(|other| Self::relay(other, &[]));
        let mut error = Self::new(Code::Unexpected, first["message"].as_str()?).with_status(400);
        error.relayed = Some(Box::new(Relayed {
            extensions,
            further: further.collect(),
        }));
        Some(error)
    }

    /// Puts the path so far under `key`, as the error travels outwards.
    #[must_use]
    pub fn under(mut self, key: impl Display) -> Self {
        self.path = format!(".{key}{}", self.path);
        self
    }

    /// Puts the path so far under an item of a list.
    #[must_use]
    pub fn at(mut self, index: usize) -> Self {
        self.path = format!("[{index}]{}", self.path);
        self
    }

    pub fn is_relayed(&self) -> bool {
        self.relayed.is_some()
    }

    /// Says first which thing failed. Another service's own message stays as it is.
    #[must_use]
    pub fn about(mut self, thing: &str) -> Self {
        if self.relayed.is_none() {
            let internal = self.internal.iter_mut().map(|it| &mut it.message);
            for message in internal.chain([&mut self.message]) {
                *message = format!("{thing}: {message}");
            }
        }
        self
    }

    #[must_use]
    pub fn with_status(mut self, status: u16) -> Self {
        self.status = status;
        self
    }

    #[must_use]
    pub fn with_internal(mut self, message: impl Into<String>, details: Value) -> Self {
        self.internal = Some(Box::new(Internal {
            message: message.into(),
            details,
        }));
        self
    }

    /// The fullest message that this reader may see.
    pub fn message_for(&self, admin: bool) -> &str {
        match (&self.internal, admin) {
            (Some(internal), true) => &internal.message,
            (None, true) => &self.message,
            (_, false) => shortened(&self.message),
        }
    }

    /// PostgreSQL's own code for the failure, if it was PostgreSQL that refused.
    pub fn sqlstate(&self) -> Option<&str> {
        self.internal.as_ref()?.details["error"]["status_code"].as_str()
    }

    pub fn status(&self) -> u16 {
        self.status
    }

    pub fn path(&self) -> String {
        format!("${}", shortened(&self.path))
    }

    /// The body that every route but GraphQL answers with.
    pub fn to_json(&self, for_admin: bool) -> Value {
        let mut body = self.details(for_admin);
        body.insert("error".into(), self.message_for(for_admin).into());
        body.into()
    }

    /// A GraphQL response's `errors`.
    pub fn to_graphql(&self, for_admin: bool) -> Value {
        let further = self.relayed.iter().flat_map(|relayed| &relayed.further);
        let entry = |error: &Self| json!({"message": error.message_for(for_admin), "extensions": error.details(for_admin)});
        [self].into_iter().chain(further).map(entry).collect()
    }

    fn details(&self, for_admin: bool) -> Map<String, Value> {
        let mut details = Map::new();
        details.insert("path".into(), self.path().into());
        details.insert("code".into(), self.code.as_str().into());
        details.extend(self.relayed.iter().flat_map(|it| it.extensions.clone()));
        if let Some(internal) = self.internal.as_deref().filter(|_| for_admin) {
            details.insert("internal".into(), internal.details.clone());
        }
        details
    }
}

fn shortened(text: &str) -> &str {
    &text[..text.floor_char_boundary(MAX_SHOWN_BYTES.load(Ordering::Relaxed))]
}
