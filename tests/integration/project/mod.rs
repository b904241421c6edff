//! Project folders, the commands that apply them, and the metadata API behind those.

mod api;
mod baseline;
mod built_in;
mod deploy;
mod dry_run;
mod files;
mod live_deploy;
mod metadata;
mod migrations;
mod modules;
mod pooler;
mod renames;
mod safety;
mod strays;
mod takeover;

use std::fs;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{App, Database, Finished, platmap, run};

/// A project in a temporary folder, and a database to apply it to.
struct Folder {
    root: TempDir,
    database: Database,
}

impl Folder {
    async fn new() -> Self {
        let folder = Self::bare(Database::new().await);
        run(platmap(&["init"]).current_dir(&folder.root)).success();
        folder
    }

    fn bare(database: Database) -> Self {
        let root = TempDir::new().unwrap();
        Self { root, database }
    }

    fn write(&self, path: &str, content: impl AsRef<[u8]>) {
        let path = self.root.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    fn read(&self, path: &str) -> String {
        fs::read_to_string(self.root.path().join(path)).unwrap()
    }

    /// The names in a directory, sorted.
    fn list(&self, path: &str) -> Vec<String> {
        let entries = fs::read_dir(self.root.path().join(path))
            .into_iter()
            .flatten();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    fn migration(&self, label: &str, up: &str, down: &str) {
        self.write(&format!("migrations/default/{label}/up.sql"), up);
        self.write(&format!("migrations/default/{label}/down.sql"), down);
    }

    /// A command, given as words with spaces between them, that finds the database in the environment.
    fn command(&self, words: &str) -> Command {
        let mut command = platmap(&words.split(' ').collect::<Vec<_>>());
        command
            .current_dir(&self.root)
            .env("PLATMAP_DATABASE_URL", &self.database.url);
        command
    }

    fn run(&self, words: &str) -> Finished {
        run(&mut self.command(words))
    }

    async fn tables(&self) -> Value {
        let names = "select tablename from pg_tables where schemaname = 'public' and tablename <> 'spatial_ref_sys' order by 1";
        self.database.column(names).await
    }

    async fn applied(&self) -> Value {
        self.database
            .column("select version from platmap.migrations order by 1")
            .await
    }

    async fn serve(&self) -> App {
        App::serve(Database::at(&self.database.url), &[]).await
    }
}

/// The answer to an action that must be refused.
async fn refusal(app: &App, action: &str, args: Value) -> Value {
    let body = json!({"type": action, "args": args});
    let reply = app.admin().post("/v1/metadata", &body).await;
    assert_ne!(reply.status, 200, "{body}");
    reply.json()
}

async fn export(app: &App) -> Value {
    app.metadata("export_metadata", json!({})).await
}

#[track_caller]
fn assert_says(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}
