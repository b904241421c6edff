//! `platmap dev` and its private database.

mod imports;
mod postgis;
mod seeds;
mod sources;
mod stopping;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use rustix::process::Signal;
use tempfile::TempDir;

use crate::support::{Client, Database, Finished, Server, eventually, platmap, run};

/// A folder in which commands find no database but that of `dev`.
struct Folder(TempDir);

impl Folder {
    fn empty() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn init() -> Self {
        let folder = Self::empty();
        folder.run("init").success();
        folder
    }

    /// A project whose sources each name the variable beside them.
    fn with_sources(sources: &[(&str, &str)]) -> Self {
        let folder = Self::init();
        folder.set_sources(sources);
        folder
    }

    /// Each source tracks a table `sites`.
    fn set_sources(&self, sources: &[(&str, &str)]) {
        let source = |(name, variable): &(&str, &str)| {
            format!(
                "- name: {name}\n  kind: postgres\n  configuration: {{connection_info: {{database_url: {{from_env: {variable}}}}}}}\n  \
                 customization: {{root_fields: {{prefix: {name}_}}, type_names: {{prefix: {name}_}}}}\n  tables:\n    - table: sites\n"
            )
        };
        let text: String = sources.iter().map(source).collect();
        self.write("metadata/databases/databases.yaml", &text);
    }

    fn path(&self, path: &str) -> PathBuf {
        self.0.path().join(path)
    }

    fn write(&self, path: &str, content: &str) {
        let path = self.path(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    /// The text of every file that is not hidden, by its path.
    fn files(&self) -> BTreeMap<String, String> {
        fn walk(root: &Path, directory: &Path, files: &mut BTreeMap<String, String>) {
            for entry in fs::read_dir(directory).unwrap().map(Result::unwrap) {
                let path = entry.path();
                if entry.file_name().to_string_lossy().starts_with('.') {
                    continue;
                }
                if path.is_dir() {
                    walk(root, &path, files);
                } else if let Ok(text) = fs::read_to_string(&path) {
                    let name = path.strip_prefix(root).unwrap();
                    files.insert(name.display().to_string(), text);
                }
            }
        }
        let mut files = BTreeMap::new();
        walk(self.0.path(), self.0.path(), &mut files);
        files
    }

    /// A command, given as words with spaces between them.
    fn command(&self, words: &str) -> Command {
        let mut command = platmap(&words.split(' ').collect::<Vec<_>>());
        command.current_dir(&self.0);
        command
    }

    fn run(&self, words: &str) -> Finished {
        run(&mut self.command(words))
    }

    async fn dev(&self) -> Dev {
        Dev(Server::start(&mut self.command("dev")).await)
    }

    async fn database_only(&self) -> Dev {
        let server = Server::spawn(&mut self.command("dev --database-only"));
        eventually("the database runs", async || {
            server.log().contains("Ctrl-C")
        })
        .await;
        Dev(server)
    }
}

/// A running `dev`.
struct Dev(Server);

impl Dev {
    fn admin(&self) -> Client {
        let secret = self.0.word_after("#admin-secret=");
        self.0.anonymous().header("x-hasura-admin-secret", &secret)
    }

    fn database(&self) -> Database {
        Database::at(&self.0.word_after("Database  "))
    }

    fn database_of(&self, source: &str) -> Database {
        database_of(&self.0.log(), source)
    }

    async fn stop(mut self) {
        self.0.signal(Signal::INT);
        assert!(self.0.wait().await.success());
    }
}

/// The database that `dev` printed for one of several sources.
fn database_of(output: &str, source: &str) -> Database {
    let label = format!(" ({source})");
    let url = output
        .lines()
        .find_map(|line| line.strip_prefix("Database  ")?.strip_suffix(&label));
    Database::at(url.unwrap_or_else(|| panic!("no database of {source} in:\n{output}")))
}
