//! Running in production: replicas, TLS, restarts, overload and slow clients.

mod clients;
mod overload;
#[cfg(target_os = "linux")]
mod package;
mod pools;
mod replicas;
mod restart;
mod time_zone;
mod tls;

use serde_json::json;
use sqlx::{Executor, PgConnection};

use crate::support::{App, Client, Database, Reply, eventually};

/// A read of `held` waits for as long as a [`Gate`] is shut.
const SITES: &str = "
    create table sites (id int primary key, geom geometry(Point, 4326) default 'POINT(10 50)');
    insert into sites values (1);
    create view held as select * from sites where pg_advisory_xact_lock_shared(1) is not null;";

const TILE: &str = "/tiles/sites/0/0/0";

async fn sites(settings: &[(&str, &str)]) -> App {
    let app = App::start_with(SITES, settings).await;
    app.track(&["sites", "held"]).await;
    app
}

/// The reply to an operation, whatever its status.
async fn ask(client: Client, query: &str) -> Reply {
    client.post("/v1/graphql", &json!({"query": query})).await
}

fn insert(id: u64) -> String {
    format!("mutation {{ insert_sites_one(object: {{id: {id}}}) {{ id }} }}")
}

/// It opens when it is dropped.
pub struct Gate {
    _holder: PgConnection,
}

impl Gate {
    pub async fn shut(database: &Database) -> Self {
        let mut holder = database.connect().await;
        holder.execute("select pg_advisory_lock(1)").await.unwrap();
        Self { _holder: holder }
    }
}

/// Waits until exactly so many queries stand at the gate.
pub async fn held(database: &Database, count: u64) {
    let query = "select count(*) from pg_stat_activity where datname = current_database() and wait_event = 'advisory'";
    let settled = async || database.value(query).await == count;
    eventually(&format!("{count} queries are held"), settled).await;
}
