//! Accepts clients' connections and serves them, within bounds on their number and their slowness.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use axum::body::Body;
use axum::extract::{ConnectInfo, Request};
use axum::http::header::RETRY_AFTER;
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::serve::Listener;
use axum::{Json, Router};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use platmap_capacity::FairSemaphore;
use platmap_model::{Code, Error};
use tokio::net::TcpListener;
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;
use tower_service::Service;

use crate::client_limits::ClientLimits;
use crate::event_stream;
use crate::slow_clients::{TimeoutBody, TimeoutSocket};

/// Without this the kernel buffers up to 4 MB for each client that does not read, which no memory budget counts.
#[cfg(target_os = "linux")]
const MAX_UNSENT_BYTES: u32 = 256 << 10;

/// Answers requests.
pub trait RequestHandler: Send + Sync {
    /// The request's extensions hold the client's address, as a `ConnectInfo<SocketAddr>`.
    fn handle(&self, request: Request) -> BoxFuture<'_, Response>;
}

impl RequestHandler for Router {
    fn handle(&self, request: Request) -> BoxFuture<'_, Response> {
        let answer = self.clone().call(request);
        answer.map(|Ok(response)| response).boxed()
    }
}

/// What all connections share.
struct Connections {
    handler: Box<dyn RequestHandler>,
    limits: ClientLimits,
    event_streams: FairSemaphore,
    stopping: watch::Receiver<()>,
}

/// Serves until the sender of `stopping` is dropped, then closes the port and waits for the requests in flight.
pub async fn serve(
    mut listener: TcpListener,
    handler: Box<dyn RequestHandler>,
    limits: ClientLimits,
    stopping: watch::Receiver<()>,
) {
    let permits = Arc::new(Semaphore::new(limits.max_connections as usize));
    let connections = Arc::new(Connections {
        handler,
        limits,
        event_streams: FairSemaphore::new(limits.max_event_streams, 0),
        stopping,
    });
    let mut tasks = JoinSet::new();
    let accepting = async {
        while let Ok(permit) = permits.clone().acquire_owned().await {
            let (socket, peer) = Listener::accept(&mut listener).await;
            // These fail only for a client that has already gone.
            let _ = socket.set_nodelay(true);
            #[cfg(target_os = "linux")]
            let _ = socket2::SockRef::from(&socket).set_tcp_notsent_lowat(MAX_UNSENT_BYTES);
            let socket = TimeoutSocket::new(socket, limits.timeout, permit);
            tasks.spawn(connections.clone().serve_one(socket, peer));
            while tasks.try_join_next().is_some() {}
        }
    };
    tokio::select! {
        () = accepting => {}
        () = connections.stopped() => {}
    }
    drop(listener);
    while tasks.join_next().await.is_some() {}
}

impl Connections {
    fn stopped(&self) -> impl Future<Output = ()> + use<> {
        let mut stopping = self.stopping.clone();
        async move { drop(stopping.changed().await) }
    }

    /// When the client leaves, its request's handler is dropped, which cancels its query.
    async fn serve_one(self: Arc<Self>, socket: TimeoutSocket, peer: SocketAddr) {
        let body_timed_out = Arc::new(AtomicBool::new(false));
        let service = service_fn(|request: Request<Incoming>| {
            let mut request = request.map(|body| {
                let body = TimeoutBody::new(body, self.limits.timeout, body_timed_out.clone());
                Body::new(body)
            });
            request.extensions_mut().insert(ConnectInfo(peer));
            let answer = self.handler.handle(request);
            answer.map(|response| Ok::<_, Infallible>(self.finish(response, &body_timed_out)))
        });
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .max_buf_size(self.limits.max_header_bytes)
            .header_read_timeout(self.limits.timeout)
            .serve_connection(TokioIo::new(socket), service);
        let mut connection = pin!(connection.with_upgrades());
        tokio::select! {
            biased;
            _ = connection.as_mut() => return,
            () = self.stopped() => connection.as_mut().graceful_shutdown(),
        }
        let _ = connection.await;
    }

    /// Applies the limits that only the connection knows of: a body that came too slowly, and too many event streams.
    fn finish(&self, mut response: Response, body_timed_out: &AtomicBool) -> Response {
        if body_timed_out.load(Ordering::Relaxed) {
            let message = "the request's body came too slowly (see --client-timeout)";
            let error = Error::new(Code::Timeout, message);
            replace_with_error(&mut response, &error.with_status(408));
        } else if event_stream::is_event_stream(&response) {
            // The handler leaves its caller's `Claim` here, so that no caller can take all the streams.
            let claim = response.extensions_mut().remove().unwrap_or_default();
            if let Some(permit) = self.event_streams.try_acquire(claim, 1) {
                let end = self.stopped().map(move |()| drop(permit));
                return event_stream::end_when(response, end);
            }
            let message = "too many streams of events are open (see --max-event-streams)";
            replace_with_error(&mut response, &Error::new(Code::Unavailable, message));
        }
        if response.status() == StatusCode::SERVICE_UNAVAILABLE {
            let soon = HeaderValue::from_static("1");
            response.headers_mut().entry(RETRY_AFTER).or_insert(soon);
        }
        response
    }
}

/// Keeps the headers that are not about the body, such as those that let a browser read the error.
fn replace_with_error(response: &mut Response, error: &Error) {
    let (parts, body) = Json(error.to_json(false)).into_response().into_parts();
    *response.status_mut() = StatusCode::from_u16(error.status()).unwrap_or_default();
    response.headers_mut().remove("content-length");
    response.headers_mut().extend(parts.headers);
    *response.body_mut() = body;
}
