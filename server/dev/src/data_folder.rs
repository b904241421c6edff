//! PostgreSQL's data folder, and commands that run as its owner.
//!
//! PostgreSQL refuses to run as root, so root runs it as another user. That user may be unable to
//! reach the project (think of `/root`), and is handed the folder as an open descriptor instead.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::{MetadataExt, chown};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use rustix::io::{FdFlags, fcntl_dupfd_cloexec, fcntl_setfd};
use rustix::process::{Pid, geteuid};
use tokio::process::Command;

use crate::installation::Installation;

const LOCALE: &str = if cfg!(target_os = "macos") {
    "en_US.UTF-8"
} else {
    "C.UTF-8"
};

/// The version of PostgreSQL that wrote the folder, if one has.
pub fn major_version(path: &Path) -> Option<u32> {
    let text = fs::read_to_string(path.join("PG_VERSION")).ok()?;
    text.trim().parse().ok()
}

#[derive(Clone, Copy)]
pub struct Owner {
    pub user: u32,
    pub group: u32,
}

pub struct DataFolder {
    path: PathBuf,
    owner: Owner,
    /// The open folder, which child processes inherit. Only root needs it.
    descriptor: Option<OwnedFd>,
}

impl DataFolder {
    pub async fn open_or_create(path: &Path, installation: &Installation) -> anyhow::Result<Self> {
        if !path.exists() {
            // The folder gets its name only once it is whole, so an interruption spoils nothing.
            let draft = path.with_extension("new");
            Self::create(&draft, installation).await?;
            fs::rename(draft, path)?;
        }
        Self::open(path).with_context(|| format!("cannot open {}", path.display()))
    }

    pub fn owner(&self) -> Owner {
        self.owner
    }

    /// The process that `postmaster.pid` names. It may be dead.
    pub fn postmaster(&self) -> Option<Pid> {
        let text = fs::read_to_string(self.path.join("postmaster.pid")).ok()?;
        let id: u32 = text.lines().next()?.parse().ok()?;
        Pid::from_raw(id.try_into().ok()?)
    }

    /// A command that runs as the folder's owner, with `PGDATA` set and none of our secrets.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.env_clear().env("LC_ALL", "C").current_dir("/");
        for name in ["PATH", "LD_LIBRARY_PATH"] {
            command.envs(std::env::var_os(name).map(|value| (name, value)));
        }
        match &self.descriptor {
            None => command.env("PGDATA", &self.path),
            Some(descriptor) => {
                let path = format!("/proc/self/fd/{}", descriptor.as_raw_fd());
                let Owner { user, group } = self.owner;
                command.env("PGDATA", path).uid(user).gid(group)
            }
        };
        command
    }

    async fn create(path: &Path, installation: &Installation) -> anyhow::Result<()> {
        tracing::info!("creating the database");
        if path.exists() {
            fs::remove_dir_all(path)?;
        }
        fs::create_dir(path)?;
        if geteuid().is_root() {
            let owner = account("postgres").or_else(|| account("nobody")).context(
                "PostgreSQL cannot run as root, and there is no user `postgres` or `nobody`",
            )?;
            chown(path, Some(owner.user), Some(owner.group))?;
        }
        let folder = Self::open(path)?;
        let output = folder
            .command(installation.program("initdb"))
            .args(["--username=postgres", "--auth=trust", "--encoding=UTF8"])
            .args(["--locale", LOCALE])
            .output()
            .await
            .context("cannot run initdb")?;
        let stderr = String::from_utf8_lossy(&output.stderr);
        ensure!(output.status.success(), "initdb failed: {stderr}");
        Ok(())
    }

    fn open(path: &Path) -> anyhow::Result<Self> {
        let folder = File::open(path)?;
        let metadata = folder.metadata()?;
        let mut descriptor = None;
        if geteuid().is_root() {
            // Descriptors below 10 are the shell's to use.
            let inherited = fcntl_dupfd_cloexec(&folder, 10)?;
            fcntl_setfd(&inherited, FdFlags::empty())?;
            descriptor = Some(inherited);
        }
        Ok(Self {
            path: path.to_owned(),
            owner: Owner {
                user: metadata.uid(),
                group: metadata.gid(),
            },
            descriptor,
        })
    }
}

fn account(name: &str) -> Option<Owner> {
    let id = |flag| {
        let output = std::process::Command::new("id").args([flag, name]).output();
        let text = String::from_utf8(output.ok()?.stdout).ok()?;
        text.trim().parse().ok()
    };
    Some(Owner {
        user: id("-u")?,
        group: id("-g")?,
    })
}
