//! The folder of the database's Unix socket.
//!
//! A socket's path holds only about 100 bytes, so the folder is in `/tmp` and not in the project.
//! Its name follows from the project's path: the URL stays the same, and other commands can find it.

use std::fs::{self, DirBuilder};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, lchown};
use std::os::unix::net::UnixStream;

use anyhow::{Context, ensure};
use sha2::{Digest, Sha256};

use crate::data_folder::Owner;
use crate::dev_folder::DevFolder;

/// Only a part of the socket's name: nothing listens on TCP.
const PORT: &str = "5432";

pub struct SocketFolder {
    path: String,
}

impl SocketFolder {
    pub fn of(folder: &DevFolder) -> Self {
        let digest = Sha256::digest(folder.path().as_os_str().as_bytes());
        let path = format!("/tmp/platmap-{digest:.16x}");
        Self { path }
    }

    /// Makes the folder. Whoever can open it is the database's superuser, so it must be private.
    pub fn create(&self, owner: Owner) -> anyhow::Result<()> {
        let path = &self.path;
        if DirBuilder::new().mode(0o700).create(path).is_ok() {
            lchown(path, Some(owner.user), None)?;
        }
        let found = fs::symlink_metadata(path).with_context(|| format!("cannot create {path}"))?;
        ensure!(
            found.is_dir() && found.uid() == owner.user && found.mode() & 0o777 == 0o700,
            "{path} is needed for the database's socket, but others can open it; remove it"
        );
        Ok(())
    }

    pub fn remove(&self) {
        // What is left after a crash is reused by the next start.
        let _ = fs::remove_dir(&self.path);
    }

    pub fn server_flags(&self) -> [&str; 4] {
        ["-k", &self.path, "-p", PORT]
    }

    pub fn is_listening(&self) -> bool {
        UnixStream::connect(format!("{}/.s.PGSQL.{PORT}", self.path)).is_ok()
    }

    pub fn url(&self) -> String {
        let host = self.path.replace('/', "%2F");
        format!("postgres://postgres@{host}:{PORT}/postgres")
    }
}
