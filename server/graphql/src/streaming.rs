//! Carries a long answer from its query to its client, in little memory.
//!
//! A client that reads slowly must not keep a connection, a snapshot and a lock on its tables. So once the query has
//! waited a second for it, what the client has yet to take goes into a temporary file.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use futures_util::{Stream, stream};
use platmap_capacity::{Capacity, Claim, Permit, Reservation, blocking};
use platmap_model::{Code, Error};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout};

const PARTS_IN_MEMORY: usize = 4;

/// Those parts, the one being made, and the ones in the socket's buffer.
const STREAM_BYTES: usize = 2 << 20;

const MAX_CLIENT_WAIT: Duration = Duration::from_secs(1);

enum Part {
    Memory(Bytes, OwnedSemaphorePermit),
    Disk {
        file: Arc<TemporaryFile>,
        offset: u64,
        length: usize,
    },
    End,
}

pub struct Sender {
    parts: mpsc::UnboundedSender<Part>,
    places_in_memory: Arc<Semaphore>,
    /// How much longer the query may wait for the client.
    wait_left: Duration,
    overflow: Overflow,
}

pub struct Receiver {
    parts: mpsc::UnboundedReceiver<Part>,
    _memory: Reservation,
}

pub fn channel() -> Result<(Sender, Receiver), Error> {
    let memory = Capacity::get().answers.start();
    memory.charge(STREAM_BYTES)?;
    let (inlet, outlet) = mpsc::unbounded_channel();
    let sender = Sender {
        parts: inlet,
        places_in_memory: Arc::new(Semaphore::new(PARTS_IN_MEMORY)),
        wait_left: MAX_CLIENT_WAIT,
        overflow: Overflow::default(),
    };
    let receiver = Receiver {
        parts: outlet,
        _memory: memory,
    };
    Ok((sender, receiver))
}

impl Sender {
    pub async fn send(&mut self, bytes: Bytes) -> Result<(), Error> {
        if bytes.is_empty() {
            return Ok(());
        }
        let gone = || Error::new(Code::Unavailable, "the client has left");
        let place = || self.places_in_memory.clone().acquire_owned();
        let started = Instant::now();
        let place_in_time = if self.wait_left.is_zero() {
            self.places_in_memory.clone().try_acquire_owned().ok()
        } else {
            timeout(self.wait_left, place())
                .await
                .ok()
                .and_then(Result::ok)
        };
        self.wait_left = self.wait_left.saturating_sub(started.elapsed());
        let part = match place_in_time {
            Some(place) => Part::Memory(bytes, place),
            None => match self.overflow.store(&bytes) {
                Some(part) => part,
                None => Part::Memory(bytes, place().await.map_err(|_| gone())?),
            },
        };
        self.parts.send(part).map_err(|_| gone())
    }

    pub fn end(self) {
        // The client may have left.
        let _ = self.parts.send(Part::End);
    }
}

impl Receiver {
    /// Ends with an error unless the sender has ended the answer. Dropping the stream stops `work`.
    pub fn into_stream(self, work: JoinSet<()>) -> impl Stream<Item = io::Result<Bytes>> {
        stream::try_unfold((self, work), async |(mut receiver, work)| {
            let bytes = match receiver.parts.recv().await {
                Some(Part::Memory(bytes, _place)) => bytes,
                Some(Part::Disk {
                    file,
                    offset,
                    length,
                }) => file.read(offset, length)?,
                Some(Part::End) => return Ok(None),
                None => return Err(io::Error::other("the answer failed midway")),
            };
            Ok(Some((bytes, (receiver, work))))
        })
    }
}

/// The parts that did not fit in memory.
#[derive(Default)]
struct Overflow {
    file: Option<Arc<TemporaryFile>>,
    length: u64,
    has_failed: bool,
}

impl Overflow {
    /// `None` where the disk has no room for them, and the query has to wait after all.
    fn store(&mut self, bytes: &[u8]) -> Option<Part> {
        if self.has_failed {
            return None;
        }
        let stored = self.try_store(bytes);
        stored.unwrap_or_else(|cause| {
            tracing::warn!(%cause, "a slow client's answer cannot be kept in TMPDIR, so its query waits");
            self.has_failed = true;
            None
        })
    }

    fn try_store(&mut self, bytes: &[u8]) -> io::Result<Option<Part>> {
        let file = match &self.file {
            Some(file) => file.clone(),
            None => match TemporaryFile::new()? {
                Some(file) => self.file.insert(Arc::new(file)).clone(),
                None => return Ok(None),
            },
        };
        let (offset, length) = (self.length, bytes.len());
        if !file.try_grow(length) {
            return Ok(None);
        }
        blocking::run(|| file.file.write_all_at(bytes, offset))?;
        self.length += length as u64;
        Ok(Some(Part::Disk {
            file,
            offset,
            length,
        }))
    }
}

/// It has no name, so it is gone however the server ends.
struct TemporaryFile {
    file: File,
    room: Mutex<Permit>,
}

impl TemporaryFile {
    fn new() -> io::Result<Option<Self>> {
        let Some(room) = Capacity::get().answer_disk.try_acquire(Claim::current(), 1) else {
            return Ok(None);
        };
        let (file, room) = (tempfile::tempfile()?, Mutex::new(room));
        Ok(Some(Self { file, room }))
    }

    fn try_grow(&self, bytes: usize) -> bool {
        self.room.lock().is_ok_and(|mut room| room.try_grow(bytes))
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Bytes> {
        let mut bytes = vec![0; length];
        blocking::run(|| self.file.read_exact_at(&mut bytes, offset))?;
        Ok(bytes.into())
    }
}
