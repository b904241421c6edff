//! A project's `modules.yaml`: what it has of each module, and how that is undone.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Messages, Module};
use crate::migrations::{self, Body, Direction, Migration, Part, Step, Version};
use crate::{Error, Project, Result, script, yaml};

const FILE: &str = "modules.yaml";
const HEADING: &str = "# Written by `platmap modules`. Commit it, and do not edit it.\n";

#[derive(Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Ledger(pub BTreeMap<String, Installed>);

#[derive(Default, Serialize, Deserialize)]
pub struct Installed {
    /// The tag, or else the last migration. `None` once only its external parts are left.
    pub version: Option<String>,
    /// `None` for a built-in module.
    pub from: Option<String>,
    pub source: String,
    pub needs: Vec<String>,
    pub uninstall: Messages,
    migrations: Vec<Entry>,
}

/// One of a module's migrations. It is kept whole, so that an uninstall does not need the module.
#[derive(Serialize, Deserialize)]
struct Entry {
    version: Version,
    name: String,
    external: bool,
    has: Aspects,
    up: Vec<Body>,
    down: Vec<Body>,
}

/// The two halves of a migration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Aspects {
    pub sql: bool,
    pub metadata: bool,
}

impl Aspects {
    const BOTH: Self = Self {
        sql: true,
        metadata: true,
    };
    const NEITHER: Self = Self {
        sql: false,
        metadata: false,
    };

    fn without(self, other: Self) -> Self {
        Self {
            sql: self.sql && !other.sql,
            metadata: self.metadata && !other.metadata,
        }
    }

    fn pick(self, bodies: &[Body]) -> Vec<Body> {
        let is_wanted = |body: &&Body| match body {
            Body::Sql(_) => self.sql,
            Body::Actions(_) => self.metadata,
        };
        bodies.iter().filter(is_wanted).cloned().collect()
    }
}

/// A migration to add to the project. Its file gets the SQL, and the metadata's files get the effect of the rest.
pub struct Edit {
    name: String,
    run: Vec<Body>,
    undo: Vec<Body>,
}

impl Ledger {
    pub fn read(project: &Project) -> Result<Self> {
        let path = Path::new(FILE);
        if !project.folder.is_file(path) {
            return Ok(Self::default());
        }
        yaml::parse(&project.folder.read(path)?)
            .and_then(|value| Self::deserialize(value).map_err(Error::new))
            .map_err(|error| error.in_file(path))
    }

    pub fn write(&mut self, project: &Project) -> Result<()> {
        let path = Path::new(FILE);
        self.0
            .retain(|_, installed| !installed.migrations.is_empty());
        if self.0.is_empty() {
            return project.folder.remove(path);
        }
        let text = yaml::to_string(&serde_json::to_value(&*self).map_err(Error::new)?);
        project.folder.write(path, &format!("{HEADING}{text}"))
    }

    pub fn installed(&self, name: &str) -> Option<&Installed> {
        self.0.get(name).filter(|module| module.version.is_some())
    }
}

impl Installed {
    pub fn newest(&self) -> Option<Version> {
        self.migrations.iter().map(|entry| entry.version).max()
    }

    /// Installs or upgrades up to `goal`: returns a migration for each of the module's that the project does not have in full.
    pub fn advance(&mut self, module: &Module, goal: Version) -> Result<Vec<Edit>> {
        let mut edits = Vec::new();
        for migration in module.migrations.iter().filter(|file| file.version <= goal) {
            let known = self
                .migrations
                .iter()
                .position(|entry| entry.version == migration.version);
            let had = known.map_or(Aspects::NEITHER, |index| self.migrations.remove(index).has);
            let entry = Entry {
                version: migration.version,
                name: migration.name.clone(),
                external: module.manifest.external.contains(&migration.version),
                has: Aspects::BOTH,
                up: bodies(migration, Direction::Up)?,
                down: bodies(migration, Direction::Down)?,
            };
            let lacking = Aspects::BOTH.without(had);
            if lacking != Aspects::NEITHER {
                edits.push(Edit {
                    name: label(&module.name, &entry.name),
                    run: lacking.pick(&entry.up),
                    undo: lacking.pick(&entry.down),
                });
            }
            self.migrations.push(entry);
        }
        self.migrations.sort_by_key(|entry| entry.version);
        let tag = module.tags().filter(|(_, version)| *version == goal).last();
        self.version = Some(tag.map_or_else(|| goal.to_string(), |(tag, _)| tag.to_owned()));
        self.uninstall = module.manifest.uninstall.clone();
        let dependencies = module.manifest.dependencies.iter();
        self.needs = dependencies.map(|needed| needed.module.clone()).collect();
        Ok(edits)
    }

    /// Uninstalls: returns one migration that undoes everything, except the aspects to `keep` of the external migrations.
    pub fn retreat(&mut self, name: &str, keep: Aspects) -> Edit {
        let mut edit = Edit {
            name: label(name, "uninstall"),
            run: Vec::new(),
            undo: Vec::new(),
        };
        for entry in self.migrations.iter_mut().rev() {
            let going = entry.has.without(if entry.external {
                keep
            } else {
                Aspects::NEITHER
            });
            edit.run.extend(going.pick(&entry.down));
            edit.undo.splice(0..0, going.pick(&entry.up));
            entry.has = entry.has.without(going);
        }
        self.migrations
            .retain(|entry| entry.has != Aspects::NEITHER);
        self.version = None;
        edit
    }
}

fn label(module: &str, name: &str) -> String {
    let prefix = format!("module_{module}_");
    prefix.clone() + name.strip_prefix(&prefix).unwrap_or(name)
}

/// One direction of a migration in its order, with the SQL of `run_sql` actions set apart as SQL.
fn bodies(migration: &Migration, direction: Direction) -> Result<Vec<Body>> {
    let step = migration.step(direction)?;
    let mut bodies = Vec::new();
    for part in step.parts {
        let refuse = |why: &str| Error::new(why).in_file(part.file.as_ref());
        let own = match &part.body {
            Body::Sql(_) => vec![part.body.clone()],
            Body::Actions(actions) => actions.iter().map(body_of).collect(),
        };
        for body in own {
            let is_atomic = match &body {
                Body::Sql(sql) => {
                    let statements =
                        script::split(sql).map_err(|error| error.in_file(part.file.as_ref()))?;
                    !script::ends_transactions(&statements)
                }
                Body::Actions(actions) => {
                    if matches!(actions[0]["type"].as_str(), Some("insert" | "bulk")) {
                        return Err(refuse(
                            "a module cannot use `insert` or `bulk`; write SQL, and list each action by itself",
                        ));
                    }
                    true
                }
            };
            if !(is_atomic && step.in_transaction) {
                return Err(refuse("a module's migrations must run in one transaction"));
            }
            bodies.push(body);
        }
    }
    Ok(bodies)
}

fn body_of(action: &Value) -> Body {
    match (action["type"].as_str(), action["args"]["sql"].as_str()) {
        (Some("run_sql" | "pg_run_sql"), Some(sql)) => Body::Sql(sql.to_owned()),
        _ => Body::Actions(vec![action.clone()]),
    }
}

fn sql_of(bodies: &[Body]) -> String {
    let scripts = bodies.iter().filter_map(|body| match body {
        Body::Sql(sql) if sql.trim_end().ends_with([';', '.']) => {
            Some(format!("{}\n", sql.trim_end()))
        }
        Body::Sql(sql) => Some(format!("{}\n;\n", sql.trim_end())),
        Body::Actions(_) => None,
    });
    scripts.collect::<Vec<_>>().join("\n")
}

impl Edit {
    /// Writes the migration, and returns it with the step that runs its SQL and its actions.
    pub fn write(&self, project: &Project, source: &str) -> Result<(Migration, Step)> {
        let migration = migrations::create(
            project,
            source,
            &self.name,
            &sql_of(&self.run),
            &sql_of(&self.undo),
        )?;
        let parts = self
            .run
            .iter()
            .map(|body| Part::whole(self.name.as_ref(), body.clone()));
        let step = Step {
            parts: parts.collect(),
            ..migration.step(Direction::Up)?
        };
        Ok((migration, step))
    }
}
