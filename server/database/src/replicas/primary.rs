//! Asks the primary how far a replica must have replayed to hold every commit so far. Reads that ask together share one query.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use platmap_model::{Code, Error};
use tokio::sync::{Notify, watch};
use tokio::time::timeout;

use crate::server::Server;
use crate::wal_position::{Lsn, WalPosition};

/// How long a read waits for the answer, and how long the primary may take to give it.
const READ_WAIT: Duration = Duration::from_millis(250);
const QUERY_TIMEOUT: Duration = Duration::from_secs(5);

const SEGMENT_HEADER_BYTES: i64 = 40;
const PAGE_HEADER_BYTES: i64 = 24;

const LOG_END: &str = "
    SELECT system_identifier || '/' || current_database(),
      ('x' || left(pg_walfile_name(pg_current_wal_insert_lsn()), 8))::bit(32)::int4,
      (pg_current_wal_flush_lsn() - '0/0')::int8, (pg_current_wal_insert_lsn() - '0/0')::int8,
      current_setting('synchronous_commit') = 'off',
      pg_size_bytes(current_setting('wal_block_size')), pg_size_bytes(current_setting('wal_segment_size'))
    FROM pg_control_system()";

/// What a replica has to reach, as of one moment.
#[derive(Clone)]
pub struct Target {
    /// Every commit so far lies before this.
    wanted: Lsn,
    /// The end of the primary's log.
    end: WalPosition,
}

impl Target {
    pub fn is_met_by(&self, replayed: &WalPosition) -> bool {
        self.end.shares_history(replayed) && (self.wanted..=self.end.lsn).contains(&replayed.lsn)
    }
}

pub struct PrimaryLog {
    primary: Server,
    query_wanted: Notify,
    /// The number of the last query that was begun, and of the last that was answered.
    asked: AtomicU64,
    answered: watch::Sender<(u64, Option<Target>)>,
    has_heard_change: AtomicBool,
}

impl PrimaryLog {
    pub fn new(primary: Server) -> Self {
        Self {
            primary,
            query_wanted: Notify::new(),
            asked: AtomicU64::new(0),
            answered: watch::Sender::new((0, None)),
            has_heard_change: AtomicBool::new(false),
        }
    }

    /// The answer to a query that was begun after this call. `None` if the primary does not give one.
    pub async fn target(&self) -> Option<Target> {
        let next = self.asked.load(SeqCst) + 1;
        let mut answers = self.answered.subscribe();
        self.query_wanted.notify_one();
        let answer = answers.wait_for(|(number, _)| *number >= next);
        let answer = timeout(READ_WAIT, answer).await.ok()?.ok()?;
        answer.1.clone()
    }

    /// Whether a replica holds every commit up to the target. It is an error if it follows another history, as
    /// after a restore of the primary, or a failover to a standby that was behind it: its position then says nothing.
    pub async fn is_reached(&self, target: &Target, replayed: &WalPosition) -> Result<bool, Error> {
        let diverged = |cause| Err(Error::new(Code::InvalidConfiguration, cause));
        if replayed.identity != target.end.identity {
            return diverged("it is not a copy of the source's database");
        }
        if replayed.timeline != target.end.timeline {
            return diverged("it is on another timeline than the primary");
        }
        if replayed.lsn <= target.end.lsn {
            return Ok(replayed.lsn >= target.wanted);
        }
        // The primary may just have moved on since the target.
        match self.target().await {
            Some(later) if later.end.shares_history(replayed) && later.end.lsn >= replayed.lsn => {
                Ok(true)
            }
            Some(_) => diverged("it has replayed more than the primary has written"),
            None => Ok(false),
        }
    }

    pub fn note_change(&self) {
        self.has_heard_change.store(true, SeqCst);
        self.query_wanted.notify_one();
    }

    pub async fn run(self: Arc<Self>) {
        let (mut last, mut is_failing) = (None, false);
        loop {
            self.query_wanted.notified().await;
            let number = self.asked.fetch_add(1, SeqCst) + 1;
            let answer = timeout(QUERY_TIMEOUT, self.ask(last.take())).await;
            let late = |_| Err(Error::new(Code::Timeout, "it does not answer"));
            let answer = answer.unwrap_or_else(late);
            if let Some(error) = answer.as_ref().err().filter(|_| !is_failing) {
                let cause = error.message_for(true);
                tracing::warn!(%cause, "the primary's log position is unknown: replicas are not used");
            }
            is_failing = answer.is_err();
            last = answer.ok();
            self.answered.send_replace((number, last.clone()));
        }
    }

    /// A commit is flushed before it is seen, unless `synchronous_commit` is off, which any session may choose.
    /// The end of the log covers those too, but replicas reach it only after the next flush. So replicas
    /// must reach it only after a change was notified, since the next read may be cached as including that change.
    async fn ask(&self, last: Option<Target>) -> Result<Target, Error> {
        let has_heard_change = self.has_heard_change.swap(false, SeqCst);
        let mut lease = self.primary.lease().await?;
        let row = self.primary.first_row(&mut lease, LOG_END).await?;
        lease.release();
        let (identity, timeline, flushed, next, is_lazy, page, segment): (
            String,
            _,
            Lsn,
            _,
            bool,
            _,
            _,
        ) = row.ok_or_else(|| Error::new(Code::Unexpected, "it gave no row"))?;
        let end = WalPosition {
            identity: identity.into(),
            timeline,
            lsn: end_before(next, page, segment),
        };
        let wanted = match last.filter(|last| last.end.shares_history(&end)) {
            Some(last) if !has_heard_change && !is_lazy => flushed.max(last.wanted).min(end.lsn),
            _ => end.lsn,
        };
        Ok(Target { wanted, end })
    }
}

/// Where the last record ends, given where the next will start. A page's header may lie between the two,
/// and no replica gets past that before the next write.
fn end_before(next: Lsn, page: i64, segment: i64) -> Lsn {
    let mut headers = [(segment, SEGMENT_HEADER_BYTES), (page, PAGE_HEADER_BYTES)].into_iter();
    let header = headers.find(|(size, header)| next.checked_rem(*size) == Some(*header));
    next - header.map_or(0, |(_, header)| header)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_header_is_left_out_of_the_log() {
        let end = |next| end_before(next, 0x2000, 0x100_0000);
        assert_eq!(end(0x300_0028), 0x300_0000);
        assert_eq!(end(0x300_2018), 0x300_2000);
        // The last 16 bytes of a record that began on the page before.
        assert_eq!(end(0x300_2028), 0x300_2028);
    }
}
