//! Authenticates an HTTP request, whose credentials may also be in its query string or its body.

use axum::body::{Body, HttpBody};
use axum::extract::Request;
use axum::http::Method;
use futures_util::{StreamExt, stream};
use platmap_capacity::{BodyLimit, Capacity, RequestBody};
use platmap_model::{Code, Error};

use crate::api_keys::credentials::{self, Credential};
use crate::api_keys::is_key;
use crate::authenticator::{Authenticator, Provider};
use crate::headers;
use crate::identity::Identity;
use crate::webhook::BodyForwarding;

/// A form that may hold a key is read before the caller is known, so it must be small.
const FORM_LIMIT: BodyLimit = BodyLimit {
    max_bytes: 2 << 20,
    setting: None,
    expansion: 4,
};

/// What a route's clients speak, as far as that bears on their credentials.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    /// The webhook may be sent the body of a POST.
    Graphql,
    /// A feed's clients sign in with API keys, so any password or `token` is taken for one.
    Feed {
        /// Whether a POST is a form that may hold the `token`.
        posts_forms: bool,
    },
    Other,
}

/// Why a request was not authenticated.
pub struct Rejection {
    pub error: Error,
    /// Whether it gave a token or a password. Some clients must be told "missing" and "wrong" apart.
    pub had_credentials: bool,
}

impl Authenticator {
    /// A body that has to be read is put back for the route.
    pub async fn authenticate(
        &self,
        request: &mut Request,
        protocol: Protocol,
    ) -> Result<Identity, Rejection> {
        let found = find_credentials(request, protocol).await;
        let found = found.map_err(|error| Rejection {
            error,
            had_credentials: false,
        })?;
        let identity = if headers::admin_secret(request.headers()).is_some() {
            self.identify(request.headers()).await
        } else if let Some(key) = self.choose_key(&found, protocol) {
            self.identify_key(&key.text, request.headers()).await
        } else if let Some(forwarding) = self.body_forwarding(request, protocol) {
            Box::pin(self.identify_by_forwarding(request, forwarding)).await
        } else {
            self.identify(request.headers()).await
        };
        identity.map_err(|error| Rejection {
            error,
            had_credentials: !found.is_empty(),
        })
    }

    /// The credential to check as an API key, if any.
    fn choose_key<'a>(
        &self,
        found: &'a [Credential],
        protocol: Protocol,
    ) -> Option<&'a Credential> {
        if let Some(key) = found.iter().find(|credential| is_key(&credential.text)) {
            return Some(key);
        }
        // Where a credential can be nothing but a key, a mistyped one is refused, and does not pass as anonymous.
        let can_only_be_key = matches!(protocol, Protocol::Feed { .. })
            && !self.trusts_everyone()
            && !matches!(self.provider, Provider::Webhook(_))
            && !found.iter().any(|credential| credential.may_be_jwt);
        found.first().filter(|_| can_only_be_key)
    }

    /// `None` unless the webhook is to be sent this request's body.
    fn body_forwarding(&self, request: &Request, protocol: Protocol) -> Option<BodyForwarding> {
        let is_operation = protocol == Protocol::Graphql && request.method() == Method::POST;
        match &self.provider {
            Provider::Webhook(webhook) if is_operation => webhook.body_forwarding(),
            _ => None,
        }
    }

    /// Sends the webhook the body too. A large one is read only once the webhook has accepted the headers.
    async fn identify_by_forwarding(
        &self,
        request: &mut Request,
        forwarding: BodyForwarding,
    ) -> Result<Identity, Error> {
        let body = std::mem::take(request.body_mut());
        let (body, is_large) = is_longer(body, forwarding.max_unauthenticated_bytes).await?;
        if is_large {
            self.identify(request.headers()).await?;
        }
        let body = RequestBody::read(body, forwarding.limit).await?;
        // A body that cannot be sent is refused, or the webhook would accept a request that it has not seen.
        let json = serde_json::from_slice(&body.bytes)
            .map_err(|error| Error::new(Code::InvalidJson, error.to_string()))?;
        let identity = self
            .identify_with_body(request.headers(), Some(json))
            .await?;
        *request.body_mut() = Body::from(body.into_bytes()?);
        Ok(identity)
    }
}

/// Every token and password in the request.
async fn find_credentials(
    request: &mut Request,
    protocol: Protocol,
) -> Result<Vec<Credential>, Error> {
    let query = request.uri().query().unwrap_or_default();
    let mut found = Vec::from_iter(credentials::in_form(query.as_bytes()));
    found.extend(credentials::in_headers(request.headers()));
    let posts_forms = protocol == Protocol::Feed { posts_forms: true };
    if posts_forms && request.method() == Method::POST {
        let body = std::mem::take(request.body_mut());
        let form = Box::pin(RequestBody::read(body, FORM_LIMIT)).await?;
        let form = form.into_bytes()?;
        found.extend(credentials::in_form(&form));
        *request.body_mut() = Body::from(form);
    }
    Ok(found)
}

/// The same body, and whether it has more than `bytes`. One that does not state its length is read that far.
async fn is_longer(body: Body, bytes: usize) -> Result<(Body, bool), Error> {
    if let Some(length) = body.size_hint().exact() {
        return Ok((body, length > bytes as u64));
    }
    let mut chunks = body.into_data_stream();
    let mut start = Vec::new();
    let memory = Capacity::get().requests.start();
    while start.len() <= bytes {
        let Some(chunk) = chunks.next().await else {
            return Ok((start.into(), false));
        };
        let chunk = chunk.map_err(|_| Error::new(Code::BadRequest, "the request broke off"))?;
        memory.charge(chunk.len())?;
        start.extend_from_slice(&chunk);
    }
    let start = stream::iter([Ok(start.into())]);
    Ok((Body::from_stream(start.chain(chunks)), true))
}
