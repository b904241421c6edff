//! The settings for the log, which every command has.

use clap::Args;
use tracing::Level;

use crate::logging::{self, Format};

#[derive(Args)]
#[command(next_help_heading = "Log")]
pub struct LogSettings {
    /// The least severity to log: debug (every request), info, warn or error
    #[arg(long, global = true, env = "PLATMAP_LOG_LEVEL", default_value = "info")]
    log_level: Level,
    /// How log lines are written
    #[arg(
        long,
        global = true,
        env = "PLATMAP_LOG_FORMAT",
        default_value = "text"
    )]
    log_format: Format,
    /// More to log at the level info: http-log (each request), query-log (each GraphQL operation)
    #[arg(long, global = true, env = "PLATMAP_ENABLED_LOG_TYPES")]
    #[arg(value_name = "TYPES", value_delimiter = ',')]
    enabled_log_types: Vec<String>,
}

impl LogSettings {
    pub fn install(&self) {
        logging::install(self.log_level, self.log_format, &self.enabled_log_types);
    }
}
