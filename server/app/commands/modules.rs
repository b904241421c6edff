//! `platmap modules`: ready-made migrations with their metadata.

use anyhow::{Context, ensure};
use clap::{Args, Subcommand, ValueEnum};
use platmap_deploy::modules::{ConfirmLosses, Installer, Library};
use platmap_project::Project;
use platmap_project::modules::{Aspects, Ledger};

use crate::commands::flags::{ProjectFlags, SourceFlags};
use crate::prompt::confirm;
use crate::table;

#[derive(Args)]
pub struct Modules {
    #[command(subcommand)]
    command: Command,
    /// A folder or a git URL that holds the module, or a folder for each; by default, the built-in modules
    #[arg(long, global = true, value_name = "DIR|URL")]
    from: Option<String>,
    /// Do not ask before data is dropped
    #[arg(short, long, global = true)]
    yes: bool,
    #[command(flatten)]
    sources: SourceFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

#[derive(Subcommand)]
enum Command {
    /// List the modules on offer, and those that the project has
    List,
    /// Describe a module
    Show { name: String },
    /// Add a module, and those that it needs, to the database and the project
    Install(ModuleVersion),
    /// Add what is new in a module
    Upgrade(ModuleVersion),
    /// Undo a module, with a new migration
    Uninstall {
        name: String,
        /// Which parts of the migrations that the module calls external are undone too
        #[arg(long, value_name = "WHICH", default_value = "all")]
        remove_externals: Externals,
    },
}

#[derive(Args)]
struct ModuleVersion {
    name: String,
    /// One of the module's tags; by default, all of its migrations
    #[arg(long, value_name = "TAG")]
    version: Option<String>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Externals {
    None,
    All,
    Sql,
    Metadata,
}

impl Modules {
    pub async fn run(self) -> anyhow::Result<()> {
        let confirm = (!self.yes).then_some(confirm_losses as ConfirmLosses);
        match &self.command {
            Command::List => self.list()?,
            Command::Show { name } => self.show(name)?,
            Command::Install(ModuleVersion { name, version }) => {
                let mut installer = self.installer(name).await?;
                ensure!(
                    installer.ledger.installed(name).is_none(),
                    "the module {name} is installed already; `platmap modules upgrade` adds what is new"
                );
                installer.add(&self.library(None)?, name, version.as_deref())?;
                installer.finish(confirm).await?;
            }
            Command::Upgrade(ModuleVersion { name, version }) => {
                let mut installer = self.installer(name).await?;
                let entry = installer.ledger.installed(name);
                let entry = entry.with_context(|| format!("the module {name} is not installed"))?;
                let library = self.library(entry.from.as_deref())?;
                installer.add(&library, name, version.as_deref())?;
                if !installer.finish(confirm).await? {
                    println!("The module {name} is up to date.");
                }
            }
            Command::Uninstall {
                name,
                remove_externals,
            } => {
                let keep = Aspects {
                    sql: matches!(remove_externals, Externals::None | Externals::Metadata),
                    metadata: matches!(remove_externals, Externals::None | Externals::Sql),
                };
                let mut installer = self.installer(name).await?;
                installer.remove(name, keep)?;
                installer.finish(confirm).await?;
            }
        }
        Ok(())
    }

    async fn installer(&self, module: &str) -> anyhow::Result<Installer> {
        let folder = self.project.project.clone();
        // Fails outside a project, where `open` would fall back to the built-in app, whose files cannot be written.
        Project::open(&folder)?;
        let deployment = self.project.open().await?;
        let source = self.sources.database_name.as_deref();
        Installer::begin(deployment, folder, source, module).await
    }

    /// The library that `--from` names, or else the one that a module was installed from.
    fn library(&self, installed_from: Option<&str>) -> anyhow::Result<Library> {
        Library::open(
            self.from.as_deref().or(installed_from),
            &self.project.project,
        )
    }

    /// Outside a project, nothing is installed.
    fn ledger(&self) -> anyhow::Result<Ledger> {
        if !Project::exists(&self.project.project) {
            return Ok(Ledger::default());
        }
        Ok(Ledger::read(&Project::open(&self.project.project)?)?)
    }

    fn list(&self) -> anyhow::Result<()> {
        let library = self.library(None)?;
        let mut ledger = self.ledger()?;
        let mut rows = Vec::new();
        for name in library.names()? {
            let installed = ledger.0.remove(&name).and_then(|module| module.version);
            let description = library.module(&name)?.manifest.description;
            rows.push([name, installed.unwrap_or("-".into()), description]);
        }
        // What is left was installed from another library.
        for (name, module) in ledger.0 {
            let from = module
                .from
                .map_or("Built in".into(), |from| format!("From {from}"));
            if let Some(version) = module.version {
                rows.push([name, version, from]);
            }
        }
        print!(
            "{}",
            table::render(["NAME", "INSTALLED", "DESCRIPTION"], rows)
        );
        Ok(())
    }

    fn show(&self, name: &str) -> anyhow::Result<()> {
        let ledger = self.ledger()?;
        let installed = ledger.installed(name);
        let library = self.library(installed.and_then(|module| module.from.as_deref()))?;
        let module = library.module(name)?;
        let manifest = &module.manifest;
        println!("{name}: {}", manifest.description);
        if let Some(repo) = &manifest.repo {
            println!("Home: {repo}");
        }
        if let Some(version) = installed.and_then(|module| module.version.as_ref()) {
            println!("Installed: {version}");
        }
        for needed in &manifest.dependencies {
            println!(
                "Needs: {} {}",
                needed.module,
                needed.tag().unwrap_or_default()
            );
        }
        let rows = module.migrations.iter().map(|migration| {
            let tags = module.tags().filter(|(_, last)| *last == migration.version);
            let is_external = manifest.external.contains(&migration.version);
            [
                migration.to_string(),
                tags.map(|(tag, _)| tag).collect::<Vec<_>>().join(", "),
                if is_external { "yes" } else { "" }.to_owned(),
            ]
        });
        print!(
            "\n{}",
            table::render(["MIGRATION", "VERSION", "EXTERNAL"], rows)
        );
        Ok(())
    }
}

fn confirm_losses(losses: &[&str]) -> anyhow::Result<()> {
    let losses = losses.join("\n  ");
    confirm(&format!("This drops data:\n  {losses}\nGo on?"), "--yes")
}
