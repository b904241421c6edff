//! Decides whose turn it is for a connection. No caller, role or table gets all of them, and neither does bulk work.

use platmap_capacity::{Claim, FairSemaphore, Permit, QueueFull};
use platmap_model::{Code, Error, TableId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lane {
    /// GraphQL, REST and the server's own work. It may take any connection.
    Prompt,
    /// Tiles, feeds and files. They leave a quarter of the connections to the other lane.
    Bulk,
}

/// What a connection is wanted for, and by whom.
#[derive(Clone)]
pub struct Demand {
    lane: Lane,
    claim: Claim,
}

impl Demand {
    /// That of the current caller.
    pub fn new(lane: Lane, tables: impl IntoIterator<Item = TableId>) -> Self {
        let claim = Claim::current().about(tables);
        Self { lane, claim }
    }
}

pub struct Lanes {
    connections: FairSemaphore,
    bulk: FairSemaphore,
}

/// The right to take a connection from the pool, and to hold it.
pub struct Ticket {
    _connection: Permit,
    _bulk: Option<Permit>,
}

impl Lanes {
    pub fn new(connections: usize, queue: usize) -> Self {
        let bulk = (connections - connections.div_ceil(4)).max(1);
        Self {
            connections: FairSemaphore::new(connections, queue),
            bulk: FairSemaphore::new(bulk, queue),
        }
    }

    pub fn in_use(&self) -> usize {
        self.connections.in_use()
    }

    pub fn waiting(&self) -> usize {
        self.connections.waiting() + self.bulk.waiting()
    }

    /// Fails at once if the lane's queue is full.
    pub async fn enter(&self, Demand { lane, claim }: Demand) -> Result<Ticket, Error> {
        let refusal = |QueueFull| {
            let message =
                "too many requests are waiting for the database; try again (see --pool-queue)";
            Error::new(Code::Unavailable, message)
        };
        let bulk = match lane {
            Lane::Prompt => None,
            Lane::Bulk => Some(self.bulk.acquire(claim.clone(), 1).await.map_err(refusal)?),
        };
        Ok(Ticket {
            _connection: self.connections.acquire(claim, 1).await.map_err(refusal)?,
            _bulk: bulk,
        })
    }
}
