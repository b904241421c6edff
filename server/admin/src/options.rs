//! What the server or the command line tells the admin.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use platmap_database::Isolation;
use platmap_model::catalog::CatalogOptions;
use platmap_model::{Catalog, Code, Error};

/// Which sources lie in the server's own database.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Placement {
    /// Those that say so, and an only source whose variable is not set.
    #[default]
    AsConfigured,
    /// An only source, whatever it says.
    OnlySource,
    /// All of them, so that nothing but that database is touched.
    Everything,
    /// The first. Each other one gets a database beside it, so that nothing but that PostgreSQL is touched.
    Dev,
}

/// What a door finds wrong with a catalog. A change that adds a fault is refused with it.
pub type Check = Arc<dyn Fn(&Catalog) -> Vec<Error> + Send + Sync>;

/// The indexes of the remote schemas whose GraphQL names clash with others, in order, each with the reason.
pub type Clashes = Arc<dyn Fn(&Catalog) -> Vec<(usize, String)> + Send + Sync>;

#[derive(Clone)]
pub struct Options {
    /// The server's own database.
    pub database_url: Option<String>,
    /// Where the metadata is kept, if not in the server's own database.
    pub metadata_database_url: Option<String>,
    /// Replicas of the server's own database, for a source that lists none.
    pub replica_urls: Vec<String>,
    pub placement: Placement,
    /// Refuses a schema `platmap` of an older version, whose servers could not start again once it was upgraded.
    pub forbids_upgrades: bool,
    /// Read where the environment does not have a variable, such as those of a project's `.env`.
    pub variables: HashMap<String, String>,
    pub max_connections: usize,
    pub pool_timeout: Duration,
    pub pool_queue: usize,
    pub prepared_statements: bool,
    pub merge_under: Duration,
    pub isolation: Isolation,
    pub name_constraints: bool,
    pub catalog: CatalogOptions,
    pub checks: Vec<Check>,
    pub clashes: Clashes,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            database_url: None,
            metadata_database_url: None,
            replica_urls: Vec::new(),
            placement: Placement::default(),
            forbids_upgrades: false,
            variables: HashMap::new(),
            max_connections: 50,
            pool_timeout: Duration::from_secs(10),
            pool_queue: 1000,
            prepared_statements: true,
            merge_under: Duration::ZERO,
            isolation: Isolation::ReadCommitted,
            name_constraints: false,
            catalog: CatalogOptions::default(),
            checks: Vec::new(),
            clashes: Arc::new(|_| Vec::new()),
        }
    }
}

impl Options {
    pub fn variable(&self, name: &str) -> Option<String> {
        let own = || self.variables.get(name).cloned();
        std::env::var(name).ok().or_else(own)
    }
}

pub fn misconfigured(message: impl Into<String>) -> Error {
    Error::new(Code::InvalidConfiguration, message)
}
