//! What tests stand on: a database of their own, the built binary, and a client for any role.
//!
//! ```ignore
//! let app = App::start("create table parks (id serial primary key, geom geometry)").await;
//! app.track(&["parks"]).await;
//! let data = app.role("editor").header("x-hasura-agency-id", "1").query("{ parks { id } }").await;
//! ```

mod agent;
mod app;
mod client;
mod cluster;
mod database;
mod handler;
mod pooler;
mod postgres;
mod process;
mod socket;

use std::time::{Duration, Instant};

pub use agent::Agent;
pub use app::{ADMIN_SECRET, App};
pub use client::{Client, Reply};
pub use database::Database;
pub use handler::Handler;
pub use pooler::Pooler;
pub use postgres::Postgres;
#[cfg(target_os = "linux")]
pub use process::peak_memory_mb;
pub use process::{Finished, Server, node, platmap, run};
pub use socket::Socket;

/// How long a test waits for something that must happen. It is never a measure of speed.
pub const PATIENCE: Duration = Duration::from_mins(1);

/// Waits until `condition` holds.
pub async fn eventually(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !condition().await {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}
