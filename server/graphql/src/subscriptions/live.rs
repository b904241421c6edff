//! Keeps the results of statements current. Subscriptions with equal statements share one, whoever they are for.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use platmap_feed::Watch;
use platmap_model::metadata::TimeLimit;
use platmap_model::{Code, Error};
use platmap_query::{Database, Snapshot, Statement};
use tokio::sync::{Semaphore, watch};
use tokio::task::AbortHandle;
use tokio::time::{Instant, sleep, timeout};

use crate::{Deadline, Graphql};

/// How many run at once, so that a change which wakes thousands leaves connections for everyone else.
const AT_ONCE: usize = 8;

/// The least rest between two runs of a statement, in which further changes gather.
const REST: Duration = Duration::from_millis(25);

/// A statement, and how long one run of it may take.
type Identity = (Statement, Option<TimeLimit>);

type Latest = Option<Result<Arc<str>, Error>>;

/// Those of one snapshot.
pub struct LiveQueries {
    running: Mutex<HashMap<Identity, Weak<Running>>>,
    turns: Arc<Semaphore>,
}

/// Stops when its last watcher leaves.
struct Running {
    identity: Identity,
    latest: watch::Receiver<Latest>,
    task: AbortHandle,
    among: Arc<LiveQueries>,
}

/// One watcher's view. A slow one skips to the latest result.
pub struct Results {
    latest: watch::Receiver<Latest>,
    _running: Arc<Running>,
}

impl LiveQueries {
    pub fn watch(
        graphql: &Graphql,
        snapshot: &Snapshot,
        statement: &Statement,
        time_limit: Option<TimeLimit>,
    ) -> Result<Results, Error> {
        let database = snapshot.database(statement.source())?;
        let tables = statement.tables().iter().copied();
        let changes = (!statement.is_unpredictable())
            .then(|| graphql.0.feed.watch(snapshot, statement.source(), tables));
        let changes = changes.transpose()?;
        let all = snapshot.derived(|_| Self {
            running: Mutex::default(),
            turns: Arc::new(Semaphore::new(AT_ONCE)),
        });
        let identity = (statement.clone(), time_limit);
        let mut running = all.running.lock().unwrap_or_else(PoisonError::into_inner);
        let shared = running
            .get(&identity)
            .and_then(Weak::upgrade)
            .unwrap_or_else(|| {
                let (sender, latest) = watch::channel(None);
                let refresh = Refresh {
                    database: database.clone(),
                    statement: statement.clone(),
                    changes,
                    time_limit,
                    turns: all.turns.clone(),
                    interval: graphql.0.options.refetch_interval,
                };
                let fresh = Arc::new(Running {
                    identity: identity.clone(),
                    latest,
                    task: tokio::spawn(refresh.run(sender)).abort_handle(),
                    among: all.clone(),
                });
                running.insert(identity, Arc::downgrade(&fresh));
                fresh
            });
        Ok(Results {
            latest: shared.latest.clone(),
            _running: shared,
        })
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.task.abort();
        let mut running = self
            .among
            .running
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        // A newcomer may have put its own in our place already.
        if running
            .get(&self.identity)
            .is_some_and(|entry| entry.strong_count() == 0)
        {
            running.remove(&self.identity);
        }
    }
}

impl Results {
    /// The first result that this watcher has not seen.
    pub async fn next(&mut self) -> Result<Arc<str>, Error> {
        let stopped = || Error::new(Code::Unexpected, "the subscription stopped");
        self.latest.changed().await.map_err(|_| stopped())?;
        self.latest
            .borrow_and_update()
            .clone()
            .unwrap_or_else(|| Err(stopped()))
    }
}

struct Refresh {
    database: Database,
    statement: Statement,
    /// `None` where the result can change while its tables do not.
    changes: Option<Watch>,
    turns: Arc<Semaphore>,
    time_limit: Option<TimeLimit>,
    interval: Duration,
}

impl Refresh {
    async fn run(self, latest: watch::Sender<Latest>) {
        let mut commits = self.database.commits();
        loop {
            let seen = match &self.changes {
                Some(changes) => changes.position().await.map(|position| (changes, position)),
                None => None,
            };
            let turn = self.turns.acquire().await;
            let started = Instant::now();
            commits.mark_unchanged();
            let deadline = self.time_limit.map(Deadline::after);
            let result = Deadline::enforce(deadline, self.database.select(&self.statement)).await;
            drop(turn);
            match result {
                // A subscription outlasts a database that is away for a while.
                Err(error) if matches!(error.code, Code::Unavailable | Code::Conflict) => {
                    sleep(self.interval).await;
                    continue;
                }
                Err(error) => return drop(latest.send_replace(Some(Err(error)))),
                Ok(json) => latest.send_if_modified(|latest| {
                    let json = String::from_utf8_lossy(json.as_bytes());
                    let changed = !matches!(latest, Some(Ok(known)) if **known == *json);
                    if changed {
                        *latest = Some(Ok(json.into()));
                    }
                    changed
                }),
            };
            sleep(REST.max(started.elapsed())).await;
            match seen {
                Some((changes, position)) => changes.changed(position).await,
                // Writes through this server are known even where others' are not.
                None => drop(timeout(self.interval, commits.changed()).await),
            }
        }
    }
}
