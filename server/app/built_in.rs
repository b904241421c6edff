//! The built-in project-mapping app, which is the project at the root of this repository.

use std::path::Path;

use include_dir::{Dir, include_dir};
use platmap_deploy::{EmbeddedFile, embedded_files};
use platmap_project::Project;

static FOLDERS: [(&str, Dir<'_>); 3] = [
    ("metadata", include_dir!("$CARGO_MANIFEST_DIR/metadata")),
    ("migrations", include_dir!("$CARGO_MANIFEST_DIR/migrations")),
    ("seeds", include_dir!("$CARGO_MANIFEST_DIR/seeds")),
];

pub fn project() -> anyhow::Result<Project> {
    Ok(Project::embedded(files())?)
}

pub fn files() -> Vec<EmbeddedFile> {
    let config: EmbeddedFile = ("config.yaml".into(), include_bytes!("../../config.yaml"));
    let mut files = vec![config];
    for (name, folder) in &FOLDERS {
        files.extend(embedded_files(folder, Path::new(name)));
    }
    files
}
