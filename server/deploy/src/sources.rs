//! Chooses which of a project's sources a command works on.

use anyhow::{bail, ensure};
use platmap_project::metadata::{items, take};
use platmap_project::{DEFAULT_SOURCE, Layout, Project};
use serde_json::{Value, json};

use crate::metadata_files;

pub enum SourceChoice {
    /// The project's only source. It is an error if there are several.
    Only,
    Named(String),
    All,
}

/// A source, as a project's files have it. The database's metadata may not have it yet.
pub struct ProjectSource {
    pub name: String,
    /// The arguments that tell the API which source is meant.
    address: Value,
    /// The names of the tables that the project's metadata makes enums.
    pub(crate) enum_tables: Vec<Value>,
}

impl ProjectSource {
    /// Adds to an action's arguments those that name this source.
    pub(crate) fn args(&self, mut args: Value) -> Value {
        for (key, value) in self.address.as_object().into_iter().flatten() {
            args[key] = value.clone();
        }
        args
    }

    /// An action that only takes the lock on this source's migrations, since it forgets no versions.
    pub(crate) fn lock_action(&self, lock_timeout: Option<u64>) -> Value {
        let args = self.args(json!({"versions": [], "lock_timeout": lock_timeout}));
        json!({"type": "forget_migrations", "args": args})
    }

    /// `defined` holds the sources of the project's metadata.
    fn new(name: String, defined: &[Value]) -> Self {
        let mut definition = defined
            .iter()
            .find(|source| source["name"] == name)
            .cloned();
        let enum_tables = enum_tables(definition.as_ref());
        if let Some(definition) = &mut definition {
            take(definition, "tables");
            take(definition, "functions");
        }
        let has_siblings = defined.len() > 1;
        let address =
            json!({"source": name, "definition": definition, "has_siblings": has_siblings});
        Self {
            name,
            address,
            enum_tables,
        }
    }
}

impl SourceChoice {
    /// The chosen sources of a project.
    pub fn sources(&self, project: &Project) -> anyhow::Result<Vec<ProjectSource>> {
        if project.layout() != Layout::V3 {
            // The older layouts have one database, whatever the server calls it.
            let name = match self {
                Self::Named(name) => Some(name),
                Self::Only | Self::All => None,
            };
            // Their migrations run even where the metadata cannot be read.
            let metadata = metadata_files::document(project).ok().flatten();
            return Ok(vec![ProjectSource {
                name: DEFAULT_SOURCE.into(),
                address: json!({"source": name}),
                enum_tables: enum_tables(items(&metadata.unwrap_or_default(), "sources").first()),
            }]);
        }
        let metadata = metadata_files::document(project)?.unwrap_or_default();
        let defined = items(&metadata, "sources");
        let mut names = source_names(project, defined)?;
        // A folder that holds nothing to run is a source only to a command that names it.
        if let Self::Named(name) = self
            && project.has_source_folder(name)?
        {
            names.push(name.clone());
        }
        let names = self.choose(names)?;
        let source = |name| ProjectSource::new(name, defined);
        Ok(names.into_iter().map(source).collect())
    }

    /// The source for a command that works on only one.
    pub fn source(&self, project: &Project) -> anyhow::Result<ProjectSource> {
        match <[ProjectSource; 1]>::try_from(self.sources(project)?) {
            Ok([source]) => Ok(source),
            Err(_) => bail!("this command works on one source; choose it with --database-name"),
        }
    }

    fn choose(&self, names: Vec<String>) -> anyhow::Result<Vec<String>> {
        let known = names.join(", ");
        match self {
            Self::Named(name) => {
                ensure!(
                    names.is_empty() || names.contains(name),
                    "the project has no source \"{name}\"; it has {known}"
                );
                Ok(vec![name.clone()])
            }
            _ if names.is_empty() => Ok(vec![DEFAULT_SOURCE.into()]),
            Self::Only if names.len() > 1 => {
                bail!("the project has the sources {known}; choose one with --database-name")
            }
            Self::Only | Self::All => Ok(names),
        }
    }
}

/// The PostgreSQL sources among `defined`, and then those that only have migrations or seeds.
fn source_names(project: &Project, defined: &[Value]) -> anyhow::Result<Vec<String>> {
    let is_postgres =
        |source: &&Value| matches!(source["kind"].as_str(), None | Some("postgres" | "citus"));
    let mut names: Vec<String> = defined
        .iter()
        .filter(is_postgres)
        .filter_map(|source| source["name"].as_str())
        .map(str::to_owned)
        .collect();
    let all = defined.iter().filter_map(|source| source["name"].as_str());
    names.extend(project.other_sources(&all.collect::<Vec<_>>())?);
    Ok(names)
}

fn enum_tables(source: Option<&Value>) -> Vec<Value> {
    let tables = source
        .into_iter()
        .flat_map(|source| items(source, "tables"));
    let enums = tables.filter(|table| table["is_enum"] == true);
    enums.map(|table| table["table"].clone()).collect()
}
