//! Wires the doors into one HTTP server: what `serve` and `dev` share.
//!
//! A request goes from `platmap_http` to `routes`, through `platmap_middleware`, and to its door.

pub mod checks;
mod metrics;
mod protocols;
mod routes;
mod status;
mod websocket;

use std::time::Duration;

use platmap_admin::{Admin, Options};
use platmap_capacity::Capacity;
use platmap_http::Server;

use crate::error::in_full;
use crate::new_tables::NewTables;
use crate::settings::Settings;

pub async fn bind(host: &str, settings: &Settings) -> anyhow::Result<Server> {
    let drain_timeout = Duration::from_secs(settings.graceful_shutdown_timeout);
    Server::bind(
        host,
        settings.server_port,
        settings.clients.limits(),
        drain_timeout,
    )
    .await
}

/// Connects to the databases that `location` names.
pub async fn connect(location: Options, settings: &Settings) -> anyhow::Result<Admin> {
    let graphql = settings.graphql.options();
    Capacity::configure(settings.capacity.limits(graphql.max_body_bytes));
    let options = checks::with_checks(settings.database.options(location), graphql);
    Admin::open(options).await.map_err(in_full)
}

/// Loads the metadata, opens the doors, calls `on_ready`, and serves until a stop signal.
pub async fn run(
    server: Server,
    admin: &Admin,
    new_tables: NewTables,
    settings: &Settings,
    on_ready: impl FnOnce(),
) -> anyhow::Result<()> {
    let (routes, graphql) = routes::open(admin, new_tables, settings).await?;
    let deliveries = admin.deliver_events(settings.events.options()).await;
    on_ready();
    // Deliveries finish while the port is open, since a handler may call back. One that is cut off is sent again.
    let before_close = deliveries.finish();
    server
        .run(Box::new(routes), before_close, graphql.close_sockets())
        .await
}
