//! Receives notifications on one connection, and checks that they arrive by sending echoes from another.
//!
//! The listening connection sends nothing after `LISTEN`. Behind a pooler in transaction mode it
//! therefore receives no echo, and is never trusted.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use platmap_database::Database;
use sqlx::PgConnection;
use sqlx::postgres::{PgListener, PgPoolOptions};
use tokio::sync::watch;
use tokio::task::AbortHandle;
use tokio::time::{Instant, timeout};

use crate::dependencies::DependencyTracker;
use crate::error::BoxError;
use crate::source_log::{ListenerState, SourceLog};
use crate::table_log::Area;
use crate::triggers::Triggers;

const CHANNEL: &str = "platmap_changes";

const ECHO_TIMEOUT: Duration = Duration::from_secs(3);

/// For connecting, and for looking up dependencies and adding their triggers.
const WORK_TIMEOUT: Duration = Duration::from_secs(30);

/// Echoes are sent this often even if nobody asks for one, so that PostgreSQL's queue cannot fill and drain unnoticed.
const MAX_ECHO_INTERVAL: Duration = Duration::from_secs(5);

const MIN_BACKOFF: Duration = Duration::from_millis(100);
const MAX_BACKOFF: Duration = Duration::from_secs(10);

/// Triggers round to a millionth of a degree.
const ROUNDING: f64 = 1e-6;

/// Triggers stop notifying when PostgreSQL's queue is half full. Echoes stop at a quarter, so the listener
/// counts as down before any write goes unannounced.
const ECHO: &str = "SELECT pg_notify($1, $2) WHERE pg_notification_queue_usage() < 0.25";

/// The task that listens to one source. Dropping this stops it.
pub struct Listener {
    pub source_log: Arc<SourceLog>,
    task: AbortHandle,
}

impl Listener {
    pub fn start(database: Database, triggers: Triggers) -> Self {
        let source_log = Arc::new(SourceLog::new(database.clone()));
        let task = tokio::spawn(run(source_log.clone(), database, triggers)).abort_handle();
        Self { source_log, task }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.task.abort();
    }
}

/// Listens, and connects again after each failure.
async fn run(source_log: Arc<SourceLog>, database: Database, triggers: Triggers) {
    let mut backoff = MIN_BACKOFF;
    loop {
        let Err(cause) = listen(&source_log, &database, triggers).await;
        let previous = source_log.state.send_replace(ListenerState::Down);
        if !matches!(previous, ListenerState::Down) {
            tracing::warn!(%cause, "changes cannot be heard: tiles are not cached, and subscriptions poll");
            backoff = MIN_BACKOFF;
        }
        for table_log in source_log.table_logs() {
            source_log.set_observable(&table_log, false);
        }
        tokio::time::sleep(backoff).await;
        backoff = (backoff * 2).min(MAX_BACKOFF);
    }
}

async fn listen(
    source_log: &SourceLog,
    database: &Database,
    triggers: Triggers,
) -> Result<Infallible, BoxError> {
    let echoes = format!("platmap_echo_{:016x}", rand::random::<u64>());
    let connecting = async {
        let sender = database.connect().await?;
        let options = database.options().connect.clone();
        let pool = PgPoolOptions::new().max_connections(1);
        let pool = pool.connect_lazy_with(options.application_name("platmap listener"));
        let mut listener = PgListener::connect_with(&pool).await?;
        listener.eager_reconnect(false);
        listener.listen_all([CHANNEL, &echoes]).await?;
        Ok::<_, BoxError>((sender, listener))
    };
    let (sender, listener) = timeout(WORK_TIMEOUT, connecting).await??;
    let (echo_sender, last_echo) = watch::channel(0);
    let prepared = database.options().prepared_statements;
    let checker = Checker {
        sender,
        prepared,
        dependencies: DependencyTracker::new(triggers, prepared),
        channel: &echoes,
        last_echo,
    };
    tokio::select! {
        failed = receive(listener, source_log, echo_sender) => failed,
        failed = checker.run(source_log) => failed,
    }
}

async fn receive(
    mut listener: PgListener,
    source_log: &SourceLog,
    last_echo: watch::Sender<u64>,
) -> Result<Infallible, BoxError> {
    loop {
        let message = listener.try_recv().await?;
        let message = message.ok_or("the connection was closed")?;
        if message.channel() != CHANNEL {
            last_echo.send_replace(message.payload().parse().unwrap_or(0));
        } else if let Some((relation, areas)) = parse(message.payload()) {
            source_log.record(relation, areas.as_deref());
        }
    }
}

/// Reads `oid`, or `oid;west south east north;…`. An area that makes no sense may be anywhere.
fn parse(payload: &str) -> Option<(i64, Option<Vec<Area>>)> {
    let Some((relation, areas)) = payload.split_once(';') else {
        return Some((payload.parse().ok()?, None));
    };
    let areas = areas.split_terminator(';').map(parse_area).collect();
    Some((relation.parse().ok()?, areas))
}

/// Widens the area by as much as the trigger may have rounded off.
fn parse_area(text: &str) -> Option<Area> {
    let mut sides = text.split(' ');
    let mut next_side = || {
        let side: f64 = sides.next()?.parse().ok()?;
        side.is_finite().then_some(side)
    };
    let (west, south) = (next_side()? - ROUNDING, next_side()? - ROUNDING);
    let (east, north) = (next_side()? + ROUNDING, next_side()? + ROUNDING);
    Some([west, south, east, north])
}

/// Owns the second connection, on which it looks for DDL and sends echoes.
struct Checker<'a> {
    sender: PgConnection,
    prepared: bool,
    dependencies: DependencyTracker,
    channel: &'a str,
    /// The number of the last echo that arrived.
    last_echo: watch::Receiver<u64>,
}

impl Checker<'_> {
    async fn run(mut self, source_log: &SourceLog) -> Result<Infallible, BoxError> {
        // The first echo comes before any trigger is added, so that a listener that cannot work adds none.
        let mut number = 1;
        self.echo(number).await?;
        loop {
            let (sent, after_commits) = (Instant::now(), source_log.commits());
            let update = self.dependencies.update(&mut self.sender, source_log);
            timeout(WORK_TIMEOUT, update).await??;
            number += 1;
            self.echo(number).await?;
            let state = ListenerState::Echoed {
                sent,
                after_commits,
            };
            if let ListenerState::Down = source_log.state.send_replace(state) {
                tracing::info!("changes can be heard again");
            }
            let _ = timeout(MAX_ECHO_INTERVAL, source_log.echo_wanted.notified()).await;
        }
    }

    async fn echo(&mut self, number: u64) -> Result<(), BoxError> {
        let echo = async {
            let send = sqlx::query(ECHO).persistent(self.prepared);
            let send = send.bind(self.channel).bind(number.to_string());
            send.execute(&mut self.sender).await?;
            self.last_echo.wait_for(|last| *last == number).await?;
            Ok(())
        };
        let lost =
            "a test notification did not arrive; is a pooler in transaction mode in between?";
        timeout(ECHO_TIMEOUT, echo).await.map_err(|_| lost)?
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unreadable_area_may_be_anywhere() {
        assert_eq!(parse("7"), Some((7, None)));
        assert_eq!(parse("7;"), Some((7, Some(Vec::new()))));
        assert_eq!(parse("7;1 2 3 4;NaN 2 3 4"), Some((7, None)));
        assert_eq!(parse("7;1 2 3"), Some((7, None)));
        assert_eq!(parse("other"), None);
        let [west, _, _, north] = parse("7;1 2 3 4").unwrap().1.unwrap()[0];
        assert!(west < 1.0 && north > 4.0);
    }
}
