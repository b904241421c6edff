//! Where modules come from: the binary, a folder, or a git repository.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, ensure};
use include_dir::{Dir, include_dir};
use platmap_formats::ScratchFolder;
use platmap_project::Project;
use platmap_project::modules::{Module, check_name};

use crate::embedded::embedded_files;

static BUILT_IN: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/modules");

/// A module's own folder, or a folder of modules.
pub struct Library {
    /// As the user named it. `None` for the built-in modules.
    pub from: Option<String>,
    folder: Option<PathBuf>,
    _clone: Option<ScratchFolder>,
}

impl Library {
    /// A relative folder lies in the project's, so that `modules.yaml` holds on every machine.
    pub fn open(from: Option<&str>, project: &Path) -> anyhow::Result<Self> {
        let (folder, clone) = match from {
            None => (None, None),
            Some(url) if url.contains("://") || url.starts_with("git@") => {
                let clone = git_clone(url)?;
                (Some(clone.path().to_owned()), Some(clone))
            }
            Some(path) => (Some(project.join(path)), None),
        };
        if let Some(folder) = &folder {
            ensure!(folder.is_dir(), "there is no folder {}", folder.display());
        }
        Ok(Self {
            from: from.map(str::to_owned),
            folder,
            _clone: clone,
        })
    }

    pub fn names(&self) -> anyhow::Result<Vec<String>> {
        let paths: Vec<PathBuf> = match &self.folder {
            None => BUILT_IN.dirs().map(|dir| dir.path().to_owned()).collect(),
            Some(folder) => {
                let paths = folder.read_dir()?.flatten().map(|entry| entry.path());
                paths.filter(|path| Project::exists(path)).collect()
            }
        };
        let names = paths.iter().filter_map(|path| path.file_name()?.to_str());
        let mut names: Vec<_> = names.map(str::to_owned).collect();
        names.sort();
        Ok(names)
    }

    pub fn module(&self, name: &str) -> anyhow::Result<Module> {
        check_name(name)?;
        let missing = || {
            format!("there is no module {name}; `platmap modules list` names those that there are")
        };
        let files = if let Some(folder) = &self.folder {
            let places = [folder.join(name), folder.clone()];
            let place = places.iter().find(|place| Project::exists(place));
            Project::open(place.with_context(missing)?)?
        } else {
            let folder = BUILT_IN.get_dir(name).with_context(missing)?;
            Project::embedded(embedded_files(folder, Path::new("")))?
        };
        Module::read(name, &files).with_context(|| format!("module {name}"))
    }
}

fn git_clone(url: &str) -> anyhow::Result<ScratchFolder> {
    let folder = ScratchFolder::new()?;
    let mut git = Command::new("git");
    // A symbolic link could lead to any file of this machine, which would then be copied into the project.
    git.args([
        "clone",
        "--quiet",
        "--depth=1",
        "--config=core.symlinks=false",
        "--",
        url,
    ]);
    let output = git.arg(folder.path()).stdin(Stdio::null()).output();
    let output = output.context("cannot run git")?;
    ensure!(
        output.status.success(),
        "git: {}",
        String::from_utf8_lossy(&output.stderr).trim()
    );
    Ok(folder)
}
