//! How one source's database is reached and used.

use std::sync::Arc;
use std::time::Duration;

use sqlx::postgres::PgConnectOptions;

use crate::dates::Dates;

#[derive(Clone, Debug)]
pub struct DatabaseOptions {
    pub connect: PgConnectOptions,
    pub dates: Arc<Dates>,
    pub max_connections: usize,
    /// How long a request waits for a connection before it is refused.
    pub wait: Duration,
    /// How many requests of one [`crate::Lane`] may wait. Further ones are refused at once.
    pub queue: usize,
    pub prepared_statements: bool,
    /// Reads with the same SQL may share a statement if they take less than this. With zero, none do.
    pub merge_under: Duration,
    pub isolation: Isolation,
    /// Tells every role, not only the admin, which constraint a write violated.
    pub name_constraints: bool,
    /// Streaming replicas, which take reads off this database.
    pub replicas: Vec<Self>,
}

impl DatabaseOptions {
    pub fn new(connect: PgConnectOptions) -> Self {
        Self {
            dates: Arc::new(Dates::new(connect.clone())),
            connect,
            max_connections: 50,
            wait: Duration::from_secs(10),
            queue: 1000,
            prepared_statements: true,
            merge_under: Duration::ZERO,
            isolation: Isolation::ReadCommitted,
            name_constraints: false,
            replicas: Vec::new(),
        }
    }

    /// The defaults, for another pool on the same server.
    #[must_use]
    pub fn for_other_pool(&self) -> Self {
        Self {
            dates: self.dates.clone(),
            ..Self::new(self.connect.clone())
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Isolation {
    ReadCommitted,
    RepeatableRead,
    Serializable,
}
