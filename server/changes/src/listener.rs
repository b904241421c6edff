//! Listens on one connection, and proves with echoes from another that it hears.
//!
//! The listening connection sends nothing after `LISTEN`. Behind a pooler in transaction mode it
//! therefore hears no echo, and is never trusted.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use platmap_query::Database;
use sqlx::PgConnection;
use sqlx::postgres::{PgListener, PgPoolOptions};
use tokio::sync::watch;
use tokio::time::{Instant, timeout};

use crate::Triggers;
use crate::dependencies::DependencyTracker;
use crate::source_log::{Hearing, SourceLog};
use crate::table_log::Area;

const CHANNEL: &str = "platmap_changes";

const ECHO_TIMEOUT: Duration = Duration::from_secs(3);

/// For connecting, and for a survey with the triggers that it adds.
const WORK_TIMEOUT: Duration = Duration::from_secs(30);

/// Even if nobody asks, so that PostgreSQL's queue cannot fill and drain unnoticed.
const LONGEST_SILENCE: Duration = Duration::from_secs(5);

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(10);

/// Triggers round to a millionth of a degree.
const ROUNDING: f64 = 1e-6;

/// Triggers fall silent when PostgreSQL's queue is half full, and echoes do so well before.
const ECHO: &str = "SELECT pg_notify($1, $2) WHERE pg_notification_queue_usage() < 0.25";

pub type Failure = Box<dyn std::error::Error + Send + Sync>;

pub async fn run(ledger: Arc<SourceLog>, database: Database, triggers: Triggers) {
    let mut pause = FIRST_PAUSE;
    loop {
        let Err(cause) = listen(&ledger, &database, triggers).await;
        if !matches!(ledger.hearing.send_replace(Hearing::Deaf), Hearing::Deaf) {
            tracing::warn!(%cause, "changes cannot be heard: tiles are not cached, and subscriptions poll");
            pause = FIRST_PAUSE;
        }
        for journal in ledger.journals() {
            ledger.set_visible(&journal, false);
        }
        tokio::time::sleep(pause).await;
        pause = (pause * 2).min(LONGEST_PAUSE);
    }
}

async fn listen(
    ledger: &SourceLog,
    database: &Database,
    triggers: Triggers,
) -> Result<Infallible, Failure> {
    let echoes = format!("platmap_echo_{:016x}", rand::random::<u64>());
    let connecting = async {
        let sender = database.connect().await?;
        let options = database.options().connect.clone();
        let pool = PgPoolOptions::new().max_connections(1);
        let pool = pool.connect_lazy_with(options.application_name("platmap listener"));
        let mut listener = PgListener::connect_with(&pool).await?;
        listener.eager_reconnect(false);
        listener.listen_all([CHANNEL, &echoes]).await?;
        Ok::<_, Failure>((sender, listener))
    };
    let (sender, listener) = timeout(WORK_TIMEOUT, connecting).await??;
    let (heard, hear) = watch::channel(0);
    let prepared = database.options().prepared_statements;
    let prover = Prover {
        sender,
        prepared,
        dependencies: DependencyTracker::new(triggers, prepared),
        channel: &echoes,
        heard: hear,
    };
    tokio::select! {
        failed = receive(listener, ledger, heard) => failed,
        failed = prover.run(ledger) => failed,
    }
}

async fn receive(
    mut listener: PgListener,
    ledger: &SourceLog,
    heard: watch::Sender<u64>,
) -> Result<Infallible, Failure> {
    loop {
        let message = (listener.try_recv().await?).ok_or("the connection was closed")?;
        if message.channel() != CHANNEL {
            heard.send_replace(message.payload().parse().unwrap_or(0));
        } else if let Some((relation, areas)) = parse(message.payload()) {
            ledger.record(relation, areas.as_deref());
        }
    }
}

/// Reads `oid`, or `oid;west south east north;…`. An area that makes no sense may be anywhere.
fn parse(payload: &str) -> Option<(i64, Option<Vec<Area>>)> {
    let Some((relation, areas)) = payload.split_once(';') else {
        return Some((payload.parse().ok()?, None));
    };
    let area = |text: &str| {
        let mut sides = text.split(' ').map(|side| side.parse::<f64>().ok());
        let mut side = |out: f64| Some(sides.next()?.filter(|it| it.is_finite())? + out * ROUNDING);
        Some([side(-1.0)?, side(-1.0)?, side(1.0)?, side(1.0)?])
    };
    let areas = areas.split_terminator(';').map(area).collect();
    Some((relation.parse().ok()?, areas))
}

struct Prover<'a> {
    sender: PgConnection,
    prepared: bool,
    dependencies: DependencyTracker,
    channel: &'a str,
    heard: watch::Receiver<u64>,
}

impl Prover<'_> {
    async fn run(mut self, ledger: &SourceLog) -> Result<Infallible, Failure> {
        // No trigger is added for a listener that hears nothing.
        let mut number = 1;
        self.echo(number).await?;
        loop {
            let (sent, after_commits) = (Instant::now(), ledger.commits());
            timeout(
                WORK_TIMEOUT,
                self.dependencies.update(&mut self.sender, ledger),
            )
            .await??;
            number += 1;
            self.echo(number).await?;
            let hearing = Hearing::Echoed {
                sent,
                after_commits,
            };
            if let Hearing::Deaf = ledger.hearing.send_replace(hearing) {
                tracing::info!("changes can be heard again");
            }
            let _ = timeout(LONGEST_SILENCE, ledger.demand.notified()).await;
        }
    }

    async fn echo(&mut self, number: u64) -> Result<(), Failure> {
        let echo = async {
            let send = sqlx::query(ECHO).persistent(self.prepared);
            let send = send.bind(self.channel).bind(number.to_string());
            send.execute(&mut self.sender).await?;
            self.heard.wait_for(|heard| *heard == number).await?;
            Ok(())
        };
        (timeout(ECHO_TIMEOUT, echo).await).map_err(
            |_| "a test notification did not arrive; is a pooler in transaction mode in between?",
        )?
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
