//! Makes a new project's folder.

use std::path::Path;

use serde::Deserialize;
use serde_json::{Value, json};

use crate::folder::Folder;
use crate::project::{CONFIG, Config, DEFAULT_SOURCE, Project};
use crate::{Error, Result, metadata, yaml};

impl Project {
    /// Makes an empty project, with these keys in its `config.yaml`. It overwrites nothing.
    pub fn init(directory: &Path, config: &Value) -> Result<Self> {
        let folder = Folder::Disk(directory.to_owned());
        if Self::exists(directory) || !folder.list(Path::new("metadata"))?.is_empty() {
            return Err(Error::new("holds a project already").in_file(directory));
        }
        let project = Self {
            folder,
            config: Config::deserialize(config).map_err(Error::new)?,
        };
        project
            .folder
            .write(Path::new(CONFIG), &yaml::to_string(config))?;
        project
            .folder
            .create_directory(&project.migrations_root())?;
        project.folder.create_directory(&project.seeds_root())?;
        metadata::write(
            &project,
            &json!({"version": 3, "sources": [metadata::new_source(DEFAULT_SOURCE)]}),
        )?;
        Ok(project)
    }
}
