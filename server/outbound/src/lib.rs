//! All that calls out over HTTP.
//!
//! A `Handler` is a user's HTTP service as the metadata describes it. Everything else here is built on it.

pub mod actions;
pub mod agent;
pub mod collector;
pub mod events;
mod handler;
mod kriti;
pub mod remote;
pub mod validation;

pub use handler::{NOT_FORWARDED, Reply, add_variables, try_transform};
