//! The questions that a reader asks about its tables.

use std::sync::Arc;
use std::time::Duration;

use platmap_model::TableId;
use tokio::time::{Instant, timeout};

use crate::source_log::{Hearing, Listener};
use crate::table_log::{Area, Position, TableLog};

/// How long an echo is trusted, and so how far a position may lag behind writes made elsewhere.
const TRUSTED_FOR: Duration = Duration::from_millis(200);

/// An echo this old is renewed ahead of need, so that a busy server never waits for one.
const RENEWED_AFTER: Duration = Duration::from_millis(100);

/// How long a reader waits for an echo before it does without.
const PATIENCE: Duration = Duration::from_millis(250);

/// How often the listener is tested while readers only wait.
const HEARTBEAT: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct Watch {
    source: Arc<Listener>,
    journals: Vec<Arc<TableLog>>,
}

impl Watch {
    pub(crate) fn new(source: Arc<Listener>, journals: Vec<Arc<TableLog>>) -> Self {
        Self { source, journals }
    }

    /// The present: after every commit through this server, and after all others older than 200 ms.
    /// Take it before reading. `None` while changes to the tables cannot be seen; ask again later.
    pub async fn position(&self) -> Option<Position> {
        self.position_within(TRUSTED_FOR).await
    }

    /// As [`Self::position`], but after every commit whatever. It always takes a round trip.
    pub async fn fresh_position(&self) -> Option<Position> {
        self.position_within(Duration::ZERO).await
    }

    async fn position_within(&self, lag: Duration) -> Option<Position> {
        let ledger = &*self.source.ledger;
        let (asked, commits) = (Instant::now(), ledger.commits());
        let settled = |hearing: &Hearing| match *hearing {
            Hearing::Starting => false,
            Hearing::Deaf => true,
            Hearing::Echoed {
                sent,
                after_commits,
            } => after_commits >= commits && asked < sent + lag && self.is_surveyed(),
        };
        let mut hearing = *ledger.hearing.borrow();
        if !settled(&hearing) {
            let mut later = ledger.hearing.subscribe();
            ledger.demand.notify_one();
            hearing = *timeout(PATIENCE, later.wait_for(settled))
                .await
                .ok()?
                .ok()?;
        }
        let Hearing::Echoed { .. } = hearing else {
            return None;
        };
        ledger.renew_if_older(RENEWED_AFTER);
        // A journal that goes blind after this is marked as changed after this.
        let position = *ledger.position.borrow();
        let visible = |journal: &Arc<TableLog>| journal.read().visible == Some(true);
        self.journals.iter().all(visible).then_some(position)
    }

    /// Returns once any of the tables may have changed after `since`, or changes can no longer be seen.
    pub async fn changed(&self, since: Position) {
        let ledger = &*self.source.ledger;
        let mut position = ledger.position.subscribe();
        while !self.has_changed(since) {
            let _ = timeout(HEARTBEAT, position.changed()).await;
            ledger.renew_if_older(HEARTBEAT);
        }
    }

    /// Whether any of the tables is known by now to have changed after `since`.
    pub fn has_changed(&self, since: Position) -> bool {
        (self.journals.iter()).any(|journal| journal.read().latest > since)
    }

    /// The `wanted` ones of the areas in which rows of `table` changed between two positions.
    /// `None` if they are not known, or if another of the tables changed.
    pub fn areas(
        &self,
        table: Option<TableId>,
        (since, until): (Position, Position),
        wanted: impl Fn(&Area) -> bool,
    ) -> Option<Vec<Area>> {
        let mut found = Vec::new();
        for journal in &self.journals {
            let entries = journal.read();
            if since >= until || since >= entries.latest {
                continue;
            }
            let areas = entries.areas(since, until);
            found.extend((areas.filter(|_| table == Some(journal.table))?).filter(&wanted));
        }
        Some(found)
    }

    fn is_surveyed(&self) -> bool {
        (self.journals.iter()).all(|journal| journal.read().visible.is_some())
    }
}
