//! `platmap migrate`: a project's migrations.

mod apply;
mod files;
mod status;

use anyhow::{bail, ensure};
use clap::{Args, Subcommand};
use platmap_project::migrations::{self, Direction, Version};

use self::apply::DirectionFlag;
use crate::commands::flags::{ProjectFlags, SourceFlags};

#[derive(Args)]
pub struct Migrate {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    sources: SourceFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

#[derive(Subcommand)]
enum Command {
    /// Write a new migration
    Create(files::Create),
    /// Apply the migrations that the database has not had, or undo some
    Apply(apply::Apply),
    /// List the migrations in the project and in the database
    Status(status::Status),
    /// Join several migrations into one
    Squash(files::Squash),
    /// Remove migrations' files and records, without undoing them
    Delete(files::Delete),
    /// Record a version as applied without running it, which clears a dirty mark and accepts an edit
    Force {
        version: Version,
        /// With `down`, record it as not applied
        #[arg(long = "type", value_name = "TYPE", default_value = "up")]
        direction: DirectionFlag,
    },
    /// Run each migration up, down and up on a scratch database, and report a down that does not restore the schema
    Verify {
        /// The first version to test; those before it only go up
        #[arg(long, value_name = "VERSION")]
        from: Option<Version>,
        /// The database that the scratch database starts as a copy of
        #[arg(long, value_name = "DATABASE")]
        template: Option<String>,
    },
}

impl Migrate {
    pub async fn run(self) -> anyhow::Result<()> {
        let (project, sources) = (&self.project, &self.sources);
        match self.command {
            Command::Create(command) => command.run(project, sources).await,
            Command::Apply(command) => command.run(project, sources).await,
            Command::Status(command) => command.run(project, sources).await,
            Command::Squash(command) => command.run(project, sources),
            Command::Delete(command) => command.run(project, sources).await,
            Command::Force { version, direction } => {
                force(project, sources, version, direction.into()).await
            }
            Command::Verify { from, template } => verify(project, sources, from, template).await,
        }
    }
}

async fn force(
    flags: &ProjectFlags,
    sources: &SourceFlags,
    version: Version,
    direction: Direction,
) -> anyhow::Result<()> {
    let deployment = flags.open().await?;
    let source = sources.choice().source(&deployment.project)?;
    let files = migrations::load(&deployment.project, &source.name)?;
    match (files.iter().find(|file| file.version == version), direction) {
        (Some(migration), _) => deployment.record(&source, migration, direction).await?,
        (None, Direction::Down) => deployment.forget(&source, &[version]).await?,
        (None, Direction::Up) => bail!("the project has no migration with version {version}"),
    }
    match direction {
        Direction::Up => println!("Version {version} is recorded as applied."),
        Direction::Down => println!("Version {version} is recorded as not applied."),
    }
    Ok(())
}

async fn verify(
    flags: &ProjectFlags,
    sources: &SourceFlags,
    from: Option<Version>,
    template: Option<String>,
) -> anyhow::Result<()> {
    let deployment = flags.open().await?;
    let (mut tested, mut faults) = (0, 0);
    for source in sources.choice().sources(&deployment.project)? {
        let outcome = deployment
            .verify_migrations(&source, from, template.as_deref())
            .await?;
        for fault in &outcome.faults {
            println!("{fault}");
        }
        tested += outcome.tested;
        faults += outcome.faults.len();
    }
    ensure!(
        faults == 0,
        "{faults} of {tested} migrations do not go down and up cleanly"
    );
    println!("All {tested} migrations go down and up cleanly.");
    Ok(())
}
