//! A response's JSON, put together from our own text and what PostgreSQL sent. A long one is sent on as it comes.

use axum::http::HeaderValue;
use bytes::Bytes;
use platmap_capacity::AnswerBuffer;
use platmap_model::{Error, Session};
use platmap_query::JsonStream;
use serde_json::{Value, json};
use tokio::sync::oneshot;

use crate::streaming::{self, Receiver, Sender};

/// A shorter answer is sent whole, so that a failure is an ordinary error.
const STREAM_AFTER: usize = 2 << 20;

/// How much of its start the log may show.
pub const EXCERPT_BYTES: usize = 8 << 10;

#[derive(Default)]
pub struct Answer {
    /// What has not been sent on.
    text: AnswerBuffer,
    delivery: Delivery,
    /// Those that handlers and remote schemas have set.
    pub cookies: Vec<HeaderValue>,
}

#[derive(Default)]
enum Delivery {
    #[default]
    Whole,
    /// Whole, unless it grows long.
    Undecided(oneshot::Sender<Receiver>),
    Streamed {
        sender: Box<Sender>,
        excerpt: String,
    },
}

impl Answer {
    /// An answer that hands over a stream of itself once it grows long.
    pub fn streamable() -> (Self, oneshot::Receiver<Receiver>) {
        let (sender, receiver) = oneshot::channel();
        let answer = Self {
            delivery: Delivery::Undecided(sender),
            ..Self::default()
        };
        (answer, receiver)
    }

    /// For an answer that may yet be taken back, or get cookies. To be called before any rows are added.
    pub fn keep_whole(&mut self) {
        self.delivery = Delivery::Whole;
    }

    pub fn push(&mut self, text: impl AsRef<[u8]>) -> Result<(), Error> {
        self.text.push(text.as_ref())
    }

    /// For punctuation, which is never refused.
    pub fn push_punctuation(&mut self, mark: &'static str) {
        self.text.push_ending(mark.as_bytes());
    }

    pub async fn push_rows(&mut self, mut json: JsonStream<'_>) -> Result<(), Error> {
        while let Some(part) = json.next_part().await? {
            let is_long = self.len() + part.len() > STREAM_AFTER.min(AnswerBuffer::max_bytes());
            match self.delivery {
                Delivery::Undecided(_) if is_long => Box::pin(self.start_stream(part)).await?,
                Delivery::Streamed { .. } => Box::pin(self.send(part)).await?,
                _ => self.push(part)?,
            }
        }
        Ok(())
    }

    async fn start_stream(&mut self, part: Vec<u8>) -> Result<(), Error> {
        let (sender, receiver) = streaming::channel()?;
        let streamed = Delivery::Streamed {
            sender: Box::new(sender),
            excerpt: self.excerpt(),
        };
        if let Delivery::Undecided(handover) = std::mem::replace(&mut self.delivery, streamed) {
            // Whoever polls this work now moves it to a task of its own.
            let _ = handover.send(receiver);
            tokio::task::yield_now().await;
        }
        self.send(part).await
    }

    /// Sends on the text so far, and `part` after it.
    async fn send(&mut self, part: Vec<u8>) -> Result<(), Error> {
        if let Delivery::Streamed { sender, .. } = &mut self.delivery {
            let before = std::mem::take(&mut self.text);
            sender.send(before.into_bytes()).await?;
            sender.send(part.into()).await?;
        }
        Ok(())
    }

    /// Sends the rest of a streamed answer. A stream that is dropped without this breaks off.
    pub async fn end_stream(mut self) -> Result<(), Error> {
        self.send(Vec::new()).await?;
        if let Delivery::Streamed { sender, .. } = self.delivery {
            sender.end();
        }
        Ok(())
    }

    /// The bytes that have not been sent on.
    pub fn len(&self) -> usize {
        self.text.as_ref().len()
    }

    /// Whether some of it has been sent on, and so cannot be taken back.
    pub fn is_streamed(&self) -> bool {
        matches!(self.delivery, Delivery::Streamed { .. })
    }

    /// Takes back all that was added from `start` on.
    pub fn truncate(&mut self, start: usize) {
        self.text.truncate(start);
    }

    /// Puts an error in the place of all that was added from `start` on.
    pub fn fail_from(&mut self, start: usize, error: &Error, session: &Session) {
        self.truncate(start);
        if let Err(no_room) = self.push(failure(error, session)) {
            self.text.push_ending(failure(&no_room, session).as_bytes());
        }
    }

    /// Its first bytes, for the log.
    pub fn excerpt(&self) -> String {
        if let Delivery::Streamed { excerpt, .. } = &self.delivery {
            return excerpt.clone();
        }
        let start = &self.text.as_ref()[..self.len().min(EXCERPT_BYTES)];
        String::from_utf8_lossy(start).into_owned()
    }

    /// All of an answer that was not streamed.
    pub fn into_bytes(self) -> Bytes {
        self.text.into_bytes()
    }

    /// As [`Self::into_bytes`], for a WebSocket, where a thousand answers may wait.
    pub fn into_lasting_bytes(self) -> Bytes {
        // A write has been committed by now, so its answer is sent even if there is no room to count it.
        let _ = self.text.waive_allowance();
        self.into_bytes()
    }
}

/// The `errors` of a response.
pub fn errors(error: &Error, session: Option<&Session>) -> Value {
    error.to_graphql(session.is_some_and(Session::is_admin))
}

pub fn failure(error: &Error, session: &Session) -> String {
    json!({"errors": errors(error, Some(session))}).to_string()
}
