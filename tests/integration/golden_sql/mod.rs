//! The SQL that each kind of request sends, with its parameters, as PostgreSQL's own log has it.
//!
//! After a change that is meant to alter it, run these tests with `INSTA_UPDATE=always` and read the diff of `snapshots/`.

mod doors;
mod reads;
mod rules;
mod writes;

use std::fmt::Write;

use serde_json::Value;
use sqlformat::{FormatOptions, QueryParams};

use crate::support::{App, Client, Postgres};

/// Each of these makes the SQL depend on what came before.
const NO_SHORTCUTS: [(&str, &str); 4] = [
    ("PLATMAP_MERGE_READS_UNDER", "0"),
    ("PLATMAP_TILE_CACHE_MB", "0"),
    ("PLATMAP_TILE_MEMORY_MB", "0"),
    ("PLATMAP_CHANGE_TRIGGERS", "never"),
];

/// A server over `city.sql` and `city.json`, and what it has sent for the cases so far.
struct Recorder {
    app: App,
    postgres: Postgres,
    transcript: String,
}

impl Recorder {
    async fn start() -> Self {
        Self::start_with(&NO_SHORTCUTS).await
    }

    async fn start_with(settings: &[(&str, &str)]) -> Self {
        let postgres = Postgres::new().await;
        let database = postgres.database();
        database.sql(include_str!("city.sql")).await;
        database
            .sql("alter database postgres set log_statement = 'all'")
            .await;
        let app = App::serve(database, settings).await;
        let metadata: Value = serde_json::from_str(include_str!("city.json")).unwrap();
        app.metadata("replace_metadata", metadata).await;
        Self {
            app,
            postgres,
            transcript: String::new(),
        }
    }

    fn admin(&self) -> Client {
        self.app.admin()
    }

    fn planner(&self) -> Client {
        let planner = self.app.role("planner").header("x-hasura-agency-id", "1");
        planner.header("x-hasura-user-id", "ana")
    }

    /// Records the statements on users' tables that `request` leads to. It must lead to some.
    async fn record<T>(&mut self, title: &str, request: impl Future<Output = T>) -> T {
        self.record_at_most(usize::MAX, title, request).await
    }

    /// For a request that goes on sending statements.
    async fn record_at_most<T>(
        &mut self,
        most: usize,
        title: &str,
        request: impl Future<Output = T>,
    ) -> T {
        let before = self.postgres.log().len();
        let outcome = request.await;
        let statements = statements(&self.postgres.log()[before..]);
        assert!(!statements.is_empty(), "no SQL for {title}");
        writeln!(self.transcript, "-- {title}\n").unwrap();
        for statement in statements.iter().take(most) {
            writeln!(self.transcript, "{statement}\n").unwrap();
        }
        outcome
    }

    async fn graphql(&mut self, client: &Client, operations: &[&str]) {
        for operation in operations {
            self.record(operation, client.query(operation)).await;
        }
    }

    async fn get(&mut self, client: &Client, paths: &[&str]) {
        for path in paths {
            let reply = self.record(&format!("GET {path}"), client.get(path)).await;
            assert!(!reply.ok().text().starts_with(r#"{"error""#), "{path}");
        }
    }
}

/// Those in a stretch of the log that name something in the schema `public`, each laid out and with its parameters.
fn statements(log: &str) -> Vec<String> {
    let layout = FormatOptions {
        max_inline_block: 90,
        max_inline_arguments: Some(110),
        max_inline_top_level: Some(110),
        ..FormatOptions::default()
    };
    let process = |line: &str| line.split(['[', ']']).nth(1).map(str::to_owned);
    // The log starts a statement's further lines with a tab.
    let log = log.replace("\n\t", " ");
    let lines: Vec<_> = log.lines().collect();
    let statement = |(place, line): (usize, &&str)| {
        let (_name, sql) = line.split_once("LOG:  execute ")?.1.split_once(": ")?;
        let detail = lines
            .get(place + 1)
            .filter(|next| process(next) == process(line));
        let parameters = detail.and_then(|detail| detail.split_once("arameters: "));
        let parameters = parameters.map(|(_, list)| format!("\n-- {list}"));
        let laid_out = sqlformat::format(sql, &QueryParams::None, &layout);
        sql.contains(r#""public"."#)
            .then(|| laid_out + &parameters.unwrap_or_default())
    };
    lines.iter().enumerate().filter_map(statement).collect()
}
