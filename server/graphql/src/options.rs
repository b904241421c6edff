//! The settings of the GraphQL door.

use std::time::Duration;

use platmap_capacity::BodyLimit;
use platmap_model::metadata::NamingConvention;

#[derive(Clone, Copy)]
pub struct Options {
    /// Sends `bigint`, `numeric` and `float8` values as strings.
    pub stringify_numbers: bool,
    /// Reads a null operand as no condition, as Hasura v1 did.
    pub ignore_nulls: bool,
    /// For the sources that do not choose one.
    pub naming_convention: NamingConvention,
    /// Lets roles other than the admin send only the operations of the allow list.
    pub enable_allowlist: bool,
    pub max_body_bytes: usize,
    pub socket_limits: SocketLimits,
    pub max_alias_bytes: usize,
    /// How many subscriptions run their query at once.
    pub subscription_slots: usize,
    /// How often a subscription runs again where changes to its rows cannot be seen.
    pub refetch_interval: Duration,
    /// How often an idle WebSocket is sent a sign of life.
    pub keep_alive: Duration,
}

#[derive(Clone, Copy)]
pub struct SocketLimits {
    /// For a message that comes before the socket's credentials have been accepted.
    pub max_init_bytes: usize,
    /// In `connection_init`.
    pub max_headers: usize,
    /// For an operation's id, which each message about the operation repeats.
    pub max_id_bytes: usize,
    /// How long a message may take to arrive, once it has begun. A large one gets longer.
    pub message_timeout: Duration,
}

impl Options {
    pub fn body_limit(&self) -> BodyLimit {
        BodyLimit {
            max_bytes: self.max_body_bytes,
            setting: Some("--max-request-mb"),
            expansion: 8,
        }
    }
}
