//! Gives up on a client that sends its request, or takes its answer, too slowly.

use std::io::{self, ErrorKind, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::BoxError;
use hyper::body::{Body, Bytes, Frame, Incoming, SizeHint};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::{Instant, Sleep, sleep};

/// Each byte that moves adds this much to the budget, so a client that stays under 1 kB a second times out in the end.
const WAIT_PER_BYTE: Duration = Duration::from_millis(1);

/// How much longer the server will wait for a client.
struct WaitBudget {
    max: Duration,
    left: Duration,
    /// Runs only while the server is waiting for the client.
    timer: Option<Pin<Box<Sleep>>>,
}

impl WaitBudget {
    fn new(max: Duration) -> Self {
        Self {
            max,
            left: max,
            timer: None,
        }
    }

    fn record_progress(&mut self, bytes: usize) {
        if let Some(timer) = self.timer.take() {
            self.left = timer.deadline().saturating_duration_since(Instant::now());
        }
        let earned = WAIT_PER_BYTE * u32::try_from(bytes).unwrap_or(u32::MAX);
        self.left = self.max.min(self.left + earned);
    }

    fn poll_exhausted(&mut self, context: &mut Context<'_>) -> Poll<io::Error> {
        let timer = self.timer.get_or_insert_with(|| Box::pin(sleep(self.left)));
        ready!(timer.as_mut().poll(context));
        Poll::Ready(io::Error::new(
            ErrorKind::TimedOut,
            "the client is too slow",
        ))
    }
}

/// A client's socket. Its writes time out, also after it has become a WebSocket.
pub struct TimeoutSocket {
    socket: TcpStream,
    budget: WaitBudget,
    /// Counts the socket against the limit on connections for as long as it is open.
    _permit: OwnedSemaphorePermit,
}

impl TimeoutSocket {
    pub fn new(socket: TcpStream, timeout: Duration, permit: OwnedSemaphorePermit) -> Self {
        Self {
            socket,
            budget: WaitBudget::new(timeout),
            _permit: permit,
        }
    }

    fn check_write(
        &mut self,
        context: &mut Context<'_>,
        written: Poll<io::Result<usize>>,
    ) -> Poll<io::Result<usize>> {
        match written {
            Poll::Pending => return self.budget.poll_exhausted(context).map(Err),
            Poll::Ready(Ok(bytes)) => self.budget.record_progress(bytes),
            Poll::Ready(Err(_)) => {}
        }
        written
    }
}

impl AsyncRead for TimeoutSocket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_read(context, buffer)
    }
}

impl AsyncWrite for TimeoutSocket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.socket).poll_write(context, bytes);
        self.check_write(context, written)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        pieces: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.socket).poll_write_vectored(context, pieces);
        self.check_write(context, written)
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(context)
    }
}

/// A request's body, which fails when it comes too slowly.
pub struct TimeoutBody {
    body: Incoming,
    budget: WaitBudget,
    timed_out: Arc<AtomicBool>,
}

impl TimeoutBody {
    pub fn new(body: Incoming, timeout: Duration, timed_out: Arc<AtomicBool>) -> Self {
        Self {
            body,
            budget: WaitBudget::new(timeout),
            timed_out,
        }
    }
}

impl Body for TimeoutBody {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let Poll::Ready(frame) = Pin::new(&mut self.body).poll_frame(context) else {
            let error = ready!(self.budget.poll_exhausted(context));
            self.timed_out.store(true, Ordering::Relaxed);
            return Poll::Ready(Some(Err(error.into())));
        };
        if let Some(Ok(frame)) = &frame {
            let bytes = frame.data_ref().map_or(0, Bytes::len);
            self.budget.record_progress(bytes);
        }
        Poll::Ready(frame.map(|frame| frame.map_err(Into::into)))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
