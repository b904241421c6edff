//! The settings for clients' connections.

use std::time::Duration;

use clap::Args;
use platmap_http::ClientLimits;

#[derive(Args)]
pub struct ClientSettings {
    /// How long a client may keep the server waiting: between requests, for one's headers or body, or to take an answer
    #[arg(long, env = "PLATMAP_CLIENT_TIMEOUT", value_name = "SECONDS")]
    #[arg(default_value_t = 75, value_parser = clap::value_parser!(u32).range(1..))]
    client_timeout: u32,
    /// The most open connections from clients; further ones wait to be accepted
    #[arg(long, env = "PLATMAP_MAX_CLIENTS", value_name = "N")]
    #[arg(default_value_t = 20_000, value_parser = clap::value_parser!(u32).range(1..))]
    max_clients: u32,
    /// The most bytes of a request's URL and headers together
    #[arg(long, env = "PLATMAP_MAX_HEADER_KB", value_name = "KB")]
    #[arg(default_value_t = 128, value_parser = clap::value_parser!(u16).range(8..))]
    max_header_kb: u16,
    /// The most open streams of `/tiles/events`
    #[arg(long, env = "PLATMAP_MAX_EVENT_STREAMS", value_name = "N")]
    #[arg(default_value_t = 5000)]
    max_event_streams: u32,
}

impl ClientSettings {
    pub fn limits(&self) -> ClientLimits {
        ClientLimits {
            timeout: Duration::from_secs(self.client_timeout.into()),
            max_connections: self.max_clients,
            max_header_bytes: usize::from(self.max_header_kb) << 10,
            max_event_streams: self.max_event_streams as usize,
        }
    }
}
