//! The connection pool. It costs no round trip on a busy server, where sqlx's own pool would add two to each query.

use std::ops::{Deref, DerefMut};
use std::sync::{Arc, PoisonError, RwLock};
use std::time::{Duration, Instant};

use deadpool::managed::{
    self, Manager, Metrics, Object, PoolError, QueueMode, RecycleError, RecycleResult,
};
use futures_util::FutureExt;
use platmap_model::Error;
use sqlx::error::BoxDynError;
use sqlx::postgres::PgConnectOptions;
use sqlx::{AssertSqlSafe, ConnectOptions, Connection, Executor, PgConnection};

use crate::dates::{DateSettings, Dates};
use crate::failure;
use crate::lane::{Demand, Lanes, Ticket};
use crate::options::DatabaseOptions;
use crate::wal_position::WalPosition;

/// A connection that has been idle for longer is tested before it is used.
const TRUSTED_FOR: Duration = Duration::from_secs(1);

/// How long an abandoned query may take to end by itself. Reconnecting costs more than a short wait.
const GRACE: Duration = Duration::from_millis(200);

const PREPARED_STATEMENTS: usize = 256;

pub struct PoolStatus {
    /// `primary` or `replica`.
    pub role: &'static str,
    pub open: usize,
    pub idle: usize,
    pub waiting: usize,
    pub most: usize,
}

pub struct Pool {
    connections: managed::Pool<Connector>,
    lanes: Lanes,
}

impl Pool {
    /// The connection used last is used next, because its caches are warm.
    pub fn new(options: &DatabaseOptions) -> Self {
        let size = options.max_connections.max(1);
        let built = managed::Pool::builder(Connector::new(options))
            .max_size(size)
            .queue_mode(QueueMode::Lifo)
            .build();
        Self {
            connections: built.unwrap_or_else(|_| {
                unreachable!("only a pool with time-outs of its own can fail to build")
            }),
            lanes: Lanes::new(size, options.queue),
        }
    }

    pub fn connector(&self) -> &Connector {
        self.connections.manager()
    }

    pub fn lanes(&self) -> &Lanes {
        &self.lanes
    }

    pub async fn lease(&self, demand: Demand) -> Result<Lease, Error> {
        let ticket = self.lanes.enter(demand).await?;
        let connection = self.connections.get().await;
        Ok(Lease(Some(Loan {
            connection: connection.map_err(|cause| match cause {
                PoolError::Backend(cause) => failure::unavailable(&cause),
                other => failure::unavailable(&other),
            })?,
            _ticket: ticket,
        })))
    }

    pub fn status(&self, role: &'static str) -> PoolStatus {
        let status = self.connections.status();
        PoolStatus {
            role,
            open: status.size,
            idle: status.available,
            waiting: status.waiting + self.lanes.waiting(),
            most: status.max_size,
        }
    }

    pub fn close_idle(&self) {
        self.connections.retain(|_, _| false);
    }
}

pub struct Pooled {
    pub connection: PgConnection,
    /// Those that it started with, and the last version of them that they are known to equal.
    dates: (u64, DateSettings),
    /// On a replica, how far its server is known to have replayed.
    replayed: Option<WalPosition>,
}

pub struct Connector {
    options: PgConnectOptions,
    dates: Arc<Dates>,
    /// When the schema last changed. What was prepared before then may have other types by now.
    schema_changed: RwLock<Option<Instant>>,
}

impl Connector {
    pub fn new(database: &DatabaseOptions) -> Self {
        let options = database.connect.clone();
        let name = options
            .get_application_name()
            .unwrap_or("platmap")
            .to_owned();
        Self {
            options: options
                .application_name(&name)
                .statement_cache_capacity(PREPARED_STATEMENTS)
                .disable_statement_logging(),
            dates: database.dates.clone(),
            schema_changed: RwLock::default(),
        }
    }

    pub fn note_schema_change(&self) {
        *self
            .schema_changed
            .write()
            .unwrap_or_else(PoisonError::into_inner) = Some(Instant::now());
    }

    pub async fn connect(&self) -> Result<Pooled, BoxDynError> {
        let (version, dates) = self.dates.current().await?;
        let mut connection = dates.at_start(&self.options).connect().await?;
        // Compiling a query takes longer than our queries do.
        let settings = format!("SET jit = off; {}", dates.to_sql());
        connection.execute(AssertSqlSafe(settings)).await?;
        // Makes PostgreSQL stop a query whose connection was closed. It needs version 14, and is not on every system.
        if let Err(cause) = connection
            .execute("SET client_connection_check_interval = 250")
            .await
        {
            tracing::debug!(%cause, "abandoned queries will run to their end");
        }
        Ok(Pooled {
            connection,
            dates: (version, dates),
            replayed: None,
        })
    }
}

// The rare work is boxed, or each lease would carry its large futures around.
impl Manager for Connector {
    type Type = Pooled;
    type Error = BoxDynError;

    async fn create(&self) -> Result<Pooled, BoxDynError> {
        self.connect().boxed().await
    }

    async fn recycle(
        &self,
        Pooled {
            connection, dates, ..
        }: &mut Pooled,
        metrics: &Metrics,
    ) -> RecycleResult<BoxDynError> {
        if dates.0 != self.dates.version() {
            let current = self.dates.current().boxed().await?;
            if current.1 != dates.1 {
                return Err(RecycleError::message("the time zone has changed"));
            }
            *dates = current;
        }
        if metrics.last_used() > TRUSTED_FOR {
            connection.ping().boxed().await.map_err(BoxDynError::from)?;
        }
        let changed = *self
            .schema_changed
            .read()
            .unwrap_or_else(PoisonError::into_inner);
        let last_checked = metrics.recycled.unwrap_or(metrics.created);
        if changed.is_some_and(|at| at >= last_checked) {
            let cleared = connection.clear_cached_statements().boxed().await;
            cleared.map_err(BoxDynError::from)?;
        }
        Ok(())
    }
}

/// A connection on loan.
///
/// Dropped without [`Self::release`], it is taken to be in the middle of something. Then it is rolled back,
/// or closed if that takes long, which cancels its query.
pub struct Lease(Option<Loan>);

struct Loan {
    connection: Object<Connector>,
    _ticket: Ticket,
}

impl Lease {
    /// Hands back a connection that is idle and in no transaction.
    pub fn release(mut self) {
        // The driver would keep buffers as large as the largest statement and row that it has seen.
        self.shrink_buffers();
        self.0 = None;
    }

    pub(crate) fn replayed(&mut self) -> &mut Option<WalPosition> {
        &mut self.pooled().replayed
    }

    fn pooled(&mut self) -> &mut Pooled {
        let Some(loan) = &mut self.0 else {
            unreachable!("a lease holds its connection until it ends")
        };
        &mut loan.connection
    }
}

impl Deref for Lease {
    type Target = PgConnection;

    fn deref(&self) -> &PgConnection {
        let Some(loan) = &self.0 else {
            unreachable!("a lease holds its connection until it ends")
        };
        &loan.connection.connection
    }
}

impl DerefMut for Lease {
    fn deref_mut(&mut self) -> &mut PgConnection {
        &mut self.pooled().connection
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Some(loan) = self.0.take() {
            let abandoned = Abandoned(Some(loan));
            if let Ok(runtime) = tokio::runtime::Handle::try_current() {
                runtime.spawn(abandoned.recover());
            }
        }
    }
}

/// A connection whose lease was dropped midway. It is closed unless it can be rolled back quickly.
struct Abandoned(Option<Loan>);

impl Abandoned {
    async fn recover(mut self) {
        let Some(loan) = &mut self.0 else {
            return;
        };
        let connection = &mut loan.connection.connection;
        // The ping reads past what is left of the last query's answer.
        let roll_back = async {
            connection.ping().await?;
            connection.shrink_buffers();
            connection.execute("ROLLBACK").await
        };
        if let Ok(Ok(_)) = tokio::time::timeout(GRACE, roll_back).await {
            self.0 = None;
        }
    }
}

impl Drop for Abandoned {
    fn drop(&mut self) {
        drop(self.0.take().map(|loan| Object::take(loan.connection)));
    }
}
