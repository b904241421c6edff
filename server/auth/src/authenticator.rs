//! Chooses which credentials count, and has them checked.

use axum::http::HeaderMap;
use platmap_model::{Code, Error, RoleName, Session};
use serde_json::value::RawValue;

use crate::api_keys::{KeyStore, credentials, is_key};
use crate::headers::{self, header_variables, requested_role, trusted_session};
use crate::identity::Identity;
use crate::jwt::JwtVerifier;
use crate::secret::Secret;
use crate::webhook::Webhook;

pub struct Authenticator {
    /// `None` makes everyone the admin.
    pub admin_secret: Option<Secret>,
    pub keys: KeyStore,
    pub provider: Provider,
    /// The role of a request with no credentials. `None` refuses it.
    pub unauthorized_role: Option<RoleName>,
}

/// What identifies callers who have neither the admin secret nor an API key.
pub enum Provider {
    None,
    Jwt(Box<JwtVerifier>),
    Webhook(Webhook),
}

impl Authenticator {
    pub fn trusts_everyone(&self) -> bool {
        self.admin_secret.is_none()
    }

    /// Identifies a caller by its headers alone.
    pub fn identify(&self, headers: &HeaderMap) -> impl Future<Output = Result<Identity, Error>> {
        self.identify_with_body(headers, None)
    }

    /// `graphql` is the request's body, which only a webhook is sent.
    ///
    /// Futures that may call another service are boxed. They are large, and every request would pay for their size.
    pub(crate) async fn identify_with_body(
        &self,
        headers: &HeaderMap,
        graphql: Option<&RawValue>,
    ) -> Result<Identity, Error> {
        let given_secret = headers::admin_secret(headers);
        if given_secret.is_none()
            && let Some(key) = credentials::in_headers(headers).find(|found| is_key(&found.text))
        {
            return self.identify_key(&key.text, headers).await;
        }
        let Some(secret) = &self.admin_secret else {
            return trusted_session(headers).map(Identity::from);
        };
        if let Some(given) = given_secret {
            if !secret.matches(given.as_bytes()) {
                let message = "invalid x-hasura-admin-secret";
                return Err(Error::new(Code::AccessDenied, message));
            }
            return trusted_session(headers).map(Identity::from);
        }
        match &self.provider {
            Provider::Webhook(webhook) => Box::pin(webhook.identify(headers, graphql)).await,
            Provider::Jwt(jwt) => match jwt.find_token(headers)? {
                Some(token) => Box::pin(jwt.identify(token, requested_role(headers)?)).await,
                None => self.anonymous(headers, || jwt.missing_token()),
            },
            Provider::None => self.anonymous(headers, || {
                let message = "x-hasura-admin-secret required, but not found";
                Error::new(Code::AccessDenied, message)
            }),
        }
    }

    /// A key has one role and its own variables, whatever the headers say.
    pub(crate) async fn identify_key(
        &self,
        key: &str,
        headers: &HeaderMap,
    ) -> Result<Identity, Error> {
        let identity = Box::pin(self.keys.identify(key)).await?;
        let role = identity.session.role();
        if requested_role(headers)?.is_some_and(|requested| requested != role.as_str()) {
            let message = format!("the key has only the role \"{role}\"");
            return Err(Error::new(Code::AccessDenied, message));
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
