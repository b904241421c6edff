//! The settings for delivering events.

use std::time::Duration;

use clap::{Args, value_parser};
use platmap_outbound::events::Options;

#[derive(Args)]
#[command(next_help_heading = "Events")]
pub struct EventSettings {
    /// How often to look for events that fell due, or that were written by others
    #[arg(
        long,
        env = "PLATMAP_EVENTS_FETCH_INTERVAL",
        value_name = "MILLISECONDS"
    )]
    #[arg(default_value_t = 1000, value_parser = value_parser!(u32).range(1..))]
    events_fetch_interval: u32,
    /// The most deliveries that this server has in flight for one trigger
    #[arg(long, env = "PLATMAP_EVENTS_HTTP_POOL_SIZE", value_name = "N")]
    #[arg(default_value_t = 32, value_parser = value_parser!(u16).range(1..))]
    events_http_pool_size: u16,
}

impl EventSettings {
    pub fn options(&self) -> Options {
        Options {
            poll: Duration::from_millis(self.events_fetch_interval.into()),
            concurrency: self.events_http_pool_size.into(),
        }
    }
}
