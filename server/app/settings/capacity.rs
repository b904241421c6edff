//! The settings for the server's memory, and for how callers share it.

use std::time::Duration;

use clap::{Args, value_parser};
use platmap_capacity::Limits;

const DEFAULT: Limits = Limits::DEFAULT;

#[derive(Args)]
#[command(next_help_heading = "Capacity")]
pub struct CapacitySettings {
    /// The memory for all requests in flight [default: 768, or 24 times --max-request-mb if that is more]
    #[arg(long, env = "PLATMAP_REQUEST_MEMORY_MB", value_name = "MB")]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    request_memory_mb: Option<u32>,
    /// The memory for all answers in flight [default: 384, or 6 times --max-answer-mb if that is more]
    #[arg(long, env = "PLATMAP_ANSWER_MEMORY_MB", value_name = "MB")]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    answer_memory_mb: Option<u32>,
    /// The room in TMPDIR for streamed answers that their clients have yet to take; 0 makes the query wait for its client
    #[arg(long, env = "PLATMAP_ANSWER_DISK_MB", value_name = "MB")]
    #[arg(default_value_t = 4096)]
    answer_disk_mb: u32,
    /// The largest answer, or part of one, that cannot be streamed
    #[arg(long, env = "PLATMAP_MAX_ANSWER_MB", value_name = "MB")]
    #[arg(default_value_t = 64, value_parser = value_parser!(u16).range(1..=1000))]
    max_answer_mb: u16,
    /// How much of an error's message a role other than the admin is shown
    #[arg(long, env = "PLATMAP_MAX_ERROR_KB", value_name = "KB")]
    #[arg(default_value_t = 8, value_parser = value_parser!(u16).range(1..))]
    max_error_kb: u16,
    /// In how many places one root field may read tables, counting relationships, filters and rules
    #[arg(long, env = "PLATMAP_MAX_TABLE_REFERENCES", value_name = "N")]
    #[arg(default_value_t = DEFAULT.max_table_references)]
    max_table_references: usize,
    /// How long a request waits for memory before it gets 503
    #[arg(long, env = "PLATMAP_MEMORY_TIMEOUT", value_name = "SECONDS")]
    #[arg(default_value_t = DEFAULT.memory_wait.as_secs())]
    memory_timeout: u64,
    /// How much of the connections, slots and memory each role must leave to others; a caller leaves twice that
    #[arg(long, env = "PLATMAP_RESERVE_PERCENT", value_name = "PERCENT")]
    #[arg(default_value_t = DEFAULT.reserve_percent, value_parser = value_parser!(u8).range(..=24))]
    reserve_percent: u8,
}

impl CapacitySettings {
    /// Unless they are set, the budgets grow with the largest request and answer, so that one of those always fits.
    pub fn limits(&self, max_request_bytes: usize) -> Limits {
        let bytes = |megabytes: u32| (megabytes as usize) << 20;
        let max_answer_bytes = bytes(self.max_answer_mb.into());
        let for_requests = DEFAULT.request_memory.max(24 * max_request_bytes);
        let for_answers = DEFAULT.answer_memory.max(6 * max_answer_bytes);
        Limits {
            request_memory: self.request_memory_mb.map_or(for_requests, bytes),
            answer_memory: self.answer_memory_mb.map_or(for_answers, bytes),
            answer_disk: bytes(self.answer_disk_mb),
            max_answer_bytes,
            max_error_bytes: usize::from(self.max_error_kb) << 10,
            max_table_references: self.max_table_references,
            memory_wait: Duration::from_secs(self.memory_timeout),
            reserve_percent: self.reserve_percent,
        }
    }
}
