//! A project folder and its `config.yaml`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::Value;

use crate::folder::{Folder, file_name, normalize};
use crate::{Error, Result, migrations, seeds, yaml};

/// The source that layouts without sources mean.
pub const DEFAULT_SOURCE: &str = "default";

pub(crate) const CONFIG: &str = "config.yaml";

/// The generation of Hasura's folder layout, which `config.yaml` gives as `version`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Deserialize)]
#[serde(try_from = "Value")]
pub enum Layout {
    /// Migrations may hold metadata actions, and the metadata is one file.
    #[default]
    V1,
    /// Migrations are SQL, and the metadata is a flat folder.
    V2,
    /// Migrations, seeds and metadata have a folder for each source.
    V3,
}

impl TryFrom<Value> for Layout {
    type Error = String;

    fn try_from(version: Value) -> std::result::Result<Self, String> {
        match version.to_string().trim_matches('"') {
            "1" => Ok(Self::V1),
            "2" => Ok(Self::V2),
            "3" => Ok(Self::V3),
            _ => Err(format!("`version` is {version}, but must be 1, 2 or 3")),
        }
    }
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default)]
pub struct Config {
    pub version: Layout,
    pub endpoint: Option<String>,
    admin_secret: Option<Value>,
    /// One JSON or YAML file that holds the metadata, in place of a folder.
    pub(crate) metadata_file: Option<PathBuf>,
    metadata_directory: Option<PathBuf>,
    migrations_directory: Option<PathBuf>,
    seeds_directory: Option<PathBuf>,
}

impl Config {
    /// The admin secret as text, also where YAML took it for a number.
    pub fn admin_secret(&self) -> Option<String> {
        self.admin_secret.as_ref().map(|secret| {
            secret
                .as_str()
                .map_or_else(|| secret.to_string(), str::to_owned)
        })
    }
}

#[derive(Debug, Clone)]
pub struct Project {
    pub(crate) folder: Folder,
    pub(crate) config: Config,
}

impl Project {
    pub fn exists(directory: &Path) -> bool {
        directory.join(CONFIG).is_file()
    }

    pub fn open(directory: &Path) -> Result<Self> {
        if !Self::exists(directory) {
            let message = "not found; name the project's folder with --project, or make one with `platmap init`";
            return Err(Error::new(message).in_file(&directory.join(CONFIG)));
        }
        Self::load(Folder::Disk(directory.to_owned()))
    }

    /// A project that is built into the binary, from the path and content of each file.
    pub fn embedded<P: Into<PathBuf>>(
        files: impl IntoIterator<Item = (P, &'static [u8])>,
    ) -> Result<Self> {
        Self::load(Folder::Embedded(
            files
                .into_iter()
                .map(|(path, bytes)| (path.into(), bytes))
                .collect(),
        ))
    }

    fn load(folder: Folder) -> Result<Self> {
        let path = Path::new(CONFIG);
        let config = yaml::parse(&folder.read(path)?)
            .and_then(|value| Option::<Config>::deserialize(value).map_err(Error::new))
            .map_err(|error| error.in_file(path))?;
        Ok(Self {
            folder,
            config: config.unwrap_or_default(),
        })
    }

    pub fn config(&self) -> &Config {
        &self.config
    }

    pub fn layout(&self) -> Layout {
        self.config.version
    }

    /// The variables in one of the project's files, such as `.env`. A missing file has none.
    pub fn variables(&self, file: &Path) -> Result<Vec<(String, String)>> {
        if !self.folder.is_file(file) {
            return Ok(Vec::new());
        }
        // The parser's own message quotes the line, which may hold a secret.
        dotenvy::from_read_iter(self.folder.read(file)?.as_bytes())
            .collect::<std::result::Result<_, _>>()
            .map_err(|_| {
                Error::new("has a line that is not NAME=value; put a value with spaces in quotes")
                    .in_file(file)
            })
    }

    /// The sources, besides the `known` ones, that have migrations or seeds. A folder of notes or scripts is none.
    pub fn other_sources(&self, known: &[&str]) -> Result<Vec<String>> {
        let mut sources = Vec::new();
        for name in self.source_folders()? {
            if known.iter().all(|source| file_name(source) != name)
                && (migrations::exist(self, &name) || seeds::exist(self, &name))
            {
                sources.push(name);
            }
        }
        Ok(sources)
    }

    pub fn has_source_folder(&self, name: &str) -> Result<bool> {
        Ok(self.source_folders()?.iter().any(|folder| folder == name))
    }

    fn source_folders(&self) -> Result<BTreeSet<String>> {
        let mut names = BTreeSet::new();
        if self.layout() == Layout::V3 {
            for root in [self.migrations_root(), self.seeds_root()] {
                let entries = self.folder.list(&root)?.into_iter();
                names.extend(entries.filter(|name| !self.folder.is_file(&root.join(name))));
            }
        }
        Ok(names)
    }

    pub(crate) fn metadata_root(&self) -> PathBuf {
        directory(self.config.metadata_directory.as_deref(), "metadata")
    }

    pub(crate) fn migrations_root(&self) -> PathBuf {
        directory(self.config.migrations_directory.as_deref(), "migrations")
    }

    pub(crate) fn seeds_root(&self) -> PathBuf {
        directory(self.config.seeds_directory.as_deref(), "seeds")
    }

    /// Where a source's files lie under the root of migrations or seeds.
    pub(crate) fn of_source(&self, root: PathBuf, source: &str) -> PathBuf {
        if self.layout() == Layout::V3 {
            root.join(file_name(source))
        } else {
            root
        }
    }
}

fn directory(configured: Option<&Path>, default: &str) -> PathBuf {
    normalize(
        configured
            .filter(|path| !path.as_os_str().is_empty())
            .unwrap_or(Path::new(default)),
    )
}

/// A project in a temporary folder.
#[cfg(test)]
pub(crate) fn fixture(files: &[(&str, &str)]) -> (tempfile::TempDir, Project) {
    let directory = tempfile::tempdir().unwrap();
    let folder = Folder::Disk(directory.path().to_owned());
    folder.write(Path::new(CONFIG), "version: 3").unwrap();
    for (path, content) in files {
        folder.write(Path::new(path), content).unwrap();
    }
    (directory, Project::load(folder).unwrap())
}
