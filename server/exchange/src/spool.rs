//! Shares out, between callers and tables, the room for files that are on their way out or in.

use std::time::Duration;

use platmap_capacity::{Claim, FairSemaphore, Permit};
use platmap_model::{Code, Error};
use tokio::time::timeout;

/// How many are written or read at once. Each holds a connection and a thread.
const WORKED_ON_AT_ONCE: usize = 4;

#[derive(Clone, Copy)]
pub struct FileLimits {
    /// The most exports under way, and as many imports.
    pub files: usize,
    /// How long a file waits for its turn to be worked on.
    pub wait: Duration,
    /// The most bytes in all exports that are being written or sent.
    pub export_disk: usize,
}

/// The exports, or the imports.
#[derive(Clone)]
pub(crate) struct Spool {
    places: FairSemaphore,
    turns: FairSemaphore,
    wait: Duration,
}

impl Spool {
    pub fn new(limits: FileLimits) -> Self {
        Self {
            places: FairSemaphore::new(limits.files, 0),
            // Only those who have a place wait, which bounds the queue.
            turns: FairSemaphore::new(WORKED_ON_AT_ONCE, usize::MAX),
            wait: limits.wait,
        }
    }

    /// To be held for as long as the file is on the disk, its way to or from the client included.
    pub fn place(&self, table: &str) -> Result<Permit, Error> {
        self.places.try_acquire(claim(table), 1).ok_or_else(|| {
            let message = "too many files are under way; try again (see --max-files)";
            Error::new(Code::Unavailable, message)
        })
    }

    /// To be held while the file is written or read.
    pub async fn turn(&self, table: &str) -> Result<Permit, Error> {
        let turn = timeout(self.wait, self.turns.acquire(claim(table), 1)).await;
        turn.ok().and_then(Result::ok).ok_or_else(|| {
            let message = format!(
                "other files have kept the server busy for {} s; try again (see --file-queue-timeout)",
                self.wait.as_secs()
            );
            Error::new(Code::Unavailable, message)
        })
    }
}

fn claim(table: &str) -> Claim {
    Claim::current().about([table])
}

/// One export's part of the disk, which it gives back when it is dropped.
pub(crate) struct DiskSpace {
    permit: Permit,
    /// The most that one caller can have.
    share: usize,
}

impl DiskSpace {
    pub fn new(disk: &FairSemaphore) -> Result<Self, Error> {
        let permit = disk.try_acquire(Claim::current(), 1);
        Ok(Self {
            permit: permit.ok_or_else(disk_is_spent)?,
            share: disk.caller_share(),
        })
    }

    pub fn resize(&mut self, bytes: u64) -> Result<(), Error> {
        let bytes = usize::try_from(bytes).unwrap_or(usize::MAX).max(1);
        if bytes > self.share {
            let message = format!(
                "the export is larger than the {} MB that one caller may have; \
                 narrow it by where, bbox or columns (see --export-disk-mb)",
                self.share >> 20
            );
            return Err(Error::new(Code::TooLarge, message).with_status(400));
        }
        self.permit.shrink_to(bytes);
        let missing = bytes - self.permit.amount();
        if self.permit.try_grow(missing) {
            Ok(())
        } else {
            Err(disk_is_spent())
        }
    }
}

fn disk_is_spent() -> Error {
    let message = "other exports take up the disk just now; try again (see --export-disk-mb)";
    Error::new(Code::Unavailable, message)
}
