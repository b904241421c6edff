//! Streaming replicas, which serve a read only once they hold all that was committed before it.
//!
//! Each read first learns how far the primary's log has got, and is then lent a connection whose own
//! server has replayed that far. So no reader can tell a replica from the primary, and nothing that
//! is made of its rows is older than it would be otherwise.

mod health;
mod horizon;
mod place;

use std::sync::{Arc, OnceLock};
use std::time::Duration;

pub(super) use health::Pulse;
use health::{Health, Monitor};
use horizon::{Horizon, Mark};
pub(super) use place::Place;
use platmap_model::Error;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};

use super::reader::Reader;
use super::{Database, DatabaseOptions, Demand, Lease};

/// How long a read waits for a replica to catch up before it goes to the primary.
const CATCH_UP: Duration = Duration::from_millis(10);

pub(super) struct Replicas {
    horizon: Arc<Horizon>,
    all: Vec<Replica>,
    /// They start with the first read, so that commands which read no rows leave the replicas alone.
    tasks: OnceLock<JoinSet<()>>,
}

struct Replica {
    database: Database,
    health: watch::Sender<Health>,
}

impl Replicas {
    pub fn of(primary: &DatabaseOptions) -> Option<Self> {
        let replica = |options: &DatabaseOptions| Replica {
            database: Database::new(options.clone()),
            health: watch::Sender::new(Health::Behind),
        };
        (!primary.replicas.is_empty()).then(|| Self {
            horizon: Arc::new(Horizon::new(primary.aside())),
            all: primary.replicas.iter().map(replica).collect(),
            tasks: OnceLock::new(),
        })
    }

    pub fn databases(&self) -> impl Iterator<Item = &Database> {
        self.all.iter().map(|replica| &replica.database)
    }

    pub fn note_change(&self) {
        self.horizon.note_change();
    }

    /// A connection to the least busy replica that is current. `None` sends the read to the primary.
    pub async fn reader(&self, demand: Demand) -> Option<Reader> {
        self.tasks.get_or_init(|| self.start());
        let current = (self.all.iter()).filter(|it| *it.health.borrow() == Health::Current);
        let replica = current.min_by_key(|replica| replica.load())?;
        let mark = self.horizon.now().await?;
        let pulse = Pulse::of(&replica.health);
        let lease = replica.lease(demand, &self.horizon, &mark);
        let lease = Pulse::outlive(Some(&pulse), lease).await;
        Some(Reader {
            lease: lease.ok()??,
            database: replica.database.clone(),
            pulse: Some(pulse),
        })
    }

    fn start(&self) -> JoinSet<()> {
        let mut tasks = JoinSet::new();
        tasks.spawn(self.horizon.clone().run());
        for replica in &self.all {
            let monitor = Monitor {
                database: replica.database.options().aside(),
                horizon: self.horizon.clone(),
                health: replica.health.clone(),
            };
            tasks.spawn(monitor.run());
        }
        tasks
    }
}

impl Replica {
    fn load(&self) -> usize {
        let status = self.database.0.pool.status("replica");
        status.open - status.idle + status.waiting
    }

    /// Each connection is asked for itself, because one address may lead to several servers, and
    /// one that restarts goes back in the log.
    async fn lease(
        &self,
        demand: Demand,
        horizon: &Horizon,
        mark: &Mark,
    ) -> Result<Option<Lease>, Error> {
        let mut lease = self.database.lease_for(demand).await?;
        // Behind a pooler, not even a connection stays with one server.
        if self.database.options().prepared_statements
            && lease
                .replayed()
                .as_ref()
                .is_some_and(|it| mark.is_met_by(it))
        {
            return Ok(Some(lease));
        }
        let deadline = Instant::now() + CATCH_UP;
        loop {
            let replayed = Place::replayed(&self.database, &mut lease).await?;
            let is_current = horizon.is_reached(mark, &replayed).await?;
            *lease.replayed() = Some(replayed);
            if is_current {
                return Ok(Some(lease));
            }
            if Instant::now() >= deadline {
                lease.release();
                // Spares the next reads this wait, until the monitor looks again.
                self.health.send_if_modified(|health| {
                    let was_current = *health == Health::Current;
                    if was_current {
                        *health = Health::Behind;
                    }
                    was_current
                });
                return Ok(None);
            }
            sleep(Duration::from_millis(1)).await;
        }
    }
}
