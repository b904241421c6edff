//! A position in a write-ahead log. Two can be compared only if they lie in one history.

use std::sync::Arc;

pub type Lsn = i64;

#[derive(Clone)]
pub struct WalPosition {
    /// Equal on a primary and its physical copies.
    pub identity: Arc<str>,
    /// A promotion or a restore to a point in time starts a new one.
    pub timeline: i32,
    pub lsn: Lsn,
}

impl WalPosition {
    pub fn shares_history(&self, other: &Self) -> bool {
        self.timeline == other.timeline && self.identity == other.identity
    }
}
