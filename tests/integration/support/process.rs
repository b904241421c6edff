//! The built binary, as a command that ends or as a server that stays.

use std::fs;
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::NamedTempFile;

use super::{Client, eventually};

/// The `platmap` command, with none of the settings of whoever runs the tests.
pub fn platmap(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_platmap"));
    let prefixes = ["PLATMAP_", "HASURA_", "PG"];
    for (name, _) in std::env::vars() {
        let is_setting = prefixes.iter().any(|prefix| name.starts_with(prefix));
        if is_setting && name != "PLATMAP_POSTGRES_BIN" {
            command.env_remove(name);
        }
    }
    command.args(arguments).stdin(Stdio::null());
    command.env("NO_PROXY", "127.0.0.1,localhost");
    command
}

/// One of the scripts in `tests/clients`, whose packages `scripts/install test` installs.
pub fn node(script: &str) -> Command {
    let mut command = Command::new("node");
    command.arg(format!(
        "{}/tests/clients/{script}",
        env!("CARGO_MANIFEST_DIR")
    ));
    command.env("NO_PROXY", "127.0.0.1,localhost");
    command
}

/// Runs any command to its end.
pub fn run(command: &mut Command) -> Finished {
    let output = command
        .output()
        .unwrap_or_else(|error| panic!("{command:?}: {error}"));
    Finished {
        status: output.status,
        stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
        stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
    }
}

#[derive(Debug)]
pub struct Finished {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    /// The standard output of a command that must have succeeded.
    #[track_caller]
    pub fn success(self) -> String {
        assert!(self.status.success(), "{}{}", self.stdout, self.stderr);
        self.stdout
    }

    /// The standard error of a command that must have failed, and not by a panic.
    #[track_caller]
    pub fn failure(self) -> String {
        assert!(matches!(self.status.code(), Some(1 | 2)), "{self:#?}");
        self.stderr
    }
}

/// A running `serve` or `dev`. It is killed when dropped, and a failed test prints its log.
pub struct Server {
    /// Such as `http://127.0.0.1:40123`.
    pub url: String,
    process: Child,
    log: NamedTempFile,
}

impl Server {
    /// Starts the command on a free port.
    pub fn spawn(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let process = command
            .args(["--server-host", "127.0.0.1", "--server-port", "0"])
            .stdout(log.as_file().try_clone().unwrap())
            .stderr(log.as_file().try_clone().unwrap())
            .spawn()
            .unwrap();
        let url = String::new();
        Self { url, process, log }
    }

    /// The same, and waits until it listens.
    pub async fn start(command: &mut Command) -> Self {
        let mut server = Self::spawn(command);
        eventually("the server listens", async || {
            assert_eq!(server.process.try_wait().unwrap(), None, "it stopped");
            server.log().contains("listening on ")
        })
        .await;
        server.url = server.word_after("listening on ");
        server
    }

    /// A client with no credentials.
    pub fn anonymous(&self) -> Client {
        Client::new(&self.url)
    }

    /// All that the server has printed so far.
    pub fn log(&self) -> String {
        fs::read_to_string(self.log.path()).unwrap()
    }

    /// What the server printed after `label`, up to the next space or quote.
    pub fn word_after(&self, label: &str) -> String {
        let log = self.log();
        let (_, rest) = log.split_once(label).unwrap();
        let mut words = rest.trim_start().split([' ', '\n', '"']);
        words.next().unwrap().to_owned()
    }

    pub fn process_id(&self) -> u32 {
        self.process.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.process), signal).unwrap();
    }

    pub async fn wait(&mut self) -> ExitStatus {
        let stopped = async || self.process.try_wait().unwrap().is_some();
        eventually("the server stops", stopped).await;
        self.process.wait().unwrap()
    }
}

#[cfg(target_os = "linux")]
impl Server {
    /// The most that has been resident at once, the program's own code included.
    pub fn peak_memory_mb(&self) -> u64 {
        peak_memory_mb(self.process.id()).expect("the server has died")
    }

    /// Kills the server once more than this is resident. A cgroup would need privileges, and an `rlimit` would count
    /// the address space that the allocator and the threads' stacks reserve and never use.
    pub fn cap_memory(&self, megabytes: u64) {
        let (id, pid) = (self.process.id(), Pid::from_child(&self.process));
        std::thread::spawn(move || {
            while let Some(peak) = peak_memory_mb(id) {
                if peak > megabytes {
                    eprintln!("the server is killed for taking {peak} MB");
                    return kill_process(pid, Signal::KILL).unwrap();
                }
                std::thread::sleep(std::time::Duration::from_millis(10));
            }
        });
    }
}

/// That of any process on this machine. `None` once it has ended.
#[cfg(target_os = "linux")]
pub fn peak_memory_mb(process: u32) -> Option<u64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let line = status.lines().find(|line| line.starts_with("VmHWM:"))?;
    let kilobytes: u64 = line.split_whitespace().nth(1)?.parse().ok()?;
    Some(kilobytes >> 10)
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
        if std::thread::panicking() {
            eprintln!("--- the server's log ---\n{}", self.log());
        }
    }
}
