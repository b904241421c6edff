//! The settings for the connections to the databases, and for what the metadata means.

use std::time::Duration;

use clap::builder::BoolishValueParser;
use clap::{ArgAction, Args, ValueEnum};
use platmap_admin::Options;
use platmap_database::Isolation;
use platmap_model::catalog::CatalogOptions;

#[derive(Args)]
#[command(next_help_heading = "Database")]
#[expect(clippy::struct_excessive_bools, reason = "each is a flag")]
pub struct DatabaseSettings {
    /// The most connections to each source that has no `max_connections` of its own
    #[arg(
        long,
        env = "PLATMAP_PG_CONNECTIONS",
        value_name = "N",
        default_value_t = 50
    )]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    connections: u16,
    /// How long a request waits for a connection, for each source that has no `pool_timeout` of its own
    #[arg(
        long,
        env = "PLATMAP_PG_POOL_TIMEOUT",
        value_name = "SECONDS",
        default_value_t = 10
    )]
    pool_timeout: u32,
    /// How many requests may wait for a connection, once for GraphQL and once for tiles, feeds and files
    #[arg(long, env = "PLATMAP_PG_POOL_QUEUE", value_name = "N")]
    #[arg(default_value_t = 1000)]
    pool_queue: usize,
    /// Streaming replicas of the server's own database, which take reads off it
    #[arg(long, env = "PLATMAP_READ_REPLICA_URLS", value_name = "URL,…")]
    #[arg(value_delimiter = ',')]
    read_replica_urls: Vec<String>,
    /// Whether statements are prepared once and kept
    #[arg(long, env = "PLATMAP_USE_PREPARED_STATEMENTS", value_name = "BOOL")]
    #[arg(default_value_t = true, action = ArgAction::Set, value_parser = BoolishValueParser::new())]
    use_prepared_statements: bool,
    /// Reads with the same SQL that come together share one statement, if they take less than this; 0 turns it off
    #[arg(long, env = "PLATMAP_MERGE_READS_UNDER", value_name = "MICROSECONDS")]
    #[arg(default_value_t = 500)]
    merge_reads_under: u32,
    /// The isolation of writes, for each source that has no `isolation_level` of its own
    #[arg(
        long,
        env = "PLATMAP_TX_ISOLATION",
        value_name = "LEVEL",
        default_value = "read-committed"
    )]
    tx_iso: Level,
    /// Tell every role, not only the admin, which constraint a write violated
    #[arg(long, env = "PLATMAP_NAME_CONSTRAINTS")]
    name_constraints: bool,
    /// Whether a role that may select a table may also call the query functions that return it
    #[arg(long, env = "PLATMAP_INFER_FUNCTION_PERMISSIONS", value_name = "BOOL")]
    #[arg(default_value_t = true, action = ArgAction::Set, value_parser = BoolishValueParser::new())]
    infer_function_permissions: bool,
    /// Let a role filter on, add to and get back rows that it may write but not select, as Hasura does
    #[arg(long, env = "PLATMAP_WRITERS_SEE_ROWS")]
    writers_see_rows: bool,
    /// Close a remote schema that lists no permissions to every role but the admin
    #[arg(long, env = "PLATMAP_ENABLE_REMOTE_SCHEMA_PERMISSIONS")]
    enable_remote_schema_permissions: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Level {
    ReadCommitted,
    RepeatableRead,
    Serializable,
}

impl DatabaseSettings {
    /// `location` says where the databases are.
    pub fn options(&self, location: Options) -> Options {
        Options {
            max_connections: self.connections.into(),
            pool_timeout: Duration::from_secs(self.pool_timeout.into()),
            pool_queue: self.pool_queue,
            replica_urls: self.read_replica_urls.clone(),
            prepared_statements: self.use_prepared_statements,
            merge_under: Duration::from_micros(self.merge_reads_under.into()),
            isolation: match self.tx_iso {
                Level::ReadCommitted => Isolation::ReadCommitted,
                Level::RepeatableRead => Isolation::RepeatableRead,
                Level::Serializable => Isolation::Serializable,
            },
            name_constraints: self.name_constraints,
            catalog: CatalogOptions {
                infer_function_permissions: self.infer_function_permissions,
                writers_see_rows: self.writers_see_rows,
                guard_remote_schemas: self.enable_remote_schema_permissions,
            },
            ..location
        }
    }
}
