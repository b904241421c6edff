//! Turns a request's credentials into a `Session`, as Hasura does.
//!
//! The admin secret comes first, and lets the request's `x-hasura-*` headers say who is asking.
//! Without it, an API key, a JWT or the webhook says so. A request with no credentials gets the unauthorized role.
//!
//! This crate knows no route. The server says what a route's clients send, with a [`Protocol`].

pub mod api_keys;
mod authenticator;
mod cache_headers;
mod headers;
mod identity;
pub mod jwt;
mod request;
mod secret;
pub mod webhook;

pub use authenticator::{Authenticator, Provider};
pub use identity::Identity;
pub use request::{Protocol, Rejection};
pub use secret::Secret;

/// Firewalls in front of identity providers refuse a request that has none.
const USER_AGENT: &str = concat!("platmap/", env!("CARGO_PKG_VERSION"));
