//! Folders for temporary files, which do not outlast a process that was killed.
//!
//! Its owner holds a lock on each folder, and the system lifts that lock however the owner ends. So a folder that
//! can be locked is abandoned, and any process may remove it.

use std::fs::{self, File, Permissions, TryLockError};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::Once;

use tempfile::TempDir;

const PREFIX: &str = ".platmap-scratch-";

/// It is removed, with all that it holds, when it is dropped.
pub struct ScratchFolder {
    folder: TempDir,
    _lock: File,
}

impl ScratchFolder {
    /// An empty folder in `TMPDIR`.
    pub fn new() -> io::Result<Self> {
        Self::sweep();
        Self::create(&std::env::temp_dir())
    }

    /// An empty folder in `parent`, for a file that is to be moved there once it is whole.
    pub fn within(parent: &Path) -> io::Result<Self> {
        remove_abandoned(parent);
        Self::create(parent)
    }

    /// Removes what killed processes have left in `TMPDIR`. Only a process's first call does any work.
    pub fn sweep() {
        static SWEPT: Once = Once::new();
        SWEPT.call_once(|| remove_abandoned(&std::env::temp_dir()));
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    fn create(parent: &Path) -> io::Result<Self> {
        // Until it is locked, another process may take the folder for abandoned. Then a new one is made.
        loop {
            let folder = tempfile::Builder::new()
                .prefix(PREFIX)
                .permissions(Permissions::from_mode(0o700))
                .tempdir_in(parent)?;
            let lock = match File::open(folder.path()) {
                Err(cause) if cause.kind() == io::ErrorKind::NotFound => continue,
                opened => opened?,
            };
            // Where the file system has no locks, nothing is swept either.
            let is_being_swept = matches!(lock.try_lock(), Err(TryLockError::WouldBlock));
            if !is_being_swept && folder.path().exists() {
                return Ok(Self {
                    folder,
                    _lock: lock,
                });
            }
        }
    }
}

/// What cannot be removed, such as another user's folder, is left as it is.
fn remove_abandoned(parent: &Path) {
    for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().starts_with(PREFIX)
            && entry.file_type().is_ok_and(|kind| kind.is_dir())
            && let Ok(lock) = File::open(entry.path())
            && lock.try_lock().is_ok()
        {
            let _ = fs::remove_dir_all(entry.path());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_abandoned_folders_are_removed() {
        let parent = tempfile::tempdir().unwrap();
        let live = ScratchFolder::within(parent.path()).unwrap();
        let [abandoned, other, link] = [&format!("{PREFIX}a"), "other", &format!("{PREFIX}b")]
            .map(|name| parent.path().join(name));
        for folder in [&abandoned, &other] {
            fs::create_dir(folder).unwrap();
            fs::write(folder.join("file"), "").unwrap();
        }
        std::os::unix::fs::symlink(&other, link).unwrap();

        ScratchFolder::within(parent.path()).unwrap();
        assert!(live.path().exists() && other.join("file").exists());
        assert!(!abandoned.exists());
    }
}
