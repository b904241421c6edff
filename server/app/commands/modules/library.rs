//! Where modules come from: the binary, a folder, or a git repository.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, ensure};
use include_dir::{Dir, include_dir};
use platmap_formats::ScratchFolder;
use platmap_project::Project;
use platmap_project::modules::{Module, check_name};

use crate::project::built_in;

static BUILT_IN: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/server/project/modules");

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
        let is_repository = |from: &&str| from.contains("://") || from.starts_with("git@");
        let clone = from.filter(is_repository).map(clone).transpose()?;
        let folder = clone.as_ref().map(|clone| clone.path().to_owned());
        let folder = folder.or(from.map(|from| project.join(from)));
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
            Project::open(
                places
                    .iter()
                    .find(|place| Project::exists(place))
                    .with_context(missing)?,
            )?
        } else {
            let mut files = Vec::new();
            built_in::gather(
                "".as_ref(),
                BUILT_IN.get_dir(name).with_context(missing)?,
                &mut files,
            );
            let within =
                |(path, content): (PathBuf, _)| (path.iter().skip(1).collect::<PathBuf>(), content);
            Project::embedded(files.into_iter().map(within))?
        };
        Module::read(name, &files).with_context(|| format!("module {name}"))
    }
}

fn clone(url: &str) -> anyhow::Result<ScratchFolder> {
    let folder = ScratchFolder::new()?;
    let mut git = Command::new("git");
    // A link could lead to any file of this machine, which would then be copied into the project.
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
