//! The HTTP server's life: bind, serve, drain.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::Context;
use futures_util::future::join;
use tokio::net::TcpListener;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::watch;

use crate::client_limits::ClientLimits;
use crate::connections::{self, RequestHandler};

/// The most time for `before_close`, in [`Server::run`].
const BEFORE_CLOSE_TIMEOUT: Duration = Duration::from_secs(5);

/// A bound port. Binding comes before any slow start-up work, so that a taken port fails at once.
pub struct Server {
    listener: TcpListener,
    pub address: SocketAddr,
    limits: ClientLimits,
    drain_timeout: Duration,
}

impl Server {
    /// `drain_timeout` is how long requests may take to finish once the server stops.
    pub async fn bind(
        host: &str,
        port: u16,
        limits: ClientLimits,
        drain_timeout: Duration,
    ) -> anyhow::Result<Self> {
        // Hasura spells "every interface" as `*`.
        let host = if host == "*" { "0.0.0.0" } else { host };
        let listener = TcpListener::bind((host, port)).await.with_context(|| {
            format!("cannot listen on {host}:{port} (see --server-host and --server-port)")
        })?;
        Ok(Self {
            address: listener.local_addr()?,
            listener,
            limits: limits.within_file_limit(),
            drain_timeout,
        })
    }

    /// Serves until a stop signal, then lets requests finish, until the timeout or a second signal.
    ///
    /// After the signal, `before_close` runs while the port is still open. `close_sockets` runs while requests finish,
    /// and must end each connection that has become a WebSocket.
    pub async fn run(
        self,
        handler: Box<dyn RequestHandler>,
        before_close: impl Future<Output = ()>,
        close_sockets: impl Future<Output = ()>,
    ) -> anyhow::Result<()> {
        let mut signals = StopSignals::listen()?;
        let (drain, draining) = watch::channel(());
        let serving = connections::serve(self.listener, handler, self.limits, draining);
        let serving = tokio::spawn(serving);
        tracing::info!("listening on http://{}", self.address);

        signals.next().await;
        tracing::info!("stopping");
        tokio::select! {
            () = before_close => {}
            () = tokio::time::sleep(self.drain_timeout.min(BEFORE_CLOSE_TIMEOUT)) => {}
            () = signals.next() => return Ok(()),
        }
        drop(drain);
        tokio::select! {
            (served, ()) = join(serving, close_sockets) => return Ok(served?),
            () = tokio::time::sleep(self.drain_timeout) => {}
            () = signals.next() => {}
        }
        tracing::warn!("stopped with requests still in flight");
        Ok(())
    }
}

struct StopSignals {
    interrupt: Signal,
    terminate: Signal,
}

impl StopSignals {
    fn listen() -> std::io::Result<Self> {
        Ok(Self {
            interrupt: signal(SignalKind::interrupt())?,
            terminate: signal(SignalKind::terminate())?,
        })
    }

    async fn next(&mut self) {
        tokio::select! {
            _ = self.interrupt.recv() => {}
            _ = self.terminate.recv() => {}
        }
    }
}
