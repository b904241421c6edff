//! A role's limits on rate and time, from `api_limits` in the metadata, and how callers are told apart.

mod api_limits;
mod caller_id;
mod deadline;
mod rate;

pub use api_limits::ApiLimits;
pub use caller_id::CallerIdentifier;
pub use deadline::Deadline;
pub use rate::{RATE_WINDOW, RateLimiter};
