//! The worst that one caller can ask, put to a server with little memory while a bystander goes on using it.

mod answers;
mod feeds;
mod files;
mod pool;
mod requests;
mod subscriptions;
mod tiles;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use serde_json::json;
use tokio::task::JoinHandle;

use crate::support::{ADMIN_SECRET, App, Client, Database, Server, peak_memory_mb, platmap};

/// Past this the server is killed, as it would be in a container.
const MEMORY_CAP_MB: u64 = 1024;

/// The bystander's table.
const BENCHES: &str = "create table benches (id int primary key); insert into benches values (1);";

/// A server under the memory cap, whose unauthorized role is `public`. That role may select all of `tables`.
async fn capped(sql: &str, tables: &[&str], settings: &[(&str, &str)]) -> App {
    let database = Database::new().await;
    database.sql(&format!("{BENCHES} {sql}")).await;
    let mut command = platmap(&["serve"]);
    command
        .env("PLATMAP_DATABASE_URL", &database.url)
        .env("PLATMAP_ADMIN_SECRET", ADMIN_SECRET)
        .env("PLATMAP_UNAUTHORIZED_ROLE", "public")
        // A debug build on a busy machine is slow, and these tests are not about speed.
        .env("PLATMAP_UNAUTHORIZED_TIME_LIMIT", "0")
        .envs(settings.iter().copied());
    let server = Server::start(&mut command).await;
    server.cap_memory(MEMORY_CAP_MB);
    let app = App { server, database };
    for table in tables.iter().chain(&["benches"]) {
        app.track(&[table]).await;
        let everything = json!({"columns": "*", "filter": {}, "allow_aggregations": true});
        app.permit("public", "select", table, everything).await;
    }
    app
}

/// Relates two tables by a column of each. `kind` is `object` or `array`, and the name is that of the second table.
async fn relate(app: &App, kind: &str, from: (&str, &str), to: (&str, &str)) {
    let joined = json!({"remote_table": to.0, "column_mapping": {from.1: to.1}});
    let args = json!({"table": from.0, "name": to.0, "using": {"manual_configuration": joined}});
    app.metadata(&format!("pg_create_{kind}_relationship"), args)
        .await;
}

/// Someone who keeps reading another table, anonymously and as the admin, and must never be refused.
struct Bystander {
    is_done: Arc<AtomicBool>,
    task: JoinHandle<()>,
}

impl Bystander {
    fn start(app: &App) -> Self {
        let is_done = Arc::new(AtomicBool::new(false));
        let (clients, done) = ([app.anonymous(), app.admin()], is_done.clone());
        let task = tokio::spawn(async move {
            loop {
                let is_last = done.load(Ordering::Relaxed);
                for client in &clients {
                    Self::read(client).await;
                }
                if is_last {
                    return;
                }
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
        });
        Self { is_done, task }
    }

    async fn read(client: &Client) {
        let data = client.query("{ benches { id } }").await;
        assert_eq!(data, json!({"benches": [{"id": 1}]}));
        client.get("/healthz").await.ok();
    }

    /// Fails the test unless every request so far has succeeded, and one more round does.
    async fn finish(self) {
        self.is_done.store(true, Ordering::Relaxed);
        self.task.await.unwrap();
    }
}

/// Fails unless the server's memory has always been under `megabytes`.
#[track_caller]
fn assert_peak_under(app: &App, megabytes: u64) {
    let peak = app.server.peak_memory_mb();
    assert!(
        peak < megabytes,
        "{peak} MB, which is not under {megabytes}"
    );
}

/// The most that one of the server's connections has taken in PostgreSQL.
async fn postgres_peak_mb(app: &App) -> u64 {
    let ours = "select pid from pg_stat_activity where datname = current_database() and application_name = 'platmap'";
    let ids: Vec<u32> = serde_json::from_value(app.database.column(ours).await).unwrap();
    ids.into_iter().filter_map(peak_memory_mb).max().unwrap()
}
