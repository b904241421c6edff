//! The settings, a file for each topic. [`Settings`] holds those that `serve` and `dev` share. `docs/settings.md` lists them all.

mod auth;
mod capacity;
mod clients;
mod cors;
mod database;
pub mod environment;
mod events;
pub mod files;
pub mod graphql;
mod limits;
pub mod log;
pub mod maps;

use clap::builder::NonEmptyStringValueParser;
use clap::{Args, ValueEnum};

use self::auth::AuthSettings;
use self::capacity::CapacitySettings;
use self::clients::ClientSettings;
use self::cors::CorsSettings;
use self::database::DatabaseSettings;
use self::events::EventSettings;
use self::files::FileSettings;
use self::graphql::GraphqlSettings;
use self::limits::LimitSettings;
use self::maps::MapSettings;

#[derive(Args)]
pub struct Settings {
    /// The port to listen on; 0 takes any free one
    #[arg(long, env = "PLATMAP_SERVER_PORT", default_value_t = 8080)]
    pub server_port: u16,
    /// How long requests in flight may take to finish after SIGTERM or Ctrl-C
    #[arg(long, env = "PLATMAP_GRACEFUL_SHUTDOWN_TIMEOUT")]
    #[arg(value_name = "SECONDS", default_value_t = 60)]
    pub graceful_shutdown_timeout: u64,
    /// Which of graphql, metadata and metrics are served
    #[arg(
        long,
        env = "PLATMAP_ENABLED_APIS",
        value_name = "APIS",
        hide_possible_values = true
    )]
    #[arg(default_value = "graphql,metadata,metrics", value_delimiter = ',', value_parser = Api::parse)]
    enabled_apis: Vec<Api>,
    /// A bearer token that reads /metrics, and nothing else
    #[arg(long, env = "PLATMAP_METRICS_SECRET", value_name = "SECRET")]
    #[arg(value_parser = NonEmptyStringValueParser::new())]
    pub metrics_secret: Option<String>,
    #[command(flatten)]
    pub clients: ClientSettings,
    #[command(flatten)]
    pub limits: LimitSettings,
    #[command(flatten)]
    pub capacity: CapacitySettings,
    #[command(flatten)]
    pub database: DatabaseSettings,
    #[command(flatten)]
    pub auth: AuthSettings,
    #[command(flatten)]
    pub maps: MapSettings,
    #[command(flatten)]
    pub files: FileSettings,
    #[command(flatten)]
    pub events: EventSettings,
    #[command(flatten)]
    pub cors: CorsSettings,
    #[command(flatten)]
    pub graphql: GraphqlSettings,
}

impl Settings {
    pub fn serves(&self, api: Api) -> bool {
        self.enabled_apis.contains(&api)
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Api {
    Graphql,
    Metadata,
    Metrics,
    /// Hasura's other APIs, which are accepted and ignored.
    #[value(aliases = ["config", "developer"])]
    Pgdump,
}

impl Api {
    fn parse(name: &str) -> Result<Self, &'static str> {
        Self::from_str(name.trim(), true).map_err(|_| "expected graphql, metadata or metrics")
    }
}
