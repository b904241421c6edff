//! The files of a project, on disk or built into the binary. Paths are relative to the project.

use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};

use crate::{Error, Result, text};

#[derive(Debug, Clone)]
pub(crate) enum Folder {
    Disk(PathBuf),
    Embedded(BTreeMap<PathBuf, &'static [u8]>),
}

impl Folder {
    pub fn is_file(&self, path: &Path) -> bool {
        match self {
            Self::Disk(root) => root.join(path).is_file(),
            Self::Embedded(files) => files.contains_key(path),
        }
    }

    pub fn read(&self, path: &Path) -> Result<String> {
        match self {
            Self::Disk(root) => std::fs::read(root.join(path))
                .map_err(Error::new)
                .and_then(|bytes| text::decode(&bytes)),
            Self::Embedded(files) => files
                .get(path)
                .ok_or_else(|| Error::new("no such file"))
                .and_then(|bytes| text::decode(bytes)),
        }
        .map_err(|error| error.in_file(path))
    }

    /// The names in a directory, sorted, without hidden ones. A missing directory is empty.
    pub fn list(&self, directory: &Path) -> Result<Vec<String>> {
        let names: BTreeSet<String> = match self {
            Self::Disk(root) => match std::fs::read_dir(root.join(directory)) {
                Err(error) if error.kind() == ErrorKind::NotFound => Ok(BTreeSet::new()),
                entries => entries.and_then(|entries| {
                    entries
                        .map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()))
                        .collect()
                }),
            }
            .map_err(|error| Error::new(error).in_file(directory))?,
            Self::Embedded(files) => files
                .keys()
                .filter_map(|path| path.strip_prefix(directory).ok()?.iter().next())
                .map(|name| name.to_string_lossy().into_owned())
                .collect(),
        };
        Ok(names
            .into_iter()
            .filter(|name| !name.starts_with('.'))
            .collect())
    }

    /// Writes a file whole or not at all, and leaves it alone if it says the same already.
    pub fn write(&self, path: &Path, content: &str) -> Result<()> {
        if self.read(path).is_ok_and(|old| old == content) {
            return Ok(());
        }
        let target = self.on_disk(path)?;
        // A link stays one, and the file that it leads to is replaced.
        let target = target.canonicalize().unwrap_or(target);
        let directory = target.parent().unwrap_or(Path::new("."));
        let draft = directory.join(format!(".platmap-{}.tmp", std::process::id()));
        std::fs::create_dir_all(directory)
            .and_then(|()| std::fs::write(&draft, content))
            .and_then(|()| std::fs::rename(&draft, &target))
            .map_err(|error| Error::new(error).in_file(path))
    }

    /// Writes a file that exists, and keeps the line ends and the byte-order mark that Windows may have given it.
    pub fn edit(&self, path: &Path, content: &str) -> Result<()> {
        let old = std::fs::read(self.on_disk(path)?).unwrap_or_default();
        let mark = if old.starts_with("\u{FEFF}".as_bytes()) {
            "\u{FEFF}"
        } else {
            ""
        };
        let has_crlf = old.windows(2).any(|pair| pair == b"\r\n");
        let line_end = if has_crlf { "\r\n" } else { "\n" };
        let lines = content.lines().flat_map(|line| [line, line_end]);
        self.write(path, &format!("{mark}{}", lines.collect::<String>()))
    }

    pub fn create_directory(&self, path: &Path) -> Result<()> {
        std::fs::create_dir_all(self.on_disk(path)?)
            .map_err(|error| Error::new(error).in_file(path))
    }

    /// Removes a file, and its directory if nothing else is in there.
    pub fn remove(&self, path: &Path) -> Result<()> {
        let target = self.on_disk(path)?;
        std::fs::remove_file(&target).map_err(|error| Error::new(error).in_file(path))?;
        if let Some(directory) = target.parent() {
            // This fails, as it should, on a directory that still holds something.
            let _ = std::fs::remove_dir(directory);
        }
        Ok(())
    }

    fn on_disk(&self, path: &Path) -> Result<PathBuf> {
        match self {
            Self::Disk(root) => Ok(root.join(path)),
            Self::Embedded(_) => {
                Err(Error::new("the built-in project cannot be changed").in_file(path))
            }
        }
    }
}

/// Resolves `.` and `..` by the text alone.
pub(crate) fn normalize(path: &Path) -> PathBuf {
    let mut result = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if result.file_name().is_some() => drop(result.pop()),
            other => result.push(other),
        }
    }
    result
}

/// A user's name made fit to be one component of a path, on Windows too.
pub(crate) fn file_name(name: &str) -> String {
    let safe = name.replace(|c: char| c.is_control() || r#"/\:*?"<>|"#.contains(c), "_");
    if safe.is_empty() || safe.starts_with('.') {
        format!("_{safe}")
    } else {
        safe
    }
}
