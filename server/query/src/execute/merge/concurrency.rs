//! Tells how many callers are sending reads with one SQL, and so how many reads should share a statement.
//!
//! Callers that each wait for their answer fall into two groups that take turns in PostgreSQL. If the groups are of unequal
//! size, the server idles during the large one's statement, and PostgreSQL during its answers.

pub(super) const MOST_MERGED: usize = 8;

/// Below this size, splitting the reads into two equal groups adds more statements than it saves time.
const LEAST_HALF: usize = 4;

#[derive(Default)]
pub(super) struct Concurrency {
    /// The reads that are in PostgreSQL.
    pub running: usize,
    /// The most reads that were running or waiting at once, in this period and in the one before.
    peaks: [usize; 2],
}

impl Concurrency {
    pub fn note_waiting(&mut self, waiting: usize) {
        self.peaks[0] = self.peaks[0].max(self.running + waiting);
    }

    pub fn start_period(&mut self) {
        self.peaks = [0, self.peaks[0]];
    }

    /// How many reads a statement should have. `None` if any number will do.
    pub fn group_size(&self) -> Option<usize> {
        let half = self.peaks[0].max(self.peaks[1]).div_ceil(2);
        (half >= LEAST_HALF).then_some(half.min(MOST_MERGED))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_group_is_half_of_the_recent_peak() {
        for (running, waiting, size) in [(2, 2, None), (9, 2, Some(6)), (50, 1, Some(8))] {
            let mut concurrency = Concurrency {
                running,
                ..Concurrency::default()
            };
            concurrency.note_waiting(waiting);
            concurrency.start_period();
            concurrency.running = 0;
            concurrency.note_waiting(1);
            assert_eq!(concurrency.group_size(), size);
            concurrency.start_period();
            assert_eq!(concurrency.group_size(), None);
        }
    }
}
