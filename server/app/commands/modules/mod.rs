//! `platmap modules`: ready-made migrations with their metadata.

mod library;
mod work;

use anyhow::{Context, ensure};
use clap::{Args, Subcommand, ValueEnum};
use platmap_project::Project;
use platmap_project::modules::{Aspects, Ledger};

use self::library::Library;
use self::work::Work;
use crate::project::{ProjectFlags, SourceFlags};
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
    Install(Wanted),
    /// Add what is new in a module
    Upgrade(Wanted),
    /// Undo a module, with a new migration
    Uninstall {
        name: String,
        /// Which parts of the migrations that the module calls external are undone too
        #[arg(long, value_name = "WHICH", default_value = "all")]
        remove_externals: Externals,
    },
}

#[derive(Args)]
struct Wanted {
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
        let begin = async |name: &str| Work::begin(&self.project, &self.sources, name).await;
        match &self.command {
            Command::List => self.list()?,
            Command::Show { name } => self.show(name)?,
            Command::Install(Wanted { name, version }) => {
                let mut work = begin(name).await?;
                ensure!(
                    work.ledger.installed(name).is_none(),
                    "the module {name} is installed already; `platmap modules upgrade` adds what is new"
                );
                work.add(&self.library(None)?, name, version.as_deref(), &[])?;
                work.finish(self.yes).await?;
            }
            Command::Upgrade(Wanted { name, version }) => {
                let mut work = begin(name).await?;
                let installed = work.ledger.installed(name);
                let installed =
                    installed.with_context(|| format!("the module {name} is not installed"))?;
                let library = self.library(installed.from.as_deref())?;
                work.add(&library, name, version.as_deref(), &[])?;
                if !work.finish(self.yes).await? {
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
                let mut work = begin(name).await?;
                work.remove(name, keep)?;
                work.finish(self.yes).await?;
            }
        }
        Ok(())
    }

    fn library(&self, usual: Option<&str>) -> anyhow::Result<Library> {
        Library::open(self.from.as_deref().or(usual), &self.project.project)
    }

    /// Outside a project, nothing is installed.
    fn ledger(&self) -> anyhow::Result<Ledger> {
        if !Project::exists(&self.project.project) {
            return Ok(Ledger::default());
        }
        Ok(Ledger::read(&Project::open(&self.project.project)?)?)
    }

    fn list(&self) -> anyhow::Result<()> {
        let (library, mut ledger) = (self.library(None)?, self.ledger()?);
        let mut rows = Vec::new();
        for name in library.names()? {
            let installed = ledger.0.remove(&name).and_then(|module| module.version);
            let description = library.module(&name)?.manifest.description;
            rows.push([name, installed.unwrap_or("-".into()), description]);
        }
        for (name, module) in ledger.0 {
            let from = module
                .from
                .map_or("Built in".into(), |from| format!("From {from}"));
            rows.extend(module.version.map(|version| [name, version, from]));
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
