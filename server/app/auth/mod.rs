//! Turns a request's credentials into a [`Session`], as Hasura does.
//!
//! The admin secret comes first, and lets the request's `x-hasura-*` headers say who is asking.
//! Without it, a key, a JWT or the webhook says so. A request with nothing gets the unauthorized role.

mod freshness;
pub mod jwt;
pub mod keys;
mod middleware;
mod settings;
mod socket;
mod webhook;

use std::fmt::Display;
use std::time::SystemTime;

use axum::http::header::AsHeaderName;
use axum::http::{HeaderMap, HeaderName, HeaderValue};
use platmap_model::{Code, Error, RoleName, Session};
use serde_json::Value;
use serde_json::value::RawValue;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use self::jwt::Jwt;
use self::keys::Keys;
pub use self::middleware::{refusal, require_session};
pub use self::settings::AuthSettings;
pub use self::socket::SocketGate;
use self::webhook::Webhook;

const ROLE: &str = "x-hasura-role";
// As names, since a text would be parsed for each look-up.
static ROLE_HEADER: HeaderName = HeaderName::from_static(ROLE);
static BACKEND: HeaderName = HeaderName::from_static("x-hasura-use-backend-only-permissions");
/// The second is the secret's older name.
static SECRET_HEADERS: [HeaderName; 2] = [
    HeaderName::from_static("x-hasura-admin-secret"),
    HeaderName::from_static("x-hasura-access-key"),
];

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

pub struct Authenticator {
    /// `None` makes everyone the admin.
    admin_secret: Option<Secret>,
    keys: Keys,
    provider: Provider,
    unauthorized_role: Option<RoleName>,
}

/// What vouches for callers who lack the admin secret.
enum Provider {
    None,
    Jwt(Box<Jwt>),
    Webhook(Webhook),
}

impl Authenticator {
    pub fn trusts_everyone(&self) -> bool {
        self.admin_secret.is_none()
    }

    /// `graphql` is the request's body, where the webhook is to be shown it.
    ///
    /// What may call out is boxed, or every request would carry its large future around.
    pub async fn identify(
        &self,
        headers: &HeaderMap,
        graphql: Option<&RawValue>,
    ) -> Result<Identity, Error> {
        if let Some(key) = keys::in_headers(headers).find(|offered| keys::is_key(&offered.text))
            && !has_admin_secret(headers)
        {
            return self.identify_key(&key.text, headers).await;
        }
        let Some(secret) = &self.admin_secret else {
            return trusted_session(headers).map(Identity::from);
        };
        if let Some(given) = SECRET_HEADERS.iter().find_map(|name| headers.get(name)) {
            if !secret.matches(given.as_bytes()) {
                return Err(Error::new(
                    Code::AccessDenied,
                    "invalid x-hasura-admin-secret",
                ));
            }
            return trusted_session(headers).map(Identity::from);
        }
        match &self.provider {
            Provider::Webhook(webhook) => Box::pin(webhook.identify(headers, graphql)).await,
            Provider::Jwt(jwt) => match jwt.find_token(headers)? {
                Some(token) => {
                    Box::pin(jwt.identify(token, header_text(headers, &ROLE_HEADER)?)).await
                }
                None => self.anonymous(headers, || jwt.missing_token()),
            },
            Provider::None => self.anonymous(headers, || {
                let message = "x-hasura-admin-secret required, but not found";
                Error::new(Code::AccessDenied, message)
            }),
        }
    }

    /// A key has one role and its own variables, whatever the headers say.
    async fn identify_key(&self, key: &str, headers: &HeaderMap) -> Result<Identity, Error> {
        let identity = Box::pin(self.keys.identify(key)).await?;
        let own = identity.session.role();
        if header_text(headers, &ROLE_HEADER)?.is_some_and(|asked| asked != own.as_str()) {
            return Err(Error::new(
                Code::AccessDenied,
                format!("the key has only the role \"{own}\""),
            ));
        }
        Ok(identity)
    }

    fn anonymous(
        &self,
        headers: &HeaderMap,
        refusal: impl FnOnce() -> Error,
    ) -> Result<Identity, Error> {
        let role = self.unauthorized_role.clone().ok_or_else(refusal)?;
        Ok(Session::new(role, header_variables(headers)?).into())
    }
}

/// Only the digest is compared, so that timing tells nothing of the secret, not even its length.
pub struct Secret([u8; 32]);

impl Secret {
    pub fn new(secret: &str) -> Self {
        Self(Sha256::digest(secret).into())
    }

    pub fn matches(&self, given: &[u8]) -> bool {
        self.0.ct_eq(&Sha256::digest(given)).into()
    }
}

fn has_admin_secret(headers: &HeaderMap) -> bool {
    SECRET_HEADERS.iter().any(|name| headers.contains_key(name))
}

/// The session of a caller who may be anyone that it says it is.
fn trusted_session(headers: &HeaderMap) -> Result<Session, Error> {
    let role = match header_text(headers, &ROLE_HEADER)? {
        // A client that meant to act as some role must not become the admin by a slip.
        Some("") => return Err(Error::new(Code::InvalidHeaders, format!("{ROLE} is empty"))),
        role => role.map_or_else(RoleName::admin, RoleName::from),
    };
    let session = Session::new(role, header_variables(headers)?);
    let backend = header_text(headers, &BACKEND)?.map(str::to_ascii_lowercase);
    match backend.as_deref() {
        None | Some("false" | "f" | "no" | "n") => Ok(session),
        Some("true" | "t" | "yes" | "y") => Ok(session.as_backend()),
        Some(_) => Err(Error::new(
            Code::BadRequest,
            format!("{BACKEND} must be true or false"),
        )),
    }
}

/// The `x-hasura-*` headers, but for the secret, which triggers and logs must never see.
fn header_variables(headers: &HeaderMap) -> Result<Vec<(String, String)>, Error> {
    headers
        .iter()
        .filter(|(name, _)| Session::is_variable(name.as_str()) && !SECRET_HEADERS.contains(name))
        .map(|(name, value)| Ok((name.to_string(), text(name, value)?.to_owned())))
        .collect()
}

fn header_text(
    headers: &HeaderMap,
    name: impl AsHeaderName + Display + Copy,
) -> Result<Option<&str>, Error> {
    headers.get(name).map(|value| text(name, value)).transpose()
}

fn text(name: impl Display, value: &HeaderValue) -> Result<&str, Error> {
    str::from_utf8(value.as_bytes()).map_err(|_| {
        Error::new(
            Code::InvalidHeaders,
            format!("the header {name} is not UTF-8"),
        )
    })
}

/// A claim or a webhook's value as a session variable, which is always text. Null is no value.
fn variable_text(value: &Value) -> Option<String> {
    match value {
        Value::Null => None,
        Value::String(text) => Some(text.clone()),
        other => Some(other.to_string()),
    }
}
