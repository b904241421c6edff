//! Reads a request's body, or a WebSocket's message, once there is memory for it.

use bytes::Bytes;
use http_body::Body;
use http_body_util::BodyExt;
use platmap_model::{Code, Error};

use crate::{Capacity, Reservation};

/// A body of no stated length that grows past this is taken to be of the largest size.
const SHORT: usize = 1 << 20;

/// How large a route lets a body be, and what it makes of one.
#[derive(Clone, Copy)]
pub struct BodyLimit {
    pub max_bytes: usize,
    /// The flag that sets it, if one does.
    pub setting: Option<&'static str>,
    /// How many times its own size an ordinary body takes while it is served. So much is reserved before it is read.
    pub expansion: usize,
}

pub struct RequestBody {
    pub bytes: Vec<u8>,
    /// Room for the body and for what is made of it. Nothing has been charged to it yet.
    pub memory: Reservation,
    limit: BodyLimit,
    /// What `memory` has room for.
    reserved: usize,
}

impl RequestBody {
    pub fn new(limit: BodyLimit) -> Self {
        Self {
            bytes: Vec::new(),
            memory: Capacity::get().requests.start(),
            limit,
            reserved: 0,
        }
    }

    pub async fn read(
        mut body: impl Body<Data = Bytes> + Unpin,
        limit: BodyLimit,
    ) -> Result<Self, Error> {
        let mut this = Self::new(limit);
        let Err(error) = this.fill(&mut body).await else {
            return Ok(this);
        };
        drop(this);
        if error.code != Code::BadRequest {
            discard(body, limit.max_bytes).await;
        }
        Err(error)
    }

    async fn fill(&mut self, body: &mut (impl Body<Data = Bytes> + Unpin)) -> Result<(), Error> {
        let stated = body.size_hint().exact();
        if let Some(length) = stated {
            self.make_room(length.try_into().unwrap_or(usize::MAX), true)
                .await?;
        }
        loop {
            let chunk = match body.frame().await {
                None => return self.make_room(0, true).await,
                Some(Ok(frame)) => frame.into_data().unwrap_or_default(),
                Some(Err(_)) => return Err(Error::new(Code::BadRequest, "the request broke off")),
            };
            if stated.is_none() {
                self.make_room(chunk.len(), false).await?;
            }
            self.bytes.extend_from_slice(&chunk);
        }
    }

    /// To be called before `more` bytes are added. It holds nothing of the budget while it waits, since it may be waiting
    /// for its caller's whole share. What it has read by then, 1 MB at most, counts against a smaller budget meanwhile.
    pub async fn make_room(&mut self, more: usize, is_last: bool) -> Result<(), Error> {
        let limit = self.limit;
        let length = self.bytes.len().saturating_add(more);
        if length > limit.max_bytes {
            let setting = limit.setting.map(|flag| format!(" (see {flag})"));
            let message = format!(
                "the request is larger than {} bytes{}",
                limit.max_bytes,
                setting.unwrap_or_default()
            );
            return Err(Error::new(Code::TooLarge, message));
        }
        let expected = match length {
            _ if is_last => length,
            // Doubling keeps the waits few.
            ..=SHORT => length.next_power_of_two(),
            _ => limit.max_bytes,
        };
        if expected * limit.expansion > self.reserved {
            self.reserved = expected * limit.expansion;
            self.memory.trim();
            let capacity = Capacity::get();
            let while_waiting = capacity.waiting_bodies.start();
            while_waiting.charge(self.bytes.len())?;
            self.memory = capacity.requests.reserve(self.reserved).await?;
        }
        self.bytes.reserve(more);
        Ok(())
    }

    /// The bytes, which keep their own size reserved until they are dropped.
    pub fn into_bytes(self) -> Result<Bytes, Error> {
        self.memory.charge(self.bytes.len())?;
        self.memory.trim();
        Ok(Bytes::from_owner(self))
    }
}

impl AsRef<[u8]> for RequestBody {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Many clients read no answer until they have sent their whole request, and would see only a broken connection.
async fn discard(mut body: impl Body<Data = Bytes> + Unpin, max_bytes: usize) {
    let mut discarded = 0;
    while discarded <= max_bytes {
        let Some(Ok(frame)) = body.frame().await else {
            return;
        };
        discarded += frame.data_ref().map_or(0, Bytes::len);
    }
}
