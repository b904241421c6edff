//! A module's folder: its manifest, its tags and its migrations.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::migrations::{self, Migration, Version};
use crate::{DEFAULT_SOURCE, Error, Project, Result, yaml};

pub struct Module {
    pub name: String,
    pub manifest: Manifest,
    pub migrations: Vec<Migration>,
}

/// A module's `config.yaml`.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Manifest {
    pub description: String,
    pub repo: Option<String>,
    pub install: Messages,
    pub upgrade: Messages,
    pub uninstall: Messages,
    /// The migrations whose tables or metadata a project may keep after an uninstall.
    pub external: Vec<Version>,
    /// Each entry is one tag, with the last migration that it includes.
    versions: Vec<BTreeMap<String, Version>>,
    pub dependencies: Vec<Dependency>,
}

/// What is shown before and after.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Messages {
    pub pre: Option<String>,
    pub post: Option<String>,
}

#[derive(Debug, Deserialize)]
pub struct Dependency {
    pub module: String,
    /// The oldest tag that will do. YAML may take it for a number.
    version: Option<Value>,
    /// Where it is, unless it lies beside the module that needs it or is built in.
    pub from: Option<String>,
}

impl Dependency {
    pub fn tag(&self) -> Option<String> {
        let tag = self.version.as_ref()?;
        Some(tag.as_str().map_or_else(|| tag.to_string(), str::to_owned))
    }
}

/// A module's name is part of paths.
pub fn check_name(name: &str) -> Result<()> {
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || matches!(letter, '-' | '_');
    if name.is_empty() || !name.chars().all(is_plain) {
        return Err(Error::new(format!(
            "\"{name}\" cannot be a module's name, which has only letters, digits, - and _"
        )));
    }
    Ok(())
}

impl Module {
    /// A module's folder is a project in the first layout, with more keys in its `config.yaml`.
    pub fn read(name: &str, folder: &Project) -> Result<Self> {
        let path = Path::new("config.yaml");
        let manifest = yaml::parse(&folder.folder.read(path)?)
            .and_then(|value| {
                serde_path_to_error::deserialize::<_, Option<Manifest>>(value).map_err(Error::new)
            })
            .map_err(|error| error.in_file(path))?;
        let module = Self {
            name: name.to_owned(),
            manifest: manifest.unwrap_or_default(),
            migrations: migrations::load(folder, DEFAULT_SOURCE)?,
        };
        module.newest(None)?;
        let tagged = module.tags().map(|(_, version)| version);
        let mut named = tagged.chain(module.manifest.external.iter().copied());
        if let Some(unknown) =
            named.find(|named| module.migrations.iter().all(|file| file.version != *named))
        {
            return Err(Error::new(format!("there is no migration {unknown}")).in_file(path));
        }
        drop(named);
        Ok(module)
    }

    pub fn tags(&self) -> impl Iterator<Item = (&str, Version)> {
        let entries = self.manifest.versions.iter().flatten();
        entries.map(|(tag, version)| (tag.as_str(), *version))
    }

    /// The last migration of a tag, or else of the module.
    pub fn newest(&self, tag: Option<&str>) -> Result<Version> {
        let name = &self.name;
        let Some(wanted) = tag else {
            let last = self.migrations.last().map(|migration| migration.version);
            return last.ok_or_else(|| Error::new(format!("the module {name} has no migrations")));
        };
        let found = self.tags().find(|(tag, _)| *tag == wanted);
        found.map(|(_, version)| version).ok_or_else(|| {
            let tags: Vec<_> = self.tags().map(|(tag, _)| tag).collect();
            Error::new(format!(
                "the module {name} has no version {wanted}; it has [{}]",
                tags.join(", ")
            ))
        })
    }
}
