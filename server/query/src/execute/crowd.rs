//! Tells how many callers are sending one kind of read, and so how many reads should share a statement.
//!
//! Callers that each wait for their answer fall into two groups that take turns in PostgreSQL. If the groups are of unequal
//! size, the server idles during the large one's statement, and PostgreSQL during its answers.

pub(super) const MOST_TOGETHER: usize = 8;

/// With fewer reads in each half, what evening them out costs in statements is more than it gains.
const LEAST_HALF: usize = 4;

#[derive(Default)]
pub(super) struct Crowd {
    /// The reads that are in PostgreSQL.
    pub aboard: usize,
    /// The most reads that were here at once, in this period and in the one before.
    peaks: [usize; 2],
}

impl Crowd {
    pub fn note(&mut self, gathered: usize) {
        self.peaks[0] = self.peaks[0].max(self.aboard + gathered);
    }

    pub fn start_period(&mut self) {
        self.peaks = [0, self.peaks[0]];
    }

    /// How many reads a statement should have. `None` if any number will do.
    pub fn share(&self) -> Option<usize> {
        let half = self.peaks[0].max(self.peaks[1]).div_ceil(2);
        (half >= LEAST_HALF).then_some(half.min(MOST_TOGETHER))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_share_is_half_of_a_recent_crowd() {
        for (aboard, gathered, share) in [(2, 2, None), (9, 2, Some(6)), (50, 1, Some(8))] {
            let mut crowd = Crowd {
                aboard,
                ..Crowd::default()
            };
            crowd.note(gathered);
            crowd.start_period();
            crowd.aboard = 0;
            crowd.note(1);
            assert_eq!(crowd.share(), share);
            crowd.start_period();
            assert_eq!(crowd.share(), None);
        }
    }
}
