//! The gate before every door.

use std::time::{Duration, SystemTime};

use axum::Json;
use axum::body::{Body, HttpBody};
use axum::extract::Request;
use axum::http::header::SET_COOKIE;
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use platmap_capacity::{BodyLimit, Capacity, RequestBody};
use platmap_graphql::PATH as GRAPHQL;
use platmap_model::{Code, Error};
use serde_json::json;

use super::keys::{self, Offered};
use super::webhook::ShownBodies;
use super::{Authenticator, Identity, Provider, has_admin_secret};
use crate::event_stream;

const OLD_GRAPHQL: &str = "/v1alpha1/graphql";

/// After this a caller connects again, and so has its credentials checked again.
const LONGEST_STREAM: Duration = Duration::from_hours(1);

/// An ArcGIS client's form is read before anyone has vouched for the caller, since its key is in there.
const FORM_LIMIT: BodyLimit = BodyLimit {
    max_bytes: 2 << 20,
    setting: None,
    expansion: 4,
};

/// Puts the caller's `Session` in the request's extensions, or refuses the request.
pub async fn require_session<F: Future<Output = Response>>(
    authenticator: &Authenticator,
    mut request: Request,
    next: impl FnOnce(Request) -> F,
) -> Response {
    let offers = match offers(&mut request).await {
        Ok(offers) => offers,
        Err(error) => return refusal(request.uri().path(), &error, false),
    };
    let identity = match identify(authenticator, &mut request, &offers).await {
        Ok(identity) => identity,
        Err(error) => return refusal(request.uri().path(), &error, !offers.is_empty()),
    };
    platmap_telemetry::note_role(identity.session.role());
    request.extensions_mut().insert(identity.session);
    let mut response = event_stream::until(next(request).await, || {
        let left = |expires: SystemTime| {
            expires
                .duration_since(SystemTime::now())
                .unwrap_or_default()
        };
        let left = identity.expires.map_or(LONGEST_STREAM, left);
        tokio::time::sleep(left.min(LONGEST_STREAM))
    });
    for cookie in identity.cookies {
        response.headers_mut().append(SET_COOKIE, cookie);
    }
    response
}

/// All that the request holds where a key may be. ArcGIS clients put theirs in the form that they post.
async fn offers(request: &mut Request) -> Result<Vec<Offered>, Error> {
    let query = request.uri().query().unwrap_or_default();
    let mut offers = Vec::from_iter(keys::in_form(query.as_bytes()));
    offers.extend(keys::in_headers(request.headers()));
    if request.method() == Method::POST && request.uri().path().starts_with("/arcgis/") {
        let form = Box::pin(RequestBody::read(
            std::mem::take(request.body_mut()),
            FORM_LIMIT,
        ));
        let form = form.await?.into_bytes()?;
        offers.extend(keys::in_form(&form));
        *request.body_mut() = Body::from(form);
    }
    Ok(offers)
}

async fn identify(
    authenticator: &Authenticator,
    request: &mut Request,
    offers: &[Offered],
) -> Result<Identity, Error> {
    // At these doors a password or token can only be a key, so a mistyped one must not pass for no credentials.
    let takes_only_keys = authenticator.admin_secret.is_some()
        && !matches!(authenticator.provider, Provider::Webhook(_))
        && platmap_exchange::is_feed(request.uri().path());
    let key = offers.iter().find(|offered| keys::is_key(&offered.text));
    let mistyped = offers
        .first()
        .filter(|_| takes_only_keys && offers.iter().all(|offered| !offered.may_be_jwt));
    if let Some(key) = key
        .or(mistyped)
        .filter(|_| !has_admin_secret(request.headers()))
    {
        return authenticator
            .identify_key(&key.text, request.headers())
            .await;
    }
    if let Provider::Webhook(webhook) = &authenticator.provider
        && let Some(bodies) = webhook.bodies
        && request.method() == Method::POST
        && matches!(request.uri().path(), GRAPHQL | OLD_GRAPHQL)
        && !has_admin_secret(request.headers())
    {
        return Box::pin(identify_with_body(authenticator, request, bodies)).await;
    }
    authenticator.identify(request.headers(), None).await
}

/// Shows the webhook the request. A large one is read only once the webhook has accepted its headers.
async fn identify_with_body(
    authenticator: &Authenticator,
    request: &mut Request,
    ShownBodies {
        limit,
        unvouched_bytes,
    }: ShownBodies,
) -> Result<Identity, Error> {
    let (body, is_large) = is_longer(std::mem::take(request.body_mut()), unvouched_bytes).await?;
    if is_large {
        authenticator.identify(request.headers(), None).await?;
    }
    let body = RequestBody::read(body, limit).await?;
    // The webhook must not vouch for a request that it could not be shown.
    let shown = serde_json::from_slice(&body.bytes);
    let shown = shown.map_err(|error| Error::new(Code::InvalidJson, error.to_string()))?;
    let identity = authenticator
        .identify(request.headers(), Some(shown))
        .await?;
    *request.body_mut() = Body::from(body.into_bytes()?);
    Ok(identity)
}

/// The same body, and whether it has more than so many `bytes`. One that does not state its length is read that far.
async fn is_longer(body: Body, bytes: usize) -> Result<(Body, bool), Error> {
    if let Some(length) = body.size_hint().exact() {
        return Ok((body, length > bytes as u64));
    }
    let (mut chunks, mut start) = (body.into_data_stream(), Vec::new());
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

/// GraphQL clients expect failures in the body, and on `/v1/graphql` under the status 200.
pub fn refusal(path: &str, error: &Error, had_credentials: bool) -> Response {
    if let Some(response) = platmap_exchange::refusal(path, error, had_credentials) {
        return response;
    }
    let status = StatusCode::from_u16(error.status()).unwrap_or(StatusCode::UNAUTHORIZED);
    let graphql = || Json(json!({"errors": error.to_graphql(false)}));
    match path {
        GRAPHQL if !matches!(error.code, Code::RateLimit | Code::Unavailable) => {
            graphql().into_response()
        }
        GRAPHQL | OLD_GRAPHQL => (status, graphql()).into_response(),
        _ => (status, Json(error.to_json(false))).into_response(),
    }
}
