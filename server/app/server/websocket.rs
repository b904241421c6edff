//! Authenticates GraphQL's WebSocket, whose credentials come in its first message.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::http::HeaderMap;
use axum::http::header::{AUTHORIZATION, COOKIE};
use futures_util::future::BoxFuture;
use platmap_auth::Authenticator;
use platmap_graphql::{Admission, Caller, Gate};
use platmap_http::Cors;
use platmap_limits::ApiLimits;
use platmap_model::Error;

pub struct SocketGate {
    pub authenticator: Arc<Authenticator>,
    pub cors: Cors,
    pub limits: Arc<ApiLimits>,
}

impl Gate for SocketGate {
    fn admit(
        &self,
        peer: SocketAddr,
        mut headers: HeaderMap,
        given: HeaderMap,
    ) -> BoxFuture<'_, Result<Admission, Error>> {
        // A browser adds these by itself, even for a page on another site, which must not act with them.
        if !self.cors.trusts_socket(&headers) {
            headers.remove(COOKIE);
            headers.remove(AUTHORIZATION);
        }
        let address = self.limits.callers.address(peer, &headers);
        headers.extend(given);
        Box::pin(async move {
            let identity = self.authenticator.identify(&headers).await?;
            let caller = self.limits.callers.identify(&identity.session, address);
            platmap_telemetry::note_caller(caller);
            Ok(Admission {
                default_time_limit: self.limits.default_time_limit(&identity.session),
                caller: Caller {
                    rate_limiter: Some(self.limits.rate_limiter(identity.session.clone(), address)),
                    session: identity.session,
                    headers,
                    deadline: None,
                },
                expires: identity.expires,
            })
        })
    }
}
