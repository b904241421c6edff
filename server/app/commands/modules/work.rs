//! Changes a project's modules: in the database and in its files, or in neither.

use std::path::PathBuf;

use anyhow::{Context, bail, ensure};
use platmap_project::metadata::{self, items};
use platmap_project::migrations::{self, Count, History, Migration, Selection};
use platmap_project::modules::{Aspects, Edit, Installed, Ledger, Messages};
use platmap_project::{Layout, Project};
use serde_json::json;

use super::library::Library;
use crate::project::{self, Deployment, ProjectFlags, Source, SourceFlags};
use crate::prompt::confirm;

pub struct Work {
    deployment: Deployment,
    folder: PathBuf,
    source: Source,
    pub ledger: Ledger,
    edits: Vec<Edit>,
    messages: Vec<Messages>,
}

impl Work {
    /// The project must be as the database has it, because the database's metadata is written back to its files.
    pub async fn begin(
        flags: &ProjectFlags,
        sources: &SourceFlags,
        module: &str,
    ) -> anyhow::Result<Self> {
        Project::open(&flags.project)?;
        let deployment = flags.open().await?;
        let ledger = Ledger::read(&deployment.project)?;
        let own = ledger.0.get(module).map(|module| module.source.clone());
        let sources = SourceFlags {
            database_name: sources
                .database_name
                .clone()
                .or(own.filter(|_| deployment.project.layout() == Layout::V3)),
            all_databases: false,
        };
        let source = project::source(&deployment.project, &sources)?;
        let files = migrations::load(&deployment.project, &source.name)?;
        let records = deployment.records(&source).await?;
        let pending = History::new(&files, &records).plan(Selection::Up(Count::ALL))?;
        ensure!(
            pending.is_empty(),
            "the project has migrations that are not applied; run `platmap deploy` first"
        );
        if let Some(files) = metadata::read(&deployment.project)? {
            ensure!(
                project::metadata::diff(deployment.export_metadata().await?, files.document)?
                    .is_empty(),
                "the project's metadata is not the database's; run `platmap metadata apply` or `export` first"
            );
        }
        Ok(Self {
            deployment,
            folder: flags.project.clone(),
            source,
            ledger,
            edits: Vec::new(),
            messages: Vec::new(),
        })
    }

    /// Plans to have a module at a tag, or else at its newest, after all that it needs. `chain` is what needs it.
    pub fn add(
        &mut self,
        library: &Library,
        name: &str,
        tag: Option<&str>,
        chain: &[&str],
    ) -> anyhow::Result<()> {
        let is_cycle = chain.contains(&name);
        let is_asked_for = chain.is_empty();
        let chain = [chain, &[name]].concat();
        ensure!(
            !is_cycle,
            "the modules need each other: {}",
            chain.join(" -> ")
        );
        let module = library.module(name)?;
        let goal = module.newest(tag)?;
        let had = self.ledger.installed(name).and_then(Installed::newest);
        if had > Some(goal) && is_asked_for {
            bail!("the project has a newer version of {name}; a module does not go back");
        }
        for needed in &module.manifest.dependencies {
            let (name, tag) = (&needed.module, needed.tag());
            let installed = self.ledger.installed(name);
            if installed.is_some() && tag.is_none() && !chain.contains(&name.as_str()) {
                continue;
            }
            let from = needed.from.clone().or_else(|| installed?.from.clone());
            if from.is_none() && library.names()?.contains(name) {
                self.add(library, name, tag.as_deref(), &chain)?;
            } else {
                self.add(
                    &Library::open(from.as_deref(), &self.folder)?,
                    name,
                    tag.as_deref(),
                    &chain,
                )?;
            }
        }
        if had >= Some(goal) {
            return Ok(());
        }
        let installed = self.ledger.0.entry(name.to_owned()).or_default();
        ensure!(
            installed.source.is_empty() || installed.source == self.source.name,
            "the module {name} is in the source \"{}\"",
            installed.source
        );
        (installed.from, installed.source) = (library.from.clone(), self.source.name.clone());
        let edits = installed.advance(&module, goal);
        self.edits
            .extend(edits.with_context(|| format!("module {name}"))?);
        let manifest = module.manifest;
        self.messages.push(if had.is_some() {
            manifest.upgrade
        } else {
            manifest.install
        });
        Ok(())
    }

    pub fn remove(&mut self, name: &str, keep: Aspects) -> anyhow::Result<()> {
        let mut modules = self.ledger.0.iter();
        let user = modules.find(|(_, other)| {
            other.version.is_some() && other.needs.iter().any(|need| need == name)
        });
        if let Some((user, _)) = user {
            bail!("the module {user} needs {name}; uninstall that first");
        }
        let installed = self.ledger.0.get_mut(name);
        let installed = installed.with_context(|| format!("the module {name} is not installed"))?;
        self.edits.push(installed.retreat(name, keep));
        self.messages.push(installed.uninstall.clone());
        Ok(())
    }

    /// Returns whether there was anything to do. Unless `may_drop`, it asks before data is lost.
    pub async fn finish(mut self, may_drop: bool) -> anyhow::Result<bool> {
        if self.edits.is_empty() {
            return Ok(false);
        }
        for message in self
            .messages
            .iter()
            .filter_map(|messages| messages.pre.as_ref())
        {
            println!("{}", message.trim_end());
        }
        let project = &self.deployment.project;
        let mut written = Vec::new();
        let outcome = self.apply(&mut written, may_drop).await;
        if outcome.is_err() {
            for migration in &written {
                migrations::delete(project, migration)?;
            }
        }
        outcome?;
        self.ledger.write(project)?;
        metadata::write(project, &self.deployment.export_metadata().await?)?;
        for migration in &written {
            println!("Added {migration}");
        }
        for message in self
            .messages
            .iter()
            .filter_map(|messages| messages.post.as_ref())
        {
            println!("{}", message.trim_end());
        }
        Ok(true)
    }

    async fn apply(&self, written: &mut Vec<Migration>, may_drop: bool) -> anyhow::Result<()> {
        let Deployment { project, api, .. } = &self.deployment;
        let mut actions = Vec::new();
        for edit in &self.edits {
            let (migration, step) = edit.write(project, &self.source.name)?;
            written.push(migration);
            actions.push(
                json!({"type": "run_migration", "args": self.source.args(json!({"step": step}))}),
            );
        }
        if !may_drop {
            let args = self
                .source
                .args(json!({"action": {"type": "bulk", "args": actions}}));
            let answer = api.call("rehearse", args).await?;
            let losses: Vec<_> = items(&answer, "losses")
                .iter()
                .filter_map(|loss| loss.as_str())
                .collect();
            if !losses.is_empty() {
                confirm(
                    &format!("This drops data:\n  {}\nGo on?", losses.join("\n  ")),
                    "--yes",
                )?;
            }
        }
        api.call("bulk", actions.into()).await.map(drop)
    }
}
