//! Changes a project's modules: in the database and in its files, or in neither.

use std::path::PathBuf;

use anyhow::{Context, bail, ensure};
use platmap_project::Layout;
use platmap_project::metadata::{self, items};
use platmap_project::migrations::{self, Count, History, Migration, Selection};
use platmap_project::modules::{Aspects, Edit, Installed, Ledger, Messages, Module};
use serde_json::{Value, json};

use super::library::Library;
use crate::deployment::Deployment;
use crate::metadata_files;
use crate::sources::{ProjectSource, SourceChoice};

/// Is told which data a change would drop, and stops the change by failing.
pub type ConfirmLosses = fn(&[&str]) -> anyhow::Result<()>;

/// Plans changes with [`Self::add`] and [`Self::remove`], and makes them all in [`Self::finish`].
pub struct Installer {
    deployment: Deployment,
    folder: PathBuf,
    source: ProjectSource,
    pub ledger: Ledger,
    edits: Vec<Edit>,
    messages: Vec<Messages>,
}

impl Installer {
    /// `folder` is the project's. Unless `source` names one, the source is that which `module` is or was in.
    ///
    /// The project must match the database, because the database's metadata is written back to its files.
    pub async fn begin(
        deployment: Deployment,
        folder: PathBuf,
        source: Option<&str>,
        module: &str,
    ) -> anyhow::Result<Self> {
        let ledger = Ledger::read(&deployment.project)?;
        let has_named_sources = deployment.project.layout() == Layout::V3;
        let choice = match (source, ledger.0.get(module)) {
            (Some(name), _) => SourceChoice::Named(name.to_owned()),
            (None, Some(known)) if has_named_sources => SourceChoice::Named(known.source.clone()),
            (None, _) => SourceChoice::Only,
        };
        let source = choice.source(&deployment.project)?;
        let files = migrations::load(&deployment.project, &source.name)?;
        let records = deployment.records(&source).await?;
        let pending = History::new(&files, &records).plan(Selection::Up(Count::ALL))?;
        ensure!(
            pending.is_empty(),
            "the project has migrations that are not applied; run `platmap deploy` first"
        );
        if let Some(files) = metadata::read(&deployment.project)? {
            let stored = deployment.export_metadata().await?;
            ensure!(
                metadata_files::diff(stored, files.document)?.is_empty(),
                "the project's metadata is not the database's; run `platmap metadata apply` or `export` first"
            );
        }
        Ok(Self {
            deployment,
            folder,
            source,
            ledger,
            edits: Vec::new(),
            messages: Vec::new(),
        })
    }

    /// Plans to have a module at a tag, or else at its newest, after all that it needs.
    pub fn add(&mut self, library: &Library, name: &str, tag: Option<&str>) -> anyhow::Result<()> {
        self.add_module(library, name, tag, &[])
    }

    /// `chain` holds the modules that led to this one, each of which needs the next.
    fn add_module(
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
        let current = self.ledger.installed(name).and_then(Installed::newest);
        if current > Some(goal) && is_asked_for {
            bail!("the project has a newer version of {name}; a module does not go back");
        }
        self.add_dependencies(library, &module, &chain)?;
        if current >= Some(goal) {
            return Ok(());
        }
        let installed = self.ledger.0.entry(name.to_owned()).or_default();
        ensure!(
            installed.source.is_empty() || installed.source == self.source.name,
            "the module {name} is in the source \"{}\"",
            installed.source
        );
        installed.from.clone_from(&library.from);
        installed.source.clone_from(&self.source.name);
        let edits = installed.advance(&module, goal);
        let edits = edits.with_context(|| format!("module {name}"))?;
        self.edits.extend(edits);
        let manifest = module.manifest;
        self.messages.push(if current.is_some() {
            manifest.upgrade
        } else {
            manifest.install
        });
        Ok(())
    }

    fn add_dependencies(
        &mut self,
        library: &Library,
        module: &Module,
        chain: &[&str],
    ) -> anyhow::Result<()> {
        for needed in &module.manifest.dependencies {
            let (name, tag) = (&needed.module, needed.tag());
            let installed = self.ledger.installed(name);
            // With no tag, any installed version will do. A cycle goes on to `add_module`, which reports it.
            if installed.is_some() && tag.is_none() && !chain.contains(&name.as_str()) {
                continue;
            }
            let from = needed.from.clone().or_else(|| installed?.from.clone());
            if from.is_none() && library.names()?.contains(name) {
                self.add_module(library, name, tag.as_deref(), chain)?;
            } else {
                let other = Library::open(from.as_deref(), &self.folder)?;
                self.add_module(&other, name, tag.as_deref(), chain)?;
            }
        }
        Ok(())
    }

    /// Plans to undo a module. `keep` says what stays of the migrations that it calls external.
    pub fn remove(&mut self, name: &str, keep: Aspects) -> anyhow::Result<()> {
        for (dependent, module) in &self.ledger.0 {
            let needs_it = module.version.is_some() && module.needs.iter().any(|need| need == name);
            ensure!(
                !needs_it,
                "the module {dependent} needs {name}; uninstall that first"
            );
        }
        let installed = self.ledger.0.get_mut(name);
        let installed = installed.with_context(|| format!("the module {name} is not installed"))?;
        self.edits.push(installed.retreat(name, keep));
        self.messages.push(installed.uninstall.clone());
        Ok(())
    }

    /// Returns whether there was anything to do. With no `confirm`, data is dropped without a question.
    pub async fn finish(mut self, confirm: Option<ConfirmLosses>) -> anyhow::Result<bool> {
        if self.edits.is_empty() {
            return Ok(false);
        }
        self.print_messages(|messages| messages.pre.as_deref());
        let project = &self.deployment.project;
        let mut written = Vec::new();
        if let Err(error) = self.apply(&mut written, confirm).await {
            for migration in &written {
                migrations::delete(project, migration)?;
            }
            return Err(error);
        }
        self.ledger.write(project)?;
        metadata::write(project, &self.deployment.export_metadata().await?)?;
        for migration in &written {
            println!("Added {migration}");
        }
        self.print_messages(|messages| messages.post.as_deref());
        Ok(true)
    }

    fn print_messages(&self, which: fn(&Messages) -> Option<&str>) {
        for message in self.messages.iter().filter_map(which) {
            println!("{}", message.trim_end());
        }
    }

    /// Writes a migration for each edit, noting it in `written`, and runs them all in one transaction.
    async fn apply(
        &self,
        written: &mut Vec<Migration>,
        confirm: Option<ConfirmLosses>,
    ) -> anyhow::Result<()> {
        let mut actions = Vec::new();
        for edit in &self.edits {
            let (migration, step) = edit.write(&self.deployment.project, &self.source.name)?;
            written.push(migration);
            let args = self.source.args(json!({"step": step}));
            actions.push(json!({"type": "run_migration", "args": args}));
        }
        if let Some(confirm) = confirm {
            let dry_run = self.dry_run(&actions).await?;
            let losses: Vec<_> = items(&dry_run, "losses")
                .iter()
                .filter_map(Value::as_str)
                .collect();
            if !losses.is_empty() {
                confirm(&losses)?;
            }
        }
        self.deployment.call("bulk", actions.into()).await.map(drop)
    }

    /// Runs the actions and rolls them back. The answer lists the data that they would drop.
    async fn dry_run(&self, actions: &[Value]) -> anyhow::Result<Value> {
        let args = self
            .source
            .args(json!({"action": {"type": "bulk", "args": actions}}));
        self.deployment.call("rehearse", args).await
    }
}
