//! The built-in project-mapping app, which is the project at the root of this repository.

use std::path::{Path, PathBuf};

use include_dir::{Dir, DirEntry, include_dir};
use platmap_project::Project;

static FOLDERS: [(&str, Dir<'_>); 3] = [
    ("metadata", include_dir!("$CARGO_MANIFEST_DIR/metadata")),
    ("migrations", include_dir!("$CARGO_MANIFEST_DIR/migrations")),
    ("seeds", include_dir!("$CARGO_MANIFEST_DIR/seeds")),
];

type Files = Vec<(PathBuf, &'static [u8])>;

pub fn project() -> anyhow::Result<Project> {
    Ok(Project::embedded(files())?)
}

/// The path and content of each file.
pub fn files() -> Files {
    let mut files: Files = vec![("config.yaml".into(), include_bytes!("../../../config.yaml"))];
    for (name, folder) in &FOLDERS {
        gather(name.as_ref(), folder, &mut files);
    }
    files
}

/// Adds the files of a folder that is built in, with their paths under `root`.
pub fn gather(root: &Path, folder: &'static Dir<'static>, files: &mut Files) {
    for entry in folder.entries() {
        match entry {
            DirEntry::Dir(inner) => gather(root, inner, files),
            DirEntry::File(file) => files.push((root.join(file.path()), file.contents())),
        }
    }
}
