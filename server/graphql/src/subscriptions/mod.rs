//! Operations over a WebSocket, in both protocols that GraphQL clients speak.

mod live;
mod operation;
mod protocol;
mod socket;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::SystemTime;

use axum::extract::ws::rejection::WebSocketUpgradeRejection;
use axum::extract::{ConnectInfo, State, WebSocketUpgrade};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::future::BoxFuture;
use platmap_model::metadata::TimeLimit;
use platmap_model::{Code, Error};
use platmap_telemetry::Context;
use platmap_telemetry::metrics::{Counted, METRICS};
use protocol::Protocol;
use serde_json::json;

use crate::answer::errors;
use crate::{Caller, Graphql};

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
    headers: HeaderMap,
    upgrade: Result<WebSocketUpgrade, WebSocketUpgradeRejection>,
) -> Response {
    let Ok(upgrade) = upgrade else {
        let message =
            "send an operation by POST, or open a WebSocket; /graphiql is a page to try them on";
        let errors = errors(&Error::new(Code::MethodNotAllowed, message), None);
        return (
            StatusCode::METHOD_NOT_ALLOWED,
            axum::Json(json!({"errors": errors})),
        )
            .into_response();
    };
    let limit = graphql.0.options.max_body_bytes;
    let upgrade = upgrade
        .protocols(Protocol::NAMES)
        .max_message_size(limit)
        .max_frame_size(limit);
    let context = Context::current().untraced();
    // Messages from clients are small, and the default buffer would cost each socket 128 KiB.
    upgrade
        .read_buffer_size(4096)
        .on_upgrade(move |socket| async move {
            let _open = Counted::among(&METRICS.sockets);
            let serving = socket::serve(socket, graphql, &*gate, peer, headers);
            context.around(serving).await;
        })
}
