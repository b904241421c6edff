//! What the server has only so much of, and how callers share it.
//!
//! A [`FairSemaphore`] hands out connections, slots or bytes, and never all of them to one caller, role or table.
//! It learns who is asking from the task's telemetry context. Memory belongs to the process, so its budgets are in one
//! [`Capacity`] that every crate can reach.

pub mod blocking;
mod body;
mod buffer;
mod memory;
mod semaphore;
mod shares;

use std::sync::OnceLock;
use std::time::Duration;

pub use body::{BodyLimit, RequestBody};
pub use buffer::AnswerBuffer;
pub use memory::{MemoryBudget, Reservation};
use platmap_model::Error;
pub use semaphore::{FairSemaphore, Permit, QueueFull};
pub use shares::Claim;

static CAPACITY: OnceLock<Capacity> = OnceLock::new();

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// For all requests that are being read, planned or run.
    pub request_memory: usize,
    /// For all answers that are being built or sent.
    pub answer_memory: usize,
    /// For the parts of streamed answers that their clients have yet to take.
    pub answer_disk: usize,
    /// The most bytes of an answer, or of a part of one, that has to be held whole.
    pub max_answer_bytes: usize,
    /// How much of an error's message is shown. The response to an error counts against no budget.
    pub max_error_bytes: usize,
    /// How often one statement may name a table. PostgreSQL plans each by itself, in some 200 kB.
    pub max_table_references: usize,
    /// How long work waits for memory before it is refused.
    pub memory_wait: Duration,
    /// The step between one level of sharing and the next. With 0, anyone may take everything.
    pub reserve_percent: u8,
}

impl Limits {
    pub const DEFAULT: Self = Self {
        request_memory: 768 << 20,
        answer_memory: 384 << 20,
        answer_disk: 4096 << 20,
        max_answer_bytes: 64 << 20,
        max_error_bytes: Error::DEFAULT_SHOWN_BYTES,
        max_table_references: 1000,
        memory_wait: Duration::from_secs(10),
        reserve_percent: 12,
    };
}

pub struct Capacity {
    pub limits: Limits,
    pub requests: MemoryBudget,
    /// For the start of each body of no stated length that waits for more of `requests`.
    waiting_bodies: MemoryBudget,
    pub answers: MemoryBudget,
    /// In bytes.
    pub answer_disk: FairSemaphore,
}

impl Capacity {
    /// The server calls this before it opens a database. Other commands run with the defaults.
    pub fn configure(limits: Limits) {
        Error::show_at_most(limits.max_error_bytes);
        let was_unset = CAPACITY.set(Self::new(limits)).is_ok();
        debug_assert!(was_unset, "the defaults were in use already");
    }

    pub fn get() -> &'static Self {
        CAPACITY.get_or_init(|| Self::new(Limits::DEFAULT))
    }

    fn new(limits: Limits) -> Self {
        let semaphore =
            |size| FairSemaphore::with_reserve(size, usize::MAX, limits.reserve_percent);
        let for_requests = semaphore(limits.request_memory);
        // At any reserve, a caller's share of 2 MB holds the 1 MB that one body may have read.
        let waiting_bytes = (limits.request_memory / 8).max(2 << 20);
        Self {
            limits,
            requests: MemoryBudget {
                bytes: if limits.reserve_percent == 0 {
                    for_requests
                } else {
                    for_requests.less_for_anonymous()
                },
                allowance: 256 << 10,
                setting: "--request-memory-mb",
            },
            waiting_bodies: MemoryBudget {
                bytes: semaphore(waiting_bytes),
                allowance: 32 << 10,
                setting: "--request-memory-mb",
            },
            answers: MemoryBudget {
                bytes: semaphore(limits.answer_memory),
                allowance: 64 << 10,
                setting: "--answer-memory-mb",
            },
            answer_disk: semaphore(limits.answer_disk),
        }
    }
}
