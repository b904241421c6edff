//! Delivers the events of one source, or the scheduled events: takes what is due, and records what is done.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use platmap_database::{Database, DatabaseOptions};
use platmap_model::{Error, SourceName};
use platmap_query::{Engine, Snapshot};
use sqlx::PgConnection;
use tokio::sync::watch;
use tokio::task::{self, JoinError, JoinSet};
use tokio::time::sleep;

use super::queue::{self, Attempt, Event, Kind, LEASE, Queue};
use super::triggers::{Trigger, Triggers};
use super::{cron, delivery, observe};
use crate::actions;

/// Lets a burst of writes or answers gather into one round of statements.
const BATCH_DELAY: Duration = Duration::from_millis(5);
const RENEW_AFTER: Duration = Duration::from_secs(LEASE.as_secs() / 4);
const PLAN_AFTER: Duration = Duration::from_secs(30);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
pub struct Options {
    /// How often to look for events that this server did not write.
    pub poll: Duration,
    /// The most deliveries in flight for one trigger, so that a slow handler holds up no other.
    pub concurrency: usize,
}

pub struct Worker {
    /// `None` for the worker of scheduled events and asynchronous actions.
    source: Option<SourceName>,
    /// A pool of its own, so that neither deliveries nor requests can starve the other.
    database: Database,
    options: Options,
    /// Marks the events that this worker has taken.
    holder: i64,
    calls: JoinSet<Attempt>,
    in_flight: HashMap<task::Id, (Queue, String)>,
    /// Kept until they are committed, however long the database is away.
    finished: Vec<(String, Attempt)>,
    renewed: Instant,
    /// When cron events were last written ahead. `None` if that is due.
    planned: Option<Instant>,
    cleanups: JoinSet<()>,
    /// In seconds since 1970.
    cleanups_started: i64,
}

impl Worker {
    /// It finishes what is in flight, and ends, when `stopping` changes or its sender goes.
    pub fn spawn(
        engine: &Engine,
        source: Option<SourceName>,
        database: &Database,
        options: Options,
        stopping: watch::Receiver<bool>,
    ) {
        let worker = Self {
            source,
            database: Database::new(DatabaseOptions {
                max_connections: 2,
                ..database.options().for_other_pool()
            }),
            options,
            holder: rand::random(),
            calls: JoinSet::new(),
            in_flight: HashMap::new(),
            finished: Vec::new(),
            renewed: Instant::now(),
            planned: None,
            cleanups: JoinSet::new(),
            cleanups_started: Timestamp::now().as_second(),
        };
        tokio::spawn(worker.run(engine.subscribe(), database.commits(), stopping));
    }

    async fn run(
        mut self,
        mut snapshots: watch::Receiver<Arc<Snapshot>>,
        mut commits: watch::Receiver<u64>,
        mut stopping: watch::Receiver<bool>,
    ) {
        let (mut is_stopping, mut is_failing) = (false, false);
        loop {
            commits.mark_unchanged();
            let snapshot = {
                let snapshot = snapshots.borrow_and_update();
                self.planned.take_if(|_| snapshot.has_changed());
                snapshot.clone()
            };
            let outcome = self.round(snapshot, !is_stopping).await;
            if let Some(error) = outcome.as_ref().err().filter(|_| !is_failing) {
                let source = self.source.as_ref().map(SourceName::as_str);
                tracing::warn!(source, "events are held up: {}", error.message_for(true));
            }
            is_failing = outcome.is_err();
            if is_stopping && self.calls.is_empty() {
                return;
            }
            let is_idle = self.calls.is_empty();
            let poll = self.options.poll;
            tokio::select! {
                () = sleep(if is_idle { poll } else { poll.min(RENEW_AFTER) }) => {}
                Some(call) = self.calls.join_next_with_id() => self.collect_finished(call),
                Ok(()) = commits.changed() => {}
                Ok(()) = snapshots.changed() => self.planned = None,
                _ = stopping.changed(), if !is_stopping => is_stopping = true,
            }
            let pause = if is_failing {
                PAUSE_AFTER_FAILURE
            } else {
                BATCH_DELAY
            };
            sleep(pause).await;
            while let Some(call) = self.calls.try_join_next_with_id() {
                self.collect_finished(call);
            }
        }
    }

    /// The event of a call that panicked is let go, and falls due again.
    fn collect_finished(&mut self, call: Result<(task::Id, Attempt), JoinError>) {
        let task = call.as_ref().map_or_else(JoinError::id, |(task, _)| *task);
        if let (Some((_, event)), Ok((_, attempt))) = (self.in_flight.remove(&task), call) {
            self.finished.push((event, attempt));
        }
    }

    /// Records the finished deliveries, starts those that are due, and does the housekeeping.
    async fn round(&mut self, snapshot: Arc<Snapshot>, claims_more: bool) -> Result<(), Error> {
        let triggers = snapshot.derived(Triggers::resolve);
        let source = self.source.clone();
        let own: Vec<_> = triggers.of(source.as_ref()).cloned().collect();
        // The triggers' queues come first, so that an event's index in `wanted` is its trigger's in `own`.
        let mut queues: Vec<_> = own.iter().map(|trigger| trigger.queue.clone()).collect();
        if source.is_none() {
            let actions = snapshot.catalog().actions().all.iter();
            let asynchronous = actions.filter(|action| action.is_asynchronous);
            queues.extend(asynchronous.map(|action| actions::queue(action)));
            queues.push(Queue::new(Kind::OneOff, "", ""));
        }
        if !claims_more {
            queues.clear();
        }
        let wanted: Vec<_> = queues.into_iter().map(|queue| self.room(queue)).collect();
        let mut connection = queue::begin(&self.database).await?;
        let claimed = self.record_renew_and_claim(&mut connection, &wanted).await;
        let events = queue::end(&self.database, connection, claimed).await?;
        self.finished.clear();
        for event in events {
            let (queue, id) = (wanted[event.queue].0.clone(), event.id.clone());
            let trigger = own.get(event.queue).cloned();
            let call = self
                .calls
                .spawn(deliver(event, queue.clone(), trigger, snapshot.clone()));
            self.in_flight.insert(call.id(), (queue, id));
        }
        self.start_cleanups(own);
        if source.is_none() && self.planned.is_none_or(|at| at.elapsed() > PLAN_AFTER) {
            let mut connection = queue::begin(&self.database).await?;
            let plan = cron::plan(&mut connection, snapshot.catalog().metadata(), &triggers).await;
            queue::end(&self.database, connection, plan).await?;
            self.planned = Some(Instant::now());
        }
        Ok(())
    }

    /// How many more of a queue's events may be in flight.
    fn room(&self, queue: Queue) -> (Queue, usize) {
        let taken = self.in_flight.values().filter(|(it, _)| *it == queue);
        let room = self.options.concurrency.saturating_sub(taken.count());
        (queue, room)
    }

    async fn record_renew_and_claim(
        &mut self,
        connection: &mut PgConnection,
        wanted: &[(Queue, usize)],
    ) -> sqlx::Result<Vec<Event>> {
        if !self.finished.is_empty() {
            queue::record(connection, self.holder, &self.finished).await?;
        }
        if self.in_flight.is_empty() {
            self.renewed = Instant::now();
        } else if self.renewed.elapsed() >= RENEW_AFTER {
            let ids: Vec<_> = self.in_flight.values().map(|(_, id)| id.clone()).collect();
            queue::renew(connection, self.holder, &ids).await?;
            self.renewed = Instant::now();
        }
        queue::claim(connection, self.holder, wanted).await
    }

    /// Those whose time has come run in turn, beside the deliveries.
    fn start_cleanups(&mut self, mut triggers: Vec<Arc<Trigger>>) {
        self.cleanups.try_join_next();
        let (since, now) = (self.cleanups_started, Timestamp::now().as_second());
        if !self.cleanups.is_empty() || now <= since {
            return;
        }
        self.cleanups_started = now;
        triggers.retain(|it| it.cleanup.as_ref().is_some_and(|it| it.is_due(since, now)));
        if triggers.is_empty() {
            return;
        }
        let database = self.database.clone();
        self.cleanups.spawn(async move {
            for trigger in triggers {
                if let Some(scheduled) = &trigger.cleanup
                    && let Err(error) = scheduled.cleanup.run(&database, &trigger.queue).await
                {
                    let (trigger, cause) = (&trigger.queue.trigger, error.message_for(true));
                    tracing::warn!(trigger, "cannot clean up old events: {cause}");
                }
            }
        });
    }
}

/// `trigger` is `None` for an action's call and for a one-off event.
async fn deliver(
    event: Event,
    queue: Queue,
    trigger: Option<Arc<Trigger>>,
    snapshot: Arc<Snapshot>,
) -> Attempt {
    let catalog = snapshot.catalog();
    let delivery = async {
        match trigger {
            Some(trigger) => delivery::deliver(&event, &trigger).await,
            None if queue.kind == Kind::Action => {
                actions::deliver(&event, &queue.trigger, catalog).await
            }
            None => delivery::deliver_one_off(&event, catalog.metadata()).await,
        }
    };
    observe::observe(&queue, &event, delivery).await
}
