//! Streaming replicas, which serve a read only once they hold all that was committed before it.
//!
//! Each read first learns how far the primary's log has got, and is then lent a connection whose own
//! server has replayed that far. So no reader can tell a replica from the primary, and nothing that
//! is made of its rows is older than it would be otherwise.

mod health;
mod primary;
mod replayed;

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use health::Monitor;
use platmap_model::Error;
use primary::{PrimaryLog, Target};
use replayed::replayed_position;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};

use crate::lane::Demand;
use crate::liveness::{Health, Liveness};
use crate::options::DatabaseOptions;
use crate::pool::Lease;
use crate::reader::Reader;
use crate::server::Server;

/// How long a read waits for a replica to catch up before it goes to the primary.
const CATCH_UP: Duration = Duration::from_millis(10);

pub struct Replicas {
    primary_log: Arc<PrimaryLog>,
    all: Vec<Replica>,
    /// They start with the first read, so that commands which read no rows leave the replicas alone.
    tasks: OnceLock<JoinSet<()>>,
}

struct Replica {
    server: Server,
    health: watch::Sender<Health>,
}

impl Replicas {
    pub fn of(primary: &Server) -> Option<Self> {
        let replica = |options: &DatabaseOptions| Replica {
            server: Server::new(DatabaseOptions {
                dates: primary.options().dates.clone(),
                ..options.clone()
            }),
            health: watch::Sender::new(Health::Behind),
        };
        let replicas = &primary.options().replicas;
        (!replicas.is_empty()).then(|| Self {
            primary_log: Arc::new(PrimaryLog::new(primary.with_own_connection())),
            all: replicas.iter().map(replica).collect(),
            tasks: OnceLock::new(),
        })
    }

    pub fn servers(&self) -> impl Iterator<Item = &Server> {
        self.all.iter().map(|replica| &replica.server)
    }

    pub fn note_change(&self) {
        self.primary_log.note_change();
    }

    /// A connection to the least busy replica that is current. `None` sends the read to the primary.
    pub async fn reader(&self, demand: Demand) -> Option<Reader> {
        self.tasks.get_or_init(|| self.start());
        let is_current = |replica: &&Replica| *replica.health.borrow() == Health::Current;
        let current = self.all.iter().filter(is_current);
        let replica = current.min_by_key(|replica| replica.load())?;
        let target = self.primary_log.target().await?;
        let liveness = Liveness::of(&replica.health);
        let lease = replica.lease(demand, &self.primary_log, &target);
        let lease = liveness.guard(lease).await.ok()??;
        Some(Reader::new(replica.server.clone(), lease, Some(liveness)))
    }

    fn start(&self) -> JoinSet<()> {
        let mut tasks = JoinSet::new();
        tasks.spawn(self.primary_log.clone().run());
        for replica in &self.all {
            let monitor = Monitor {
                server: replica.server.with_own_connection(),
                primary_log: self.primary_log.clone(),
                health: replica.health.clone(),
            };
            tasks.spawn(monitor.run());
        }
        tasks
    }
}

impl Replica {
    fn load(&self) -> usize {
        let status = self.server.pool().status("replica");
        status.open - status.idle + status.waiting
    }

    /// Each connection is asked for itself, because one address may lead to several servers, and
    /// one that restarts goes back in the log.
    async fn lease(
        &self,
        demand: Demand,
        primary_log: &PrimaryLog,
        target: &Target,
    ) -> Result<Option<Lease>, Error> {
        let mut lease = self.server.lease_for(demand).await?;
        // Behind a pooler, not even a connection stays with one server.
        if self.server.options().prepared_statements
            && lease
                .replayed()
                .as_ref()
                .is_some_and(|it| target.is_met_by(it))
        {
            return Ok(Some(lease));
        }
        let deadline = Instant::now() + CATCH_UP;
        loop {
            let replayed = replayed_position(&self.server, &mut lease).await?;
            let is_current = primary_log.is_reached(target, &replayed).await?;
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
