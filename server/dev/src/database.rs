//! The private PostgreSQL of `platmap dev`.
//!
//! Its data is in `.platmap/postgres`. It listens only on a Unix socket in a folder that no other
//! user can open, and it never outlives this process.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{anyhow, ensure};
use rustix::process::{Signal, kill_process};
use sqlx::{Connection, PgConnection};
use tokio::process::{Child, ChildStdin};
use tokio::time::sleep;

use crate::data_folder::{self, DataFolder};
use crate::dev_folder::DevFolder;
use crate::installation::Installation;
use crate::socket_folder::SocketFolder;

/// Runs its arguments, and interrupts them once its input closes. The kernel closes that pipe
/// however this process ends, so not even `kill -9` leaves a database running.
const WATCHDOG: &str = r#"
exec 3<&0
"$@" 3<&- &
postgres=$!
{ read -r _ <&3; kill -INT "$postgres" 2>/dev/null; } &
wait "$postgres"
"#;

const POLL_INTERVAL: Duration = Duration::from_millis(20);

pub struct DevDatabase {
    watchdog: Child,
    /// Closing this stops PostgreSQL.
    watchdog_input: Option<ChildStdin>,
    sockets: SocketFolder,
    log: PathBuf,
}

impl DevDatabase {
    /// Starts the database, creating it on first use. The caller holds the folder's lock.
    pub async fn start(folder: &DevFolder, programs: Option<&Path>) -> anyhow::Result<Self> {
        let path = folder.path().join("postgres");
        let installation = Installation::find(programs, data_folder::major_version(&path))?;
        let data = DataFolder::open_or_create(&path, &installation).await?;
        let sockets = SocketFolder::of(folder);
        stop_orphan(&data, &sockets).await?;
        sockets.create(data.owner())?;

        // The last processes of a killed PostgreSQL hold its folder for a moment more.
        let deadline = Instant::now() + Duration::from_secs(5);
        loop {
            let mut database = Self::spawn(folder, &installation, &data)?;
            match database.wait_until_ready().await {
                Ok(()) => return Ok(database),
                Err(_) if data.postmaster().is_some() && Instant::now() < deadline => {
                    sleep(POLL_INTERVAL).await;
                }
                Err(failure) => return Err(failure),
            }
        }
    }

    pub fn url(&self) -> String {
        self.sockets.url()
    }

    /// Waits for PostgreSQL to stop by itself, and says why it did.
    pub async fn failure(&mut self) -> anyhow::Error {
        let _ = self.watchdog.wait().await;
        let log = fs::read_to_string(&self.log).unwrap_or_default();
        let lines: Vec<&str> = log.lines().collect();
        let end = lines[lines.len().saturating_sub(8)..].join("\n");
        anyhow!("PostgreSQL stopped; {} ends:\n{end}", self.log.display())
    }

    pub async fn stop(mut self) -> anyhow::Result<()> {
        drop(self.watchdog_input.take());
        self.watchdog.wait().await?;
        self.sockets.remove();
        Ok(())
    }

    fn spawn(
        folder: &DevFolder,
        installation: &Installation,
        data: &DataFolder,
    ) -> anyhow::Result<Self> {
        let sockets = SocketFolder::of(folder);
        let log = folder.path().join("postgres.log");
        let mut watchdog = data
            .command("/bin/sh")
            .args(["-c", WATCHDOG, "sh"])
            .arg(installation.program("postgres"))
            .args(["-c", "listen_addresses=", "-c", "jit=off"])
            .args(sockets.server_flags())
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(File::create(&log)?)
            // Ctrl-C must not reach PostgreSQL while requests are still finishing.
            .process_group(0)
            .spawn()?;
        Ok(Self {
            watchdog_input: watchdog.stdin.take(),
            watchdog,
            sockets,
            log,
        })
    }

    async fn wait_until_ready(&mut self) -> anyhow::Result<()> {
        let url = self.url();
        let accepting = async {
            loop {
                if let Ok(connection) = PgConnection::connect(&url).await {
                    return connection.close().await;
                }
                sleep(POLL_INTERVAL).await;
            }
        };
        tokio::select! {
            closed = accepting => Ok(closed?),
            failure = self.failure() => Err(failure),
        }
    }
}

/// Another command's use of a project's private database.
pub struct DevAccess {
    pub url: String,
    /// The database and the folder's locks, where `platmap dev` was not running.
    _started: Option<(DevDatabase, [File; 2])>,
}

impl DevAccess {
    /// Finds the database, or starts it until this is dropped. `None` if the project has none.
    pub async fn open(project: &Path) -> anyhow::Result<Option<Self>> {
        let Some(folder) = DevFolder::existing(project) else {
            return Ok(None);
        };
        let sockets = SocketFolder::of(&folder);
        let turn = folder.wait_for_turn().await?;
        let programs = std::env::var_os("PLATMAP_POSTGRES_BIN").filter(|path| !path.is_empty());
        let programs = programs.as_deref().map(Path::new);
        // A database that answers while nobody holds the lock is on its way down.
        let started = match folder.lock() {
            Ok(lock) => Some((DevDatabase::start(&folder, programs).await?, [lock, turn])),
            Err(_) if sockets.is_listening() => None,
            Err(error) => return Err(error),
        };
        Ok(Some(Self {
            url: sockets.url(),
            _started: started,
        }))
    }
}

/// Stops a PostgreSQL that is left from an earlier run, because its watchdog was killed too.
async fn stop_orphan(data: &DataFolder, sockets: &SocketFolder) -> anyhow::Result<()> {
    // Only a live socket shows that the process id on file is still PostgreSQL's.
    if let Some(postmaster) = data.postmaster().filter(|_| sockets.is_listening()) {
        let _ = kill_process(postmaster, Signal::INT);
        let stopped = async {
            while sockets.is_listening() {
                sleep(POLL_INTERVAL).await;
            }
        };
        let outcome = tokio::time::timeout(Duration::from_mins(1), stopped).await;
        ensure!(
            outcome.is_ok(),
            "the PostgreSQL of an earlier run (process {}) does not stop",
            postmaster.as_raw_nonzero()
        );
    }
    Ok(())
}
