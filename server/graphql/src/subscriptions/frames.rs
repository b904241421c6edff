//! WebSocket messages as frames on a connection (RFC 6455). tungstenite reads and writes the frames' headers.
//!
//! Its own socket would copy each message into a buffer that never shrinks, and takes one limit for good. Here a
//! result that thousands share is written from where it lies, and a message is read only once there is memory for it.

use std::io::{self, Cursor};
use std::time::Duration;

use bytes::{Buf, Bytes};
use hyper::upgrade::Upgraded;
use hyper_util::rt::TokioIo;
use platmap_capacity::{BodyLimit, RequestBody};
use platmap_model::{Code, Error};
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufReader, ReadHalf, WriteHalf};
use tokio::time::error::Elapsed;
use tokio::time::{Instant, timeout, timeout_at};
use tungstenite::protocol::frame::FrameHeader;
use tungstenite::protocol::frame::coding::{Control, Data, OpCode};

/// Messages from clients are small, and there may be tens of thousands of sockets.
const READ_BUFFER: usize = 1024;

/// A message's time-out grows by one second each time that this many bytes of it have come.
const BYTES_A_SECOND: usize = 16 << 10;

/// How long a client may leave one message unread.
const SEND_TIMEOUT: Duration = Duration::from_secs(30);

const MAX_CONTROL_BYTES: usize = 125;

pub fn split(connection: Upgraded, message_timeout: Duration) -> (Reader, Writer) {
    let (input, output) = tokio::io::split(TokioIo::new(connection));
    let reader = Reader {
        input: BufReader::with_capacity(READ_BUFFER, input),
        unfinished: None,
        message_timeout,
    };
    (reader, Writer(output))
}

pub enum Received {
    /// Text or binary.
    Message(RequestBody),
    Ping(Bytes),
    Close(Bytes),
}

pub enum Fault {
    /// The connection has ended.
    Gone,
    Malformed,
    /// The message is too large or too slow, or there is no memory for it.
    Refused(Error),
}

impl From<io::Error> for Fault {
    fn from(_: io::Error) -> Self {
        Self::Gone
    }
}

impl From<Elapsed> for Fault {
    fn from(_: Elapsed) -> Self {
        let message = "the message came too slowly (see --websocket-message-timeout)";
        Self::Refused(Error::new(Code::Timeout, message))
    }
}

pub struct Reader {
    input: BufReader<ReadHalf<TokioIo<Upgraded>>>,
    /// A message with more frames to come, and when it began.
    unfinished: Option<(RequestBody, Instant)>,
    message_timeout: Duration,
}

impl Reader {
    /// Nothing more can be received after a fault, or after this future is dropped.
    pub async fn receive(&mut self, limit: BodyLimit) -> Result<Received, Fault> {
        loop {
            let (header, length) = match &self.unfinished {
                Some((message, began)) => {
                    let deadline = self.deadline(*began, message.bytes.len());
                    timeout_at(deadline, self.header()).await??
                }
                None => self.header().await?,
            };
            let mask = header.mask.ok_or(Fault::Malformed)?;
            let (mut message, began) = match (header.opcode, self.unfinished.take()) {
                _ if header.rsv1 || header.rsv2 || header.rsv3 => return Err(Fault::Malformed),
                (OpCode::Data(Data::Continue), Some(unfinished)) => unfinished,
                (OpCode::Data(Data::Text | Data::Binary), None) => {
                    (RequestBody::new(limit), Instant::now())
                }
                (OpCode::Control(kind), unfinished)
                    if header.is_final && length <= MAX_CONTROL_BYTES =>
                {
                    self.unfinished = unfinished;
                    let mut payload = Vec::new();
                    self.payload(&mut payload, length, mask, Instant::now())
                        .await?;
                    match kind {
                        Control::Ping => return Ok(Received::Ping(payload.into())),
                        Control::Close => return Ok(Received::Close(payload.into())),
                        _ => continue,
                    }
                }
                _ => return Err(Fault::Malformed),
            };
            (message.make_room(length, header.is_final).await).map_err(Fault::Refused)?;
            self.payload(&mut message.bytes, length, mask, began)
                .await?;
            if header.is_final {
                return Ok(Received::Message(message));
            }
            self.unfinished = Some((message, began));
        }
    }

    /// Reads on for a moment. Closing a connection with unread bytes resets it, and the client would not learn why.
    pub async fn linger(&mut self) {
        let mut nowhere = tokio::io::sink();
        let _ = timeout(
            Duration::from_secs(2),
            tokio::io::copy(&mut self.input, &mut nowhere),
        )
        .await;
    }

    async fn header(&mut self) -> Result<(FrameHeader, usize), Fault> {
        let mut bytes = Vec::with_capacity(14);
        loop {
            bytes.push(self.input.read_u8().await?);
            let parsed = FrameHeader::parse(&mut Cursor::new(&bytes));
            if let Some((header, length)) = parsed.map_err(|_| Fault::Malformed)? {
                return Ok((header, length.try_into().unwrap_or(usize::MAX)));
            }
        }
    }

    /// Adds a frame's payload to `message`.
    async fn payload(
        &mut self,
        message: &mut Vec<u8>,
        length: usize,
        mask: [u8; 4],
        began: Instant,
    ) -> Result<(), Fault> {
        let first = message.len();
        while message.len() - first < length {
            let start = message.len();
            let deadline = self.deadline(began, start);
            let mut rest = (&mut self.input).take((first + length - start) as u64);
            if timeout_at(deadline, rest.read_buf(message)).await?? == 0 {
                return Err(Fault::Gone);
            }
            for (byte, place) in message[start..].iter_mut().zip(start - first..) {
                *byte ^= mask[place % 4];
            }
        }
        Ok(())
    }

    fn deadline(&self, began: Instant, received: usize) -> Instant {
        let earned = Duration::from_secs((received / BYTES_A_SECOND) as u64);
        began + self.message_timeout + earned
    }
}

/// One message to send.
pub struct Message {
    opcode: OpCode,
    /// The middle one may be large, and shared with other sockets.
    parts: [Bytes; 3],
}

impl Message {
    pub fn text(text: String) -> Self {
        Self::around(text, Bytes::new(), String::new())
    }

    /// Text, with `shared` in the middle of it.
    pub fn around(before: String, shared: Bytes, after: String) -> Self {
        Self {
            opcode: OpCode::Data(Data::Text),
            parts: [before.into(), shared, after.into()],
        }
    }

    pub fn pong(payload: Bytes) -> Self {
        Self::control(Control::Pong, payload)
    }

    pub fn close(code: u16, reason: &str) -> Self {
        let reason = &reason[..reason.floor_char_boundary(MAX_CONTROL_BYTES - 2)];
        let payload = [&code.to_be_bytes(), reason.as_bytes()].concat();
        Self::control(Control::Close, payload.into())
    }

    /// The reply to a client's close, which repeats it.
    pub fn closed(payload: Bytes) -> Self {
        Self::control(Control::Close, payload)
    }

    fn control(kind: Control, payload: Bytes) -> Self {
        Self {
            opcode: OpCode::Control(kind),
            parts: [payload, Bytes::new(), Bytes::new()],
        }
    }
}

pub struct Writer(WriteHalf<TokioIo<Upgraded>>);

impl Writer {
    /// Nothing more may be sent after an error, or after this future is dropped.
    pub async fn send(&mut self, Message { opcode, parts }: Message) -> io::Result<()> {
        let header = FrameHeader {
            opcode,
            ..FrameHeader::default()
        };
        let mut start = Vec::new();
        let length = parts.iter().map(Bytes::len).sum::<usize>();
        (header.format(length as u64, &mut start)).map_err(io::Error::other)?;
        let [before, shared, after] = parts;
        let mut frame = Buf::chain(start.as_slice(), before)
            .chain(shared)
            .chain(after);
        timeout(SEND_TIMEOUT, self.0.write_all_buf(&mut frame)).await?
    }
}
