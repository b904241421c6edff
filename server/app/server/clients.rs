//! Accepts clients' connections and serves them, within bounds on their number and their slowness.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::Json;
use axum::body::Body;
use axum::extract::{ConnectInfo, Request};
use axum::http::header::RETRY_AFTER;
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::serve::Listener;
use clap::Args;
use futures_util::FutureExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use platmap_capacity::FairSemaphore;
use platmap_model::{Code, Error};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::net::TcpListener;
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;

use super::pace::{PacedBody, PacedSocket};
use crate::event_stream;
use crate::routes::Routes;

/// Kept back from clients, for the databases' connections and for temporary files.
const RESERVED_FILES: u64 = 512;

/// The kernel would else take up to 4 MB for each client that does not read, which no budget of ours would count.
#[cfg(target_os = "linux")]
const MAX_UNSENT_BYTES: u32 = 256 << 10;

#[derive(Args, Clone, Copy)]
pub struct ClientSettings {
    /// How long a client may keep the server waiting: between requests, for one's headers or body, or to take an answer
    #[arg(long, env = "PLATMAP_CLIENT_TIMEOUT", value_name = "SECONDS")]
    #[arg(default_value_t = 75, value_parser = clap::value_parser!(u32).range(1..))]
    client_timeout: u32,
    /// The most open connections from clients; further ones wait to be accepted
    #[arg(long, env = "PLATMAP_MAX_CLIENTS", value_name = "N")]
    #[arg(default_value_t = 20_000, value_parser = clap::value_parser!(u32).range(1..))]
    max_clients: u32,
    /// The most bytes of a request's URL and headers together
    #[arg(long, env = "PLATMAP_MAX_HEADER_KB", value_name = "KB")]
    #[arg(default_value_t = 128, value_parser = clap::value_parser!(u16).range(8..))]
    max_header_kb: u16,
    /// The most open streams of `/tiles/events`
    #[arg(long, env = "PLATMAP_MAX_EVENT_STREAMS", value_name = "N")]
    #[arg(default_value_t = 5000)]
    max_event_streams: u32,
}

impl ClientSettings {
    /// Raises the limit on open files as far as clients need and the system allows, and admits as many as fit.
    pub fn within_file_limit(mut self) -> Self {
        let limit = getrlimit(Resource::Nofile);
        let needed = u64::from(self.max_clients) + RESERVED_FILES;
        let needed = needed.min(limit.maximum.unwrap_or(u64::MAX));
        if limit.current.is_some_and(|current| current < needed) {
            let current = Some(needed);
            // What came of it is read below.
            let _ = setrlimit(Resource::Nofile, Rlimit { current, ..limit });
        }
        let files = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
        let fitting = u32::try_from(files - RESERVED_FILES.min(files / 2)).unwrap_or(u32::MAX);
        if fitting < self.max_clients {
            tracing::info!("the limit on open files allows {fitting} clients at once");
            self.max_clients = fitting;
        }
        self
    }
}

struct Clients {
    routes: Routes,
    timeout: Duration,
    max_header_bytes: usize,
    event_streams: FairSemaphore,
    stopping: watch::Receiver<()>,
}

/// Serves until the sender of `stopping` is dropped, then closes the port and waits for the requests in flight.
pub async fn serve(
    mut listener: TcpListener,
    routes: Routes,
    settings: ClientSettings,
    stopping: watch::Receiver<()>,
) {
    let places = Arc::new(Semaphore::new(settings.max_clients as usize));
    let clients = Arc::new(Clients {
        routes,
        timeout: Duration::from_secs(settings.client_timeout.into()),
        max_header_bytes: usize::from(settings.max_header_kb) << 10,
        event_streams: FairSemaphore::new(settings.max_event_streams as usize, 0),
        stopping,
    });
    let mut connections = JoinSet::new();
    let accepting = async {
        while let Ok(place) = places.clone().acquire_owned().await {
            let (socket, peer) = Listener::accept(&mut listener).await;
            // These fail only for a client that has already gone.
            let _ = socket.set_nodelay(true);
            #[cfg(target_os = "linux")]
            let _ = socket2::SockRef::from(&socket).set_tcp_notsent_lowat(MAX_UNSENT_BYTES);
            let socket = PacedSocket::new(socket, clients.timeout, place);
            connections.spawn(clients.clone().converse(socket, peer));
            while connections.try_join_next().is_some() {}
        }
    };
    tokio::select! {
        () = accepting => {}
        () = clients.stopped() => {}
    }
    drop(listener);
    while connections.join_next().await.is_some() {}
}

impl Clients {
    fn stopped(&self) -> impl Future<Output = ()> + use<> {
        let mut stopping = self.stopping.clone();
        async move { drop(stopping.changed().await) }
    }

    /// When the client leaves, its request's handler is dropped, which cancels its query.
    async fn converse(self: Arc<Self>, socket: PacedSocket, peer: SocketAddr) {
        let was_late = Arc::new(AtomicBool::new(false));
        let service = service_fn(|request: Request<Incoming>| {
            let mut request =
                request.map(|body| Body::new(PacedBody::new(body, self.timeout, was_late.clone())));
            request.extensions_mut().insert(ConnectInfo(peer));
            let answer = self.routes.answer(request);
            answer.map(|response| Ok::<_, Infallible>(self.finish(response, &was_late)))
        });
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .max_buf_size(self.max_header_bytes)
            .header_read_timeout(self.timeout)
            .serve_connection(TokioIo::new(socket), service);
        let mut connection = pin!(connection.with_upgrades());
        tokio::select! {
            biased;
            _ = connection.as_mut() => return,
            () = self.stopped() => connection.as_mut().graceful_shutdown(),
        }
        let _ = connection.await;
    }

    fn finish(&self, mut response: Response, was_late: &AtomicBool) -> Response {
        if was_late.load(Ordering::Relaxed) {
            let message = "the request's body came too slowly (see --client-timeout)";
            let error = Error::new(Code::Timeout, message);
            refuse(&mut response, &error.with_status(408));
        } else if event_stream::is_one(&response) {
            let claim = response.extensions_mut().remove().unwrap_or_default();
            if let Some(place) = self.event_streams.try_acquire(claim, 1) {
                let end = || self.stopped().map(move |()| drop(place));
                return event_stream::until(response, end);
            }
            let message = "too many streams of events are open (see --max-event-streams)";
            refuse(&mut response, &Error::new(Code::Unavailable, message));
        }
        if response.status() == StatusCode::SERVICE_UNAVAILABLE {
            let soon = HeaderValue::from_static("1");
            response.headers_mut().entry(RETRY_AFTER).or_insert(soon);
        }
        response
    }
}

/// Keeps the headers that are not about the body, such as those that let a browser read the error.
fn refuse(response: &mut Response, error: &Error) {
    let (parts, body) = Json(error.to_json(false)).into_response().into_parts();
    *response.status_mut() = StatusCode::from_u16(error.status()).unwrap_or_default();
    response.headers_mut().remove("content-length");
    response.headers_mut().extend(parts.headers);
    *response.body_mut() = body;
}
