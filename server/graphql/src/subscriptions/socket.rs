//! One client's socket, from its first message to its close.
//!
//! Each operation is a task of its own, so a client that stops reading holds up nothing but its own messages.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use axum::extract::ws::{Message, WebSocket};
use axum::http::HeaderMap;
use platmap_model::metadata::TimeLimit;
use tokio::sync::mpsc;
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{Instant, MissedTickBehavior, timeout};

use super::operation::{Event, Operation};
use super::protocol::{self, Closing, Incoming, Protocol};
use super::{Admission, Gate};
use crate::answer::errors;
use crate::effort::{HEAVY_BYTES, compute};
use crate::limits::{self, exceeded};
use crate::{Caller, Graphql, Request};

/// How long a client may take to send its credentials.
const INIT_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a client may leave one message unread.
const SEND_TIMEOUT: Duration = Duration::from_secs(30);

/// Why a socket ends. `None` if the client is gone.
type End = Option<(Closing, String)>;

pub async fn serve(
    socket: WebSocket,
    graphql: Graphql,
    gate: &dyn Gate,
    peer: SocketAddr,
    handshake: HeaderMap,
) {
    let protocol = Protocol::named(socket.protocol());
    let mut wire = Wire { socket, protocol };
    let _open = graphql.0.closing.subscribe();
    let admission = tokio::select! {
        admission = wire.admit(gate, peer, handshake) => admission,
        () = graphql.closing() => Err(going_away()),
    };
    let end = match admission {
        Ok(admission) => wire.converse(graphql, admission).await,
        Err(end) => end,
    };
    for message in end
        .into_iter()
        .flat_map(|(closing, reason)| protocol.close(closing, &reason))
    {
        // The client may have gone already.
        let _ = wire.send(message).await;
    }
}

struct Wire {
    socket: WebSocket,
    protocol: Protocol,
}

impl Wire {
    async fn send(&mut self, message: Message) -> Result<(), End> {
        let sent = timeout(SEND_TIMEOUT, self.socket.send(message)).await;
        sent.ok().and_then(Result::ok).ok_or(None)
    }

    async fn receive(&mut self) -> Result<Incoming, End> {
        loop {
            let bytes = match self.socket.recv().await {
                Some(Ok(Message::Text(text))) => text.into(),
                Some(Ok(Message::Binary(bytes))) => bytes,
                // After a close frame, the next read sends our reply to it and finds the end.
                Some(Ok(_)) => continue,
                Some(Err(_)) | None => return Err(None),
            };
            let read = compute(bytes.len() > HEAVY_BYTES, || Protocol::read(&bytes));
            return read.map_err(|reason| Some((Closing::BadMessage, reason)));
        }
    }

    async fn admit(
        &mut self,
        gate: &dyn Gate,
        peer: SocketAddr,
        handshake: HeaderMap,
    ) -> Result<Admission, End> {
        let init = async {
            loop {
                match self.receive().await? {
                    Incoming::Init(payload) => return Ok(payload),
                    Incoming::Ping => self.send(Protocol::signal("pong")).await?,
                    Incoming::Pong => {}
                    _ => return Err(end(Closing::NotInitialised, "send connection_init first")),
                }
            }
        };
        let payload = timeout(INIT_TIMEOUT, init).await;
        let payload = payload
            .map_err(|_| end(Closing::InitTimeout, "connection_init did not come in time"))??;
        let admission = async {
            gate.admit(peer, handshake, protocol::headers(&payload)?)
                .await
        };
        let admission = admission
            .await
            .map_err(|error| end(Closing::Forbidden, &error.message))?;
        self.send(Protocol::signal("connection_ack")).await?;
        Ok(admission)
    }

    async fn converse(&mut self, graphql: Graphql, admission: Admission) -> End {
        let lifetime = admission
            .expires
            .map(|at| at.duration_since(SystemTime::now()).unwrap_or_default());
        let (events, received) = mpsc::channel(4);
        let mut conversation = Conversation {
            wire: self,
            graphql,
            caller: Arc::new(admission.caller),
            default_time_limit: admission.default_time_limit,
            tasks: JoinSet::new(),
            running: HashMap::new(),
            started: 0,
            events,
        };
        // The time-out is around everything, so that not even a stalled send outlasts the token.
        let ended = timeout(
            lifetime.unwrap_or(Duration::MAX),
            conversation.run(received),
        )
        .await;
        match ended {
            Ok(Err(end)) => end,
            Err(_) => end(Closing::Forbidden, "the token has expired"),
        }
    }
}

/// Dropping it stops every operation.
struct Conversation<'a> {
    wire: &'a mut Wire,
    graphql: Graphql,
    caller: Arc<Caller>,
    default_time_limit: Option<TimeLimit>,
    tasks: JoinSet<()>,
    /// By the client's id, each with a number of ours, since a client may use an id again.
    running: HashMap<String, (u64, AbortHandle)>,
    started: u64,
    events: mpsc::Sender<(String, u64, Event)>,
}

impl Conversation<'_> {
    async fn run(
        &mut self,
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
                incoming = self.wire.receive() => self.obey(incoming?).await?,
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

    async fn obey(&mut self, incoming: Incoming) -> Result<(), End> {
        match incoming {
            Incoming::Start(id, request) => self.start(id, request).await,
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

    async fn start(&mut self, id: String, request: Request) -> Result<(), End> {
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
        self.started += 1;
        let operation = Operation {
            graphql: self.graphql.clone(),
            caller: self.caller.clone(),
            default_time_limit: self.default_time_limit,
            request,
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
            Event::Next(response) => return self.wire.send(protocol.next(id, &response)).await,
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
