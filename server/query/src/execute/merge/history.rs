//! Decides, from how the recent reads with one SQL went, whether the next is likely to be quick.

use std::time::Duration;

/// A read is slow if it takes this many times the limit of a quick one.
const SLOW_FACTOR: u32 = 6;

/// One quick read restores the full score. A slow one takes a quarter of it off, and any other one point.
const FULL_SCORE: u32 = 32;

/// How many reads are run by themselves, in full, after a slow one, and after a short form that gave no answer.
const PAUSE_AFTER_SLOW: u32 = 16;
const PAUSE_AFTER_FAILURE: u32 = 1000;

#[derive(Default)]
pub(super) struct History {
    score: u32,
    /// The reads that are still to be run in full, whatever the score.
    pause: u32,
}

/// How long one statement took.
#[derive(Clone, Copy)]
pub(super) struct Timing {
    pub elapsed: Duration,
    pub reads: usize,
    /// Another statement with this SQL was running, so a long time may have been spent waiting for a core or a connection.
    pub overlapped: bool,
}

impl History {
    pub fn expects_quick_read(&self) -> bool {
        self.score > 0 && self.pause == 0
    }

    pub fn note_unmerged_read(&mut self) {
        self.pause = self.pause.saturating_sub(1);
    }

    pub fn note_failure(&mut self) {
        self.pause = PAUSE_AFTER_FAILURE;
    }

    /// A read is quick if it takes less than `quick`.
    pub fn note_timing(&mut self, timing: Timing, quick: Duration) {
        let per_read = timing.elapsed / u32::try_from(timing.reads).unwrap_or(1);
        if per_read < quick {
            self.score = FULL_SCORE;
        } else if per_read > quick * SLOW_FACTOR && !timing.overlapped {
            self.score = self.score.saturating_sub(FULL_SCORE / 4);
            self.pause = self.pause.max(PAUSE_AFTER_SLOW);
        } else if timing.reads == 1 && !timing.overlapped {
            self.score = self.score.saturating_sub(1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(micros: &[u64], overlapped: bool) -> History {
        let mut history = History::default();
        for micros in micros {
            let timing = Timing {
                elapsed: Duration::from_micros(*micros),
                reads: 1,
                overlapped,
            };
            history.note_timing(timing, Duration::from_micros(500));
        }
        history
    }

    #[test]
    fn a_read_is_expected_to_be_quick_only_after_one_was() {
        assert!(!after(&[], false).expects_quick_read());
        assert!(!after(&[600], false).expects_quick_read());
        assert!(after(&[100, 600], false).expects_quick_read());
    }

    #[test]
    fn a_slow_read_pauses_merging_unless_it_overlapped_another() {
        assert!(after(&[100, 9000], true).expects_quick_read());
        let mut history = after(&[100, 9000], false);
        for _ in 0..PAUSE_AFTER_SLOW {
            assert!(!history.expects_quick_read());
            history.note_unmerged_read();
        }
        assert!(history.expects_quick_read());
    }
}
