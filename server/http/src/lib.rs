//! The HTTP server, which knows no route: connections, slow clients, CORS, each request's telemetry, and shutdown.

mod client_limits;
mod connections;
mod cors;
pub mod event_stream;
mod request_telemetry;
mod server;
mod slow_clients;

pub use client_limits::ClientLimits;
pub use connections::RequestHandler;
pub use cors::{Cors, OriginPattern};
pub use request_telemetry::{RouteLabel, instrument};
pub use server::Server;
