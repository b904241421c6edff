//! The gate of GraphQL's WebSocket, whose credentials come in its first message.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::http::HeaderMap;
use axum::http::header::{AUTHORIZATION, COOKIE};
use futures_util::future::BoxFuture;
use platmap_graphql::{Admission, Caller, Gate};
use platmap_model::Error;

use super::Authenticator;
use crate::cors::CorsSettings;
use crate::limits::Limits;

pub struct SocketGate {
    pub authenticator: Arc<Authenticator>,
    pub cors: CorsSettings,
    pub limits: Arc<Limits>,
}

impl Gate for SocketGate {
    fn admit(
        &self,
        peer: SocketAddr,
        mut headers: HeaderMap,
        given: HeaderMap,
    ) -> BoxFuture<'_, Result<Admission, Error>> {
        // A browser adds these by itself, so they say nothing of what a foreign page may do.
        if !self.cors.trusts_socket(&headers) {
            headers.remove(COOKIE);
            headers.remove(AUTHORIZATION);
        }
        let address = self.limits.callers.address(peer, &headers);
        headers.extend(given);
        Box::pin(async move {
            let identity = self.authenticator.identify(&headers, None).await?;
            let caller = self.limits.callers.identify(&identity.session, address);
            platmap_telemetry::note_caller(caller);
            Ok(Admission {
                default_time_limit: self.limits.default_time(&identity.session),
                caller: Caller {
                    meter: Some(self.limits.meter(identity.session.clone(), address)),
                    session: identity.session,
                    headers,
                    deadline: None,
                },
                expires: identity.expires,
            })
        })
    }
}
