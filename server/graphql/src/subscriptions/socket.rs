//! One client's socket, from its first message to its close.
//!
//! Each operation is a task of its own, so a client that stops reading holds up nothing but its own messages.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, SystemTime};

use axum::http::HeaderMap;
use futures_util::stream::{self, BoxStream, StreamExt};
use hyper::upgrade::Upgraded;
use platmap_capacity::{BodyLimit, RequestBody, Reservation, blocking};
use platmap_model::Code;
use platmap_model::metadata::TimeLimit;
use tokio::sync::mpsc;
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{Instant, MissedTickBehavior, timeout};

use super::frames::{self, Fault, Message, Reader, Received, Writer};
use super::protocol::{Closing, Incoming, Protocol};
use super::task::{Event, OperationTask};
use super::{Admission, Gate};
use crate::answer::errors;
use crate::caller::Caller;
use crate::cost::HEAVY_BYTES;
use crate::door::Graphql;
use crate::limits::{self, exceeded};
use crate::options::SocketLimits;
use crate::request::Request;

/// How long a client may take to send its credentials.
const INIT_TIMEOUT: Duration = Duration::from_secs(10);

/// What an operation takes for as long as it runs, besides its request and its plan.
const OPERATION_BYTES: usize = 12 << 10;

static SOCKETS: AtomicU64 = AtomicU64::new(0);

/// Why a socket ends. `None` if the client is gone.
type End = Option<(Closing, String)>;

pub async fn serve(
    connection: Upgraded,
    protocol: Protocol,
    graphql: Graphql,
    gate: &dyn Gate,
    peer: SocketAddr,
    handshake: HeaderMap,
) {
    let limits = graphql.0.options.socket_limits;
    let (mut reader, writer) = frames::split(connection, limits.message_timeout);
    let mut wire = Wire {
        writer,
        protocol,
        limits,
        is_mid_message: false,
    };
    let _open = graphql.0.closing.subscribe();
    let init_limit = BodyLimit {
        max_bytes: limits.max_init_bytes,
        setting: Some("--max-websocket-init-kb"),
        ..graphql.0.options.body_limit()
    };
    let admission = async {
        let given = wire.initialise(&mut reader, init_limit).await?;
        let admission = gate.admit(peer, handshake, given).await;
        let admission = admission.map_err(|error| end(Closing::Forbidden, &error.message))?;
        wire.send(Protocol::signal("connection_ack")).await?;
        Ok(admission)
    };
    let admission = tokio::select! {
        admission = admission => admission,
        () = graphql.closing() => Err(going_away()),
    };
    let end = match admission {
        Ok(admission) => wire.serve_operations(&mut reader, graphql, admission).await,
        Err(end) => end,
    };
    let Some((closing, reason)) = end else { return };
    for message in protocol.close(closing, &reason) {
        // The client may have gone already.
        let _ = wire.send(message).await;
    }
    if matches!(closing, Closing::TooLarge | Closing::Busy) {
        reader.linger().await;
    }
}

struct Wire {
    writer: Writer,
    protocol: Protocol,
    limits: SocketLimits,
    /// A send has failed or was cut short, so anything more would be read as the rest of that message.
    is_mid_message: bool,
}

impl Wire {
    async fn send(&mut self, message: Message) -> Result<(), End> {
        if std::mem::replace(&mut self.is_mid_message, true) {
            return Err(None);
        }
        self.writer.send(message).await.map_err(|_| None)?;
        self.is_mid_message = false;
        Ok(())
    }

    /// A message, with the memory that is reserved for it. `None` for a ping frame, which is answered here.
    async fn decode(
        &mut self,
        received: Result<Received, Fault>,
    ) -> Result<Option<(Incoming, Reservation)>, End> {
        match received {
            Ok(Received::Message(RequestBody { bytes, memory, .. })) => {
                let read = blocking::run_if(bytes.len() > HEAVY_BYTES, || {
                    Protocol::read(&bytes, self.limits)
                });
                let incoming = read.map_err(|reason| end(Closing::BadMessage, &reason))?;
                Ok(Some((incoming, memory)))
            }
            Ok(Received::Ping(payload)) => self.send(Message::pong(payload)).await.map(|()| None),
            Ok(Received::Close(payload)) => {
                self.send(Message::closed(payload)).await.and(Err(None))
            }
            Err(Fault::Gone) => Err(None),
            Err(Fault::Malformed) => Err(end(Closing::Malformed, "the frame is not valid")),
            Err(Fault::Refused(error)) if error.code == Code::TooLarge => {
                Err(end(Closing::TooLarge, &error.message))
            }
            Err(Fault::Refused(error)) => Err(end(Closing::Busy, &error.message)),
        }
    }

    /// Waits for `connection_init`, and gives its headers.
    async fn initialise(
        &mut self,
        reader: &mut Reader,
        limit: BodyLimit,
    ) -> Result<HeaderMap, End> {
        let init = async {
            loop {
                let incoming = self.decode(reader.receive(limit).await).await?;
                match incoming.map(|(incoming, _)| incoming) {
                    Some(Incoming::Init(headers)) => {
                        return headers.map_err(|error| end(Closing::Forbidden, &error.message));
                    }
                    Some(Incoming::Ping) => self.send(Protocol::signal("pong")).await?,
                    Some(Incoming::Pong) | None => {}
                    _ => return Err(end(Closing::NotInitialised, "send connection_init first")),
                }
            }
        };
        let late = |_| end(Closing::InitTimeout, "connection_init did not come in time");
        timeout(INIT_TIMEOUT, init).await.map_err(late)?
    }

    async fn serve_operations(
        &mut self,
        reader: &mut Reader,
        graphql: Graphql,
        admission: Admission,
    ) -> End {
        // As a stream, a half-read message survives `select!` choosing another branch.
        let limit = graphql.0.options.body_limit();
        let incoming = stream::unfold(reader, move |reader| async move {
            Some((reader.receive(limit).await, reader))
        });
        let lifetime = admission
            .expires
            .map(|at| at.duration_since(SystemTime::now()).unwrap_or_default());
        let (events, received) = mpsc::channel(4);
        let mut signed_in = SignedIn {
            wire: self,
            graphql,
            caller: Arc::new(admission.caller),
            default_time_limit: admission.default_time_limit,
            number: SOCKETS.fetch_add(1, Ordering::Relaxed),
            tasks: JoinSet::new(),
            running: HashMap::new(),
            started: 0,
            events,
        };
        // The time-out is around everything, so that not even a stalled send outlasts the token.
        let ended = timeout(
            lifetime.unwrap_or(Duration::MAX),
            signed_in.run(incoming.boxed(), received),
        )
        .await;
        match ended {
            Ok(Err(end)) => end,
            Err(_) => end(Closing::Forbidden, "the token has expired"),
        }
    }
}

/// Dropping it stops every operation.
struct SignedIn<'a> {
    wire: &'a mut Wire,
    graphql: Graphql,
    caller: Arc<Caller>,
    default_time_limit: Option<TimeLimit>,
    /// No other socket has it.
    number: u64,
    tasks: JoinSet<()>,
    /// By the client's id, each with a number of ours, since a client may use an id again.
    running: HashMap<String, (u64, AbortHandle)>,
    started: u64,
    events: mpsc::Sender<(String, u64, Event)>,
}

impl SignedIn<'_> {
    async fn run(
        &mut self,
        mut incoming: BoxStream<'_, Result<Received, Fault>>,
        mut events: mpsc::Receiver<(String, u64, Event)>,
    ) -> Result<std::convert::Infallible, End> {
        let (protocol, period) = (self.wire.protocol, self.graphql.0.options.keep_alive);
        // The older protocol expects its first sign of life at once.
        let first = if protocol == Protocol::Legacy {
            Duration::ZERO
        } else {
            period
        };
        let mut keep_alive = tokio::time::interval_at(Instant::now() + first, period);
        keep_alive.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let graphql = self.graphql.clone();
        let mut closing = pin!(graphql.closing());
        loop {
            tokio::select! {
                () = &mut closing => break,
                Some(received) = incoming.next() => self.handle(received).await?,
                Some((id, number, event)) = events.recv() => self.pass_on(&id, number, event).await?,
                Some(_) = self.tasks.join_next() => {}
                _ = keep_alive.tick() => self.wire.send(protocol.keep_alive()).await?,
            }
        }
        // Without our own sender, the events end with the last operation.
        self.events = mpsc::channel(1).0;
        while let Some((id, number, event)) = events.recv().await {
            self.pass_on(&id, number, event).await?;
        }
        Err(going_away())
    }

    async fn handle(&mut self, received: Result<Received, Fault>) -> Result<(), End> {
        let Some((incoming, memory)) = self.wire.decode(received).await? else {
            return Ok(());
        };
        match incoming {
            Incoming::Start(id, request) => self.start(id, request, memory).await,
            Incoming::Stop(id) => {
                let stopped = self.running.remove(&id).map(|(_, task)| task.abort());
                if stopped.is_some() && self.wire.protocol == Protocol::Legacy {
                    self.wire.send(Protocol::complete(&id)).await?;
                }
                Ok(())
            }
            Incoming::Ping => self.wire.send(Protocol::signal("pong")).await,
            Incoming::Pong => Ok(()),
            Incoming::Init(_) => Err(end(Closing::RepeatedInit, "connection_init came twice")),
            Incoming::Terminate => Err(end(Closing::Normal, "")),
        }
    }

    async fn start(
        &mut self,
        id: String,
        request: Request,
        memory: Reservation,
    ) -> Result<(), End> {
        let protocol = self.wire.protocol;
        if let Some((_, earlier)) = self.running.remove(&id) {
            if protocol == Protocol::Current {
                return Err(end(
                    Closing::DuplicateId,
                    &format!("Subscriber for {id} already exists"),
                ));
            }
            earlier.abort();
        }
        if self.running.len() >= limits::SOCKET_OPERATIONS {
            let error = exceeded(
                limits::SOCKET_OPERATIONS,
                "operations running on its socket",
            );
            return self
                .wire
                .send(protocol.error(&id, errors(&error, None)))
                .await;
        }
        // The id is kept twice, and once more for each message that waits.
        let size = OPERATION_BYTES + request.size() + 4 * id.len();
        if let Err(error) = memory.waive_allowance().and_then(|()| memory.charge(size)) {
            return self
                .wire
                .send(protocol.error(&id, errors(&error, None)))
                .await;
        }
        self.started += 1;
        let operation = OperationTask {
            graphql: self.graphql.clone(),
            caller: self.caller.clone(),
            default_time_limit: self.default_time_limit,
            request,
            memory,
            socket: self.number,
            id: id.clone(),
            number: self.started,
            events: self.events.clone(),
        };
        let task = self.tasks.spawn(platmap_telemetry::carry(operation.run()));
        self.running.insert(id, (self.started, task));
        Ok(())
    }

    async fn pass_on(&mut self, id: &str, number: u64, event: Event) -> Result<(), End> {
        if self
            .running
            .get(id)
            .is_none_or(|(running, _)| *running != number)
        {
            return Ok(());
        }
        let protocol = self.wire.protocol;
        let message = match event {
            Event::Next(response) => return self.wire.send(protocol.next(id, response)).await,
            Event::Failed(error) => protocol.error(id, errors(&error, Some(&self.caller.session))),
            Event::Complete => Protocol::complete(id),
        };
        self.running.remove(id);
        self.wire.send(message).await
    }
}

#[expect(clippy::unnecessary_wraps, reason = "it builds an `End`")]
fn end(closing: Closing, reason: &str) -> End {
    Some((closing, reason.to_owned()))
}

fn going_away() -> End {
    end(Closing::GoingAway, "the server is stopping")
}
