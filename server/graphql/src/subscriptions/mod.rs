//! Operations over a WebSocket, in both protocols that GraphQL clients speak.

mod frames;
mod live;
mod protocol;
mod socket;
mod task;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::SystemTime;

use axum::body::Body;
use axum::extract::{ConnectInfo, Request, State};
use axum::http::header::SEC_WEBSOCKET_PROTOCOL;
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::future::BoxFuture;
use platmap_model::metadata::TimeLimit;
use platmap_model::{Code, Error};
use platmap_telemetry::Context;
use platmap_telemetry::metrics::{Counted, METRICS};
use protocol::Protocol;
use serde_json::json;
use tungstenite::handshake::server::create_response_with_body;

use crate::answer::errors;
use crate::caller::Caller;
use crate::door::Graphql;

/// Judges a socket's credentials.
pub trait Gate: Send + Sync {
    /// `handshake` holds the headers of the upgrade request, and `given` those of the first message, which take precedence.
    fn admit(
        &self,
        peer: SocketAddr,
        handshake: HeaderMap,
        given: HeaderMap,
    ) -> BoxFuture<'_, Result<Admission, Error>>;
}

pub struct Admission {
    pub caller: Caller,
    /// For each operation, where `api_limits` gives the role no time limit.
    pub default_time_limit: Option<TimeLimit>,
    /// When the socket is closed.
    pub expires: Option<SystemTime>,
}

pub async fn upgrade(
    State((graphql, gate)): State<(Graphql, Arc<dyn Gate>)>,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    mut request: Request,
) -> Response {
    let Ok(mut response) = create_response_with_body(&request, Body::empty) else {
        let message =
            "send an operation by POST, or open a WebSocket; /graphiql is a page to try them on";
        let errors = errors(&Error::new(Code::MethodNotAllowed, message), None);
        return (
            StatusCode::METHOD_NOT_ALLOWED,
            axum::Json(json!({"errors": errors})),
        )
            .into_response();
    };
    let protocol = Protocol::offered(request.headers());
    if let Some(protocol) = protocol {
        let name = HeaderValue::from_static(protocol.name());
        response.headers_mut().insert(SEC_WEBSOCKET_PROTOCOL, name);
    }
    // A client that names none speaks the older one.
    let protocol = protocol.unwrap_or(Protocol::Legacy);
    let upgraded = hyper::upgrade::on(&mut request);
    let headers = request.into_parts().0.headers;
    tokio::spawn(Context::current().untraced().around(async move {
        if let Ok(connection) = upgraded.await {
            let _open = Counted::among(&METRICS.sockets);
            socket::serve(connection, protocol, graphql, &*gate, peer, headers).await;
        }
    }));
    response
}
