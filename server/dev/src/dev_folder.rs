//! `.platmap/`, where `platmap dev` keeps a project's database and generated secrets.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::ErrorKind;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail};
use rand::distr::{Alphanumeric, SampleString};

const NAME: &str = ".platmap";

const RETRY: Duration = Duration::from_millis(50);
const ATTEMPTS_IN_SILENCE: u64 = 20;

pub struct DevFolder {
    path: PathBuf,
}

impl DevFolder {
    /// The project's folder, made if need be. Only its owner can open it, and git ignores it.
    pub fn create(project: &Path) -> anyhow::Result<Self> {
        let path = project.join(NAME);
        match DirBuilder::new().mode(0o700).create(&path) {
            Ok(()) => fs::write(path.join(".gitignore"), "*\n")?,
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            Err(error) => bail!("cannot create {}: {error}", path.display()),
        }
        let path = path.canonicalize()?;
        Ok(Self { path })
    }

    /// The project's folder, if `platmap dev` has ever run there.
    pub fn existing(project: &Path) -> Option<Self> {
        let path = project.join(NAME).canonicalize().ok()?;
        Some(Self { path })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Keeps a second `platmap dev` out until the file is dropped or this process dies.
    pub fn lock(&self) -> anyhow::Result<File> {
        let folder = self.path.display();
        let file = self.lock_file("lock")?;
        match file.try_lock() {
            Ok(()) => Ok(file),
            Err(TryLockError::WouldBlock) => {
                bail!("`platmap dev` is already running on {folder}; stop that one first")
            }
            Err(TryLockError::Error(error)) => bail!("cannot lock {folder}: {error}"),
        }
    }

    /// Waits until no other import is writing the project's files, and keeps them out until the file is dropped.
    pub fn lock_project_files(&self) -> anyhow::Result<File> {
        let file = self.lock_file("files-lock")?;
        file.lock()?;
        Ok(file)
    }

    /// Waits until no other command has started the database for itself, since it would stop it in the middle of this one.
    pub(crate) async fn wait_for_turn(&self) -> anyhow::Result<File> {
        let file = self.lock_file("commands-lock")?;
        for attempt in 0_u64.. {
            match file.try_lock() {
                Ok(()) => break,
                Err(TryLockError::WouldBlock) if attempt == ATTEMPTS_IN_SILENCE => {
                    tracing::info!("waiting for another command that is using the database");
                }
                Err(TryLockError::WouldBlock) => tokio::time::sleep(RETRY).await,
                Err(TryLockError::Error(error)) => return Err(error.into()),
            }
        }
        Ok(file)
    }

    fn lock_file(&self, name: &str) -> anyhow::Result<File> {
        File::create(self.path.join(name))
            .with_context(|| format!("cannot write to {}", self.path.display()))
    }

    pub fn admin_secret(&self) -> anyhow::Result<String> {
        self.secret("admin-secret")
    }

    /// The `--jwt-secret` that `platmap dev` and `platmap token` share.
    pub fn jwt_secret(&self) -> anyhow::Result<String> {
        let key = self.secret("jwt-key")?;
        Ok(serde_json::json!({"type": "HS256", "key": key}).to_string())
    }

    /// A random secret that is made on first use and then kept, so that links outlive a restart.
    fn secret(&self, name: &str) -> anyhow::Result<String> {
        let path = self.path.join(name);
        let kept = fs::read_to_string(&path).unwrap_or_default();
        if !kept.trim().is_empty() {
            return Ok(kept.trim().to_owned());
        }
        let secret = Alphanumeric.sample_string(&mut rand::rng(), 43);
        fs::write(&path, &secret).with_context(|| format!("cannot write {}", path.display()))?;
        Ok(secret)
    }
}
