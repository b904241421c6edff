//! What a reader can ask about changes to its tables.

use std::sync::Arc;
use std::time::Duration;

use platmap_model::TableId;
use tokio::time::{Instant, timeout};

use crate::listener::Listener;
use crate::source_log::ListenerState;
use crate::table_log::{Area, Position, TableLog};

/// How long an echo is trusted, and so how far a position may lag behind writes made elsewhere.
const TRUSTED_FOR: Duration = Duration::from_millis(200);

/// An echo this old is renewed ahead of need, so that a busy server never waits for one.
const RENEWED_AFTER: Duration = Duration::from_millis(100);

/// How long a reader waits for an echo before it does without.
const ECHO_WAIT: Duration = Duration::from_millis(250);

/// How often the listener is tested while readers only wait.
const HEARTBEAT: Duration = Duration::from_secs(1);

/// Some tables of one source. It keeps their listener running.
#[derive(Clone)]
pub struct Watch {
    listener: Arc<Listener>,
    table_logs: Vec<Arc<TableLog>>,
}

impl Watch {
    pub(crate) fn new(listener: Arc<Listener>, table_logs: Vec<Arc<TableLog>>) -> Self {
        Self {
            listener,
            table_logs,
        }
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
        let source_log = &*self.listener.source_log;
        let (asked, commits) = (Instant::now(), source_log.commits());
        // An echo answers this reader if it is recent enough, and came after this server's own commits.
        let is_answer = |state: &ListenerState| match *state {
            ListenerState::Starting => false,
            ListenerState::Down => true,
            ListenerState::Echoed {
                sent,
                after_commits,
            } => after_commits >= commits && asked < sent + lag && self.are_dependencies_known(),
        };
        let mut state = *source_log.state.borrow();
        if !is_answer(&state) {
            let mut later = source_log.state.subscribe();
            source_log.echo_wanted.notify_one();
            let answer = timeout(ECHO_WAIT, later.wait_for(is_answer)).await.ok()?;
            state = *answer.ok()?;
        }
        let ListenerState::Echoed { .. } = state else {
            return None;
        };
        source_log.request_echo_if_older(RENEWED_AFTER);
        // If a table stops being observable after this, that is recorded as a change after this position.
        let position = *source_log.position.borrow();
        let observable = |table_log: &Arc<TableLog>| table_log.read().observable == Some(true);
        self.table_logs.iter().all(observable).then_some(position)
    }

    /// Returns once any of the tables may have changed after `since`, or changes can no longer be seen.
    pub async fn changed(&self, since: Position) {
        let source_log = &*self.listener.source_log;
        let mut position = source_log.position.subscribe();
        while !self.has_changed(since) {
            let _ = timeout(HEARTBEAT, position.changed()).await;
            source_log.request_echo_if_older(HEARTBEAT);
        }
    }

    /// Whether any of the tables is known by now to have changed after `since`.
    pub fn has_changed(&self, since: Position) -> bool {
        self.table_logs.iter().any(|log| log.read().latest > since)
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
        for table_log in &self.table_logs {
            let entries = table_log.read();
            if since >= until || since >= entries.latest {
                continue;
            }
            if table != Some(table_log.table) {
                return None;
            }
            found.extend(entries.areas(since, until)?.filter(&wanted));
        }
        Some(found)
    }

    fn are_dependencies_known(&self) -> bool {
        let is_known = |log: &Arc<TableLog>| log.read().observable.is_some();
        self.table_logs.iter().all(is_known)
    }
}
