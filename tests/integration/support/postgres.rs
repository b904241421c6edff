//! A PostgreSQL of one test's own, which it may stop, copy or set up as it likes.

use std::fs;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, geteuid};
use tempfile::TempDir;

use super::{Database, cluster, run};

/// Ends the server and deletes its files once its input closes, however the test ends.
const REAPER: &str = r#"
read -r _
postmaster=$(head -n 1 data/postmaster.pid) && kill -CONT "$postmaster"
"$1/pg_ctl" -D data -m immediate stop
rm -rf "$PWD"
"#;

pub struct Postgres {
    programs: PathBuf,
    folder: PathBuf,
    reaper: Child,
    port: u16,
}

impl Postgres {
    /// Running, with PostGIS in the database `postgres`, on a Unix socket only.
    pub async fn new() -> Self {
        let postgres = Self::unstarted().await;
        let flags = ["-D", "data", "-U", "postgres", "-A", "trust", "-E", "UTF8"];
        run(postgres.program("initdb").args(flags).arg("--no-sync")).success();
        postgres.configure("listen_addresses = ''\nfsync = off\nshared_buffers = 16MB");
        postgres.start();
        postgres.database().sql("create extension postgis").await;
        postgres
    }

    /// A running streaming replica.
    pub async fn replica(&self) -> Self {
        let replica = Self::unstarted().await;
        let mut copy = replica.program("pg_basebackup");
        copy.args([
            "-D",
            "data",
            "-R",
            "-c",
            "fast",
            "--no-sync",
            "-U",
            "postgres",
            "-h",
        ]);
        run(copy.arg(&self.folder)).success();
        replica.start();
        replica
    }

    async fn unstarted() -> Self {
        let shared = Database::at(&cluster::url("postgres", "postgres"));
        let programs = shared.value("select setting from pg_config where name = 'BINDIR'");
        let programs = PathBuf::from(programs.await.as_str().unwrap());
        let folder = TempDir::with_prefix_in("platmap-own.", "/tmp")
            .unwrap()
            .keep();
        hand_over(&folder);
        let reaper = as_owner(Path::new("sh"), &folder)
            .args(["-c", REAPER, "sh"])
            .arg(&programs)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()
            .unwrap();
        Self {
            programs,
            folder,
            reaper,
            port: 5432,
        }
    }

    pub fn database(&self) -> Database {
        let host = self.folder.to_str().unwrap().replace('/', "%2F");
        let port = self.port;
        Database::at(&format!("postgres://postgres@{host}:{port}/postgres"))
    }

    /// Adds lines to the settings of the next start.
    pub fn configure(&self, settings: &str) {
        let known = fs::read_to_string(self.folder.join("data/postgresql.conf")).unwrap();
        self.write("postgresql.conf", &format!("{known}\n{settings}\n"));
    }

    /// Puts a private file in the data folder.
    pub fn write(&self, name: &str, text: &str) {
        let path = self.folder.join("data").join(name);
        fs::write(&path, text).unwrap();
        run(Command::new("chmod").arg("600").arg(&path)).success();
        hand_over(&path);
    }

    /// Makes a standby a primary on the same timeline, as the restore of a disk's snapshot would.
    pub fn restart_alone(&self) {
        self.stop("fast");
        fs::remove_file(self.folder.join("data/standby.signal")).unwrap();
        self.start();
    }

    pub fn start(&self) {
        assert!(self.try_start(), "{}", self.log());
    }

    /// Restarts on a free port of 127.0.0.1 as well, and returns the port.
    pub fn listen(&mut self) -> u16 {
        self.stop("fast");
        // Another test may take the port between our finding it and PostgreSQL's binding it.
        for _ in 0..10 {
            let probe = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
            self.port = probe.local_addr().unwrap().port();
            drop(probe);
            self.configure("listen_addresses = '127.0.0.1'");
            if self.try_start() {
                return self.port;
            }
        }
        panic!("{}", self.log());
    }

    /// `mode` is `fast`, or `immediate` for a crash.
    pub fn stop(&self, mode: &str) {
        run(self
            .program("pg_ctl")
            .args(["-D", "data", "-m", mode, "stop"]))
        .success();
    }

    /// The server's process, and those of its clients' connections.
    pub async fn processes(&self) -> Vec<Pid> {
        let clients = "select pid from pg_stat_activity where backend_type = 'client backend'";
        let mut ids: Vec<i32> =
            serde_json::from_value(self.database().column(clients).await).unwrap();
        let lock = fs::read_to_string(self.folder.join("data/postmaster.pid")).unwrap();
        ids.insert(0, lock.lines().next().unwrap().parse().unwrap());
        ids.into_iter().filter_map(Pid::from_raw).collect()
    }

    fn try_start(&self) -> bool {
        let flags = format!("-k {} -p {}", self.folder.display(), self.port);
        let flags = ["-D", "data", "-l", "log", "-o", &flags, "start"];
        run(self.program("pg_ctl").args(flags)).status.success()
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.folder.join("log")).unwrap_or_default()
    }

    fn program(&self, name: &str) -> Command {
        as_owner(&self.programs.join(name), &self.folder)
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        // This closes its input first.
        let _ = self.reaper.wait();
    }
}

/// PostgreSQL does not run as root.
fn as_owner(program: &Path, folder: &Path) -> Command {
    let mut command = Command::new("env");
    if geteuid().is_root() {
        command.args([
            "setpriv",
            "--reuid=postgres",
            "--regid=postgres",
            "--clear-groups",
        ]);
    }
    command.arg(program).current_dir(folder).env_clear();
    command.env("PATH", std::env::var_os("PATH").unwrap());
    command.env("LC_ALL", "C").stdin(Stdio::null());
    command
}

fn hand_over(path: &Path) {
    if geteuid().is_root() {
        run(Command::new("chown").arg("postgres").arg(path)).success();
    }
}
