//! Bounds how many files are under way, and how many of those are worked on. No caller or table gets all of either.

use std::time::Duration;

use platmap_capacity::{Claim, FairSemaphore, Permit};
use platmap_model::{Code, Error};
use tokio::time::timeout;

/// How many are written or read at once. Each holds a connection and a thread.
const WORKED_ON_AT_ONCE: usize = 4;

/// There is one for exports, and one for imports.
#[derive(Clone)]
pub(crate) struct FileQueue {
    slots: FairSemaphore,
    turns: FairSemaphore,
    wait: Duration,
}

impl FileQueue {
    pub fn new(max_files: usize, wait: Duration) -> Self {
        Self {
            slots: FairSemaphore::new(max_files, 0),
            // Only files that have a slot wait, which bounds the queue.
            turns: FairSemaphore::new(WORKED_ON_AT_ONCE, usize::MAX),
            wait,
        }
    }

    /// To be held for as long as the file is on the disk, its way to or from the client included.
    pub fn slot(&self, table: &str) -> Result<Permit, Error> {
        self.slots.try_acquire(claim(table), 1).ok_or_else(|| {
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
