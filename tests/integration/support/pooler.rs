//! PgBouncer in transaction mode, on a Unix socket.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use super::{Database, eventually};

pub struct Pooler {
    process: Child,
    folder: TempDir,
}

impl Pooler {
    /// It takes its connections in turn, so anything that counts on a session soon fails.
    pub async fn start(database: &Database) -> Self {
        Self::start_as(database, "postgres").await
    }

    /// As `start`, but its own connections are those of `user`.
    pub async fn start_as(database: &Database, user: &str) -> Self {
        let folder = TempDir::new_in("/tmp").unwrap();
        fs::set_permissions(&folder, fs::Permissions::from_mode(0o777)).unwrap();
        let target = &database.rows("select current_setting('unix_socket_directories') host, current_database() as name").await[0];
        let [host, name] = ["host", "name"].map(|key| target[key].as_str().unwrap());
        let settings = format!(
            "[databases]\npooled = host={host} port=5432 dbname={name} user={user}\n\
             [pgbouncer]\nunix_socket_dir = {}\nlisten_port = 6432\nauth_type = any\npool_mode = transaction\n\
             server_round_robin = 1\nmin_pool_size = 4\nignore_startup_parameters = extra_float_digits\n",
            folder.path().display()
        );
        fs::write(folder.path().join("ini"), settings).unwrap();
        let mut command = Command::new("pgbouncer");
        command.env(
            "PATH",
            format!("{}:/usr/sbin", std::env::var("PATH").unwrap()),
        );
        if rustix::process::geteuid().is_root() {
            command.args(["-u", "postgres"]);
        }
        let process = command
            .arg(folder.path().join("ini"))
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let socket = folder.path().join(".s.PGSQL.6432");
        let pooler = Self { process, folder };
        eventually("PgBouncer listens", async || {
            std::os::unix::net::UnixStream::connect(&socket).is_ok()
        })
        .await;
        pooler
    }

    pub fn database(&self) -> Database {
        let host = self.folder.path().to_str().unwrap().replace('/', "%2F");
        Database::at(&format!("postgres://postgres@{host}:6432/pooled"))
    }
}

impl Drop for Pooler {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
