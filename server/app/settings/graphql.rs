//! The settings of the GraphQL door.

use std::time::Duration;

use clap::{Args, ValueEnum, value_parser};
use platmap_graphql::{Options, SocketLimits};
use platmap_model::metadata::NamingConvention;

#[derive(Args)]
#[command(next_help_heading = "GraphQL")]
pub struct GraphqlSettings {
    /// Send bigint, numeric and float8 values as strings, which JavaScript does not round
    #[arg(long, env = "PLATMAP_STRINGIFY_NUMERIC_TYPES")]
    stringify_numeric_types: bool,
    /// Read a null in a filter as no condition, as Hasura v1 did, instead of refusing it
    #[arg(long, env = "PLATMAP_V1_BOOLEAN_NULL_COLLAPSE")]
    v1_boolean_null_collapse: bool,
    /// How names are spelled for the sources that do not say
    #[arg(
        long,
        env = "PLATMAP_DEFAULT_NAMING_CONVENTION",
        value_name = "CONVENTION",
        default_value = "hasura-default"
    )]
    default_naming_convention: Convention,
    /// Let roles other than the admin send only the operations on the allow list
    #[arg(long, env = "PLATMAP_ENABLE_ALLOWLIST")]
    enable_allowlist: bool,
    /// The largest GraphQL request or WebSocket message
    #[arg(
        long,
        env = "PLATMAP_MAX_REQUEST_MB",
        value_name = "MB",
        default_value_t = 32
    )]
    max_request_mb: u16,
    /// The largest message on a WebSocket that is not signed in yet
    #[arg(long, env = "PLATMAP_MAX_WEBSOCKET_INIT_KB", value_name = "KB")]
    #[arg(default_value_t = 64, value_parser = value_parser!(u16).range(1..))]
    max_websocket_init_kb: u16,
    /// The most headers in a WebSocket's first message
    #[arg(long, env = "PLATMAP_MAX_WEBSOCKET_HEADERS", value_name = "N")]
    #[arg(default_value_t = 100, value_parser = value_parser!(u16).range(..=10_000))]
    max_websocket_headers: u16,
    /// The longest id of an operation on a WebSocket
    #[arg(long, env = "PLATMAP_MAX_WEBSOCKET_ID_BYTES", value_name = "N")]
    #[arg(default_value_t = 4096)]
    max_websocket_id_bytes: usize,
    /// How long a WebSocket message may take once it has begun; each 16 kB of it adds a second
    #[arg(
        long,
        env = "PLATMAP_WEBSOCKET_MESSAGE_TIMEOUT",
        value_name = "SECONDS"
    )]
    #[arg(default_value_t = 30, value_parser = value_parser!(u32).range(1..))]
    websocket_message_timeout: u32,
    /// The longest alias of a field, which is repeated in every row
    #[arg(long, env = "PLATMAP_MAX_ALIAS_BYTES", value_name = "N")]
    #[arg(default_value_t = 1024)]
    max_alias_bytes: usize,
    /// How many subscriptions run their query at once
    #[arg(long, env = "PLATMAP_SUBSCRIPTION_SLOTS", value_name = "N")]
    #[arg(default_value_t = 8, value_parser = value_parser!(u16).range(1..))]
    subscription_slots: u16,
    /// How often a subscription runs again where changes to its rows cannot be seen
    #[arg(long, env = "PLATMAP_LIVE_QUERIES_MULTIPLEXED_REFETCH_INTERVAL")]
    #[arg(value_name = "MILLISECONDS", default_value_t = 1000)]
    live_queries_multiplexed_refetch_interval: u64,
    /// How often a WebSocket is sent a sign of life
    #[arg(long, env = "PLATMAP_WEBSOCKET_KEEPALIVE", value_name = "SECONDS")]
    #[arg(default_value_t = 5, value_parser = value_parser!(u32).range(1..))]
    websocket_keepalive: u32,
}

#[derive(Clone, Copy, ValueEnum)]
enum Convention {
    HasuraDefault,
    GraphqlDefault,
}

impl GraphqlSettings {
    pub fn options(&self) -> Options {
        Options {
            stringify_numbers: self.stringify_numeric_types,
            ignore_nulls: self.v1_boolean_null_collapse,
            naming_convention: match self.default_naming_convention {
                Convention::HasuraDefault => NamingConvention::HasuraDefault,
                Convention::GraphqlDefault => NamingConvention::GraphqlDefault,
            },
            enable_allowlist: self.enable_allowlist,
            max_body_bytes: usize::from(self.max_request_mb) << 20,
            socket_limits: SocketLimits {
                max_init_bytes: usize::from(self.max_websocket_init_kb) << 10,
                max_headers: self.max_websocket_headers.into(),
                max_id_bytes: self.max_websocket_id_bytes,
                message_timeout: Duration::from_secs(self.websocket_message_timeout.into()),
            },
            max_alias_bytes: self.max_alias_bytes,
            subscription_slots: self.subscription_slots.into(),
            refetch_interval: Duration::from_millis(self.live_queries_multiplexed_refetch_interval),
            keep_alive: Duration::from_secs(self.websocket_keepalive.into()),
        }
    }
}
