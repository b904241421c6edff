//! Keeps the results of statements current. Subscriptions with equal statements share one, and the bytes of its
//! result, whichever of a role's users they are for.

use std::collections::HashMap;
use std::pin::pin;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use bytes::Bytes;
use platmap_capacity::{Claim, FairSemaphore, Permit, blocking};
use platmap_changes::Watch;
use platmap_limits::Deadline;
use platmap_model::metadata::TimeLimit;
use platmap_model::{Code, Error, JsonText, RoleName};
use platmap_query::{Executor, Json, SHORT_ANSWER_BYTES, Snapshot, Statement};
use platmap_telemetry::{CallerId, Context};
use tokio::sync::watch;
use tokio::task::AbortHandle;
use tokio::time::{Instant, sleep, timeout};

use crate::cost::HEAVY_BYTES;
use crate::door::Graphql;

/// The least rest between two runs of a statement, in which further changes gather.
const REST: Duration = Duration::from_millis(25);

/// How often a statement that waits for a slot tries its other watchers' shares.
const TRY_OTHERS: Duration = Duration::from_millis(200);

/// A statement, the role whose share it runs in, and how long one run of it may take.
type Identity = (Statement, RoleName, Option<TimeLimit>);

type Latest = Option<Result<Bytes, Error>>;

/// The live queries of one snapshot.
#[derive(Default)]
pub struct LiveQueries {
    running: Mutex<HashMap<Identity, Weak<Running>>>,
}

/// Stops when its last watcher leaves.
struct Running {
    identity: Identity,
    latest: watch::Receiver<Latest>,
    watchers: watch::Sender<Watchers>,
    task: AbortHandle,
    among: Arc<LiveQueries>,
}

/// Someone in whose share of the slots and of the pool a statement may run.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Watcher {
    caller: CallerId,
    /// Many people may be one caller behind one address, so each socket has a share within the caller's.
    socket: u64,
}

/// Each with the number of its subscriptions to one statement.
type Watchers = HashMap<Watcher, usize>;

/// One watcher's view. A slow one skips to the latest result.
pub struct Results {
    latest: watch::Receiver<Latest>,
    watcher: Watcher,
    running: Arc<Running>,
}

impl LiveQueries {
    pub fn watch(
        graphql: &Graphql,
        snapshot: &Snapshot,
        statement: &Statement,
        role: &RoleName,
        time_limit: Option<TimeLimit>,
        socket: u64,
    ) -> Result<Results, Error> {
        let executor = snapshot.executor(statement.source())?;
        let tables = statement.tables().iter().copied();
        let watch = || (graphql.0.changes).watch(snapshot, statement.source(), tables);
        let changes = (!statement.is_unpredictable()).then(watch);
        let changes = changes.transpose()?;
        let all = snapshot.derived(|_| Self::default());
        let identity = (statement.clone(), role.clone(), time_limit);
        let caller = Context::current_caller().unwrap_or_else(|| CallerId::new(role, socket));
        let watcher = Watcher { caller, socket };
        let mut running = all.running.lock().unwrap_or_else(PoisonError::into_inner);
        let shared = running
            .get(&identity)
            .and_then(Weak::upgrade)
            .unwrap_or_else(|| {
                let (sender, latest) = watch::channel(None);
                let watchers = watch::Sender::default();
                let refresh = Refresh {
                    executor: executor.clone(),
                    statement: statement.clone(),
                    changes,
                    time_limit,
                    slots: graphql.0.subscription_slots.clone(),
                    watchers: watchers.subscribe(),
                    interval: graphql.0.options.refetch_interval,
                };
                let fresh = Arc::new(Running {
                    identity: identity.clone(),
                    latest,
                    watchers,
                    task: tokio::spawn(refresh.run(sender)).abort_handle(),
                    among: all.clone(),
                });
                running.insert(identity, Arc::downgrade(&fresh));
                fresh
            });
        drop(running);
        (shared.watchers).send_modify(|watchers| *watchers.entry(watcher).or_default() += 1);
        Ok(Results {
            latest: shared.latest.clone(),
            watcher,
            running: shared,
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

impl Drop for Results {
    fn drop(&mut self) {
        self.running
            .watchers
            .send_modify(|watchers| match watchers.get_mut(&self.watcher) {
                Some(count @ 2..) => *count -= 1,
                _ => drop(watchers.remove(&self.watcher)),
            });
    }
}

impl Watcher {
    fn context(self) -> Context {
        Context::default().on_behalf_of(self.caller)
    }

    fn claim(self) -> Claim {
        self.context().during(Claim::current).about([self.socket])
    }
}

impl Results {
    /// The first result that this watcher has not seen.
    pub async fn next(&mut self) -> Result<Bytes, Error> {
        let stopped = || Error::new(Code::Unexpected, "the subscription stopped");
        self.latest.changed().await.map_err(|_| stopped())?;
        self.latest
            .borrow_and_update()
            .clone()
            .unwrap_or_else(|| Err(stopped()))
    }
}

struct Refresh {
    executor: Executor,
    statement: Statement,
    /// `None` where the result can change while its tables do not.
    changes: Option<Watch>,
    slots: FairSemaphore,
    watchers: watch::Receiver<Watchers>,
    time_limit: Option<TimeLimit>,
    interval: Duration,
}

impl Refresh {
    /// Queues as one watcher, a different one at each `run`, and meanwhile tries the others. So one who has used up its
    /// share holds up nobody who shares a subscription with it. `None` once the last watcher has left.
    async fn wait_for_slot(&mut self, run: usize) -> Option<(Watcher, Permit)> {
        let first = {
            let watchers = self.watchers.wait_for(|all| !all.is_empty()).await.ok()?;
            *watchers.keys().nth(run % watchers.len())?
        };
        let mut queued = pin!(self.slots.acquire(first.claim(), 1));
        loop {
            let has_others = self
                .watchers
                .borrow_and_update()
                .keys()
                .any(|it| *it != first);
            tokio::select! {
                biased;
                slot = &mut queued => return Some((first, slot.ok()?)),
                changed = self.watchers.changed(), if !has_others => changed.ok()?,
                () = sleep(TRY_OTHERS), if has_others => {}
            }
            let try_as =
                |watcher: &Watcher| Some((*watcher, self.slots.try_acquire(watcher.claim(), 1)?));
            if let Some(found) = self.watchers.borrow().keys().find_map(try_as) {
                return Some(found);
            }
        }
    }

    async fn run(mut self, latest: watch::Sender<Latest>) {
        let mut commits = self.executor.commits();
        for run in 0.. {
            let seen = match &self.changes {
                Some(changes) => changes.position().await,
                None => None,
            };
            let Some((watcher, slot)) = self.wait_for_slot(run).await else {
                return;
            };
            let started = Instant::now();
            commits.mark_unchanged();
            let deadline = self.time_limit.map(Deadline::after);
            let read = async {
                self.executor
                    .select(&self.statement)
                    .await
                    .and_then(Json::into_lasting_bytes)
            };
            let result = watcher
                .context()
                .around(Deadline::enforce(deadline, read))
                .await;
            drop(slot);
            match result {
                // A subscription outlasts a database that is away for a while.
                Err(error) if matches!(error.code, Code::Unavailable | Code::Conflict) => {
                    sleep(self.interval).await;
                    continue;
                }
                Err(error) => return drop(latest.send_replace(Some(Err(error)))),
                Ok(json) => latest.send_if_modified(|latest| {
                    let changed = !matches!(latest, Some(Ok(known)) if is_same_json(known, &json));
                    if changed {
                        *latest = Some(Ok(json));
                    }
                    changed
                }),
            };
            sleep(REST.max(started.elapsed())).await;
            match self.changes.as_ref().zip(seen) {
                Some((changes, position)) => changes.changed(position).await,
                // Writes through this server are known even where others' are not.
                None => drop(timeout(self.interval, commits.changed()).await),
            }
        }
    }
}

/// A quick read runs in its short form, whose JSON has less white space than that of the full form.
fn is_same_json(known: &[u8], new: &[u8]) -> bool {
    let compact = |json| Some(JsonText::parse(json).ok()?.compact().flat_map(str::bytes));
    let is_same_but_for_spaces = || match (compact(known), compact(new)) {
        (Some(known), Some(new)) => known.eq(new),
        _ => false,
    };
    let shorter = known.len().min(new.len());
    known == new
        || (shorter <= SHORT_ANSWER_BYTES
            && blocking::run_if(
                known.len() + new.len() > HEAVY_BYTES,
                is_same_but_for_spaces,
            ))
}
