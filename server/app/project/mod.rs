//! Brings a project's files to a database: what `migrate`, `metadata`, `seed`, `deploy`, `dev` and `serve` share.

mod api;
pub mod built_in;
mod flags;
pub mod metadata;
pub mod migrations;

use anyhow::{bail, ensure};
pub use api::Api;
pub use flags::{ProjectFlags, SourceFlags};
use platmap_project::metadata::{items, take};
use platmap_project::{DEFAULT_SOURCE, Layout, Project, seeds};
use serde_json::{Value, json};

use crate::dev_database::DevAccess;

/// A project, and the way to the database that it is applied to.
pub struct Deployment {
    pub project: Project,
    pub api: Api,
    _dev: Option<DevAccess>,
}

pub struct Source {
    pub name: String,
    /// What tells the API which source is meant.
    address: Value,
}

impl Source {
    /// The arguments of an action on this source.
    pub fn args(&self, mut args: Value) -> Value {
        for (key, value) in self.address.as_object().into_iter().flatten() {
            args[key] = value.clone();
        }
        args
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Seeding {
    Never,
    Once,
    Always,
}

/// The sources of a project that these flags choose.
pub fn sources(project: &Project, flags: &SourceFlags) -> anyhow::Result<Vec<Source>> {
    if project.layout() != Layout::V3 {
        // These layouts know of one database, whatever the server calls it.
        return Ok(vec![Source {
            name: DEFAULT_SOURCE.into(),
            address: json!({"source": flags.database_name}),
        }]);
    }
    let metadata = metadata::document(project)?.unwrap_or_default();
    let defined = items(&metadata, "sources");
    let is_postgres =
        |source: &&Value| matches!(source["kind"].as_str(), None | Some("postgres" | "citus"));
    let names = defined.iter().filter(is_postgres);
    let mut names: Vec<String> = names
        .filter_map(|source| Some(source["name"].as_str()?.into()))
        .collect();
    for folder in project.source_folders()? {
        if defined.iter().all(|source| source["name"] != folder) {
            names.push(folder);
        }
    }
    if let Some(name) = &flags.database_name {
        let known = names.join(", ");
        ensure!(
            names.is_empty() || names.contains(name),
            "the project has no source \"{name}\"; it has {known}"
        );
        names = vec![name.clone()];
    } else if names.is_empty() {
        names.push(DEFAULT_SOURCE.into());
    } else if names.len() > 1 && !flags.all_databases {
        bail!(
            "the project has the sources {}; choose one with --database-name",
            names.join(", ")
        );
    }
    let source = |name: String| {
        let mut definition = defined
            .iter()
            .find(|source| source["name"] == name)
            .cloned();
        if let Some(definition) = &mut definition {
            take(definition, "tables");
            take(definition, "functions");
        }
        let address =
            json!({"source": name, "definition": definition, "has_siblings": defined.len() > 1});
        Source { name, address }
    };
    Ok(names.into_iter().map(source).collect())
}

/// The source for a command that works on only one.
pub fn source(project: &Project, flags: &SourceFlags) -> anyhow::Result<Source> {
    match <[Source; 1]>::try_from(sources(project, flags)?) {
        Ok([source]) => Ok(source),
        Err(_) => bail!("this command works on one source; choose it with --database-name"),
    }
}

impl Deployment {
    pub fn new(project: Project, api: Api) -> Self {
        Self {
            project,
            api,
            _dev: None,
        }
    }

    /// Migrations, then seeds, then the metadata, which may need the rows of enum tables.
    pub async fn deploy(&self, seeding: Seeding, apply: metadata::Apply) -> anyhow::Result<()> {
        for source in sources(&self.project, &SourceFlags::ALL)? {
            self.migrate(&source, &migrations::Run::default()).await?;
            self.seed(&source, &[], seeding).await?;
        }
        if metadata::document(&self.project)?.is_some() {
            self.apply_metadata(apply).await?;
        }
        Ok(())
    }

    /// Applies the named seed files, or else all of them, in one transaction. Returns how many were applied.
    pub async fn seed(
        &self,
        source: &Source,
        names: &[String],
        seeding: Seeding,
    ) -> anyhow::Result<usize> {
        if seeding == Seeding::Never {
            return Ok(0);
        }
        let parts = seeds::load(&self.project, &source.name, names)?;
        let args = source.args(json!({"parts": parts, "once": seeding == Seeding::Once}));
        if parts.is_empty() || self.api.call("run_seeds", args).await?["ran"] == false {
            return Ok(0);
        }
        for part in &parts {
            eprintln!("seeded {}", part.file);
        }
        Ok(parts.len())
    }
}
