//! `platmap migrate`: a project's migrations.

mod apply;
mod files;
mod status;

use anyhow::{bail, ensure};
use clap::{Args, Subcommand};
use platmap_project::metadata::items;
use platmap_project::migrations::{self, Direction, History, Version};
use serde_json::json;

use self::apply::Way;
use crate::project::{self, ProjectFlags, SourceFlags};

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
        way: Way,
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
            Command::Force { version, way } => force(project, sources, version, way.into()).await,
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
    let source = project::source(&deployment.project, sources)?;
    let files = migrations::load(&deployment.project, &source.name)?;
    match (files.iter().find(|file| file.version == version), direction) {
        (Some(migration), _) => deployment.record(&source, migration, direction).await?,
        (None, Direction::Down) => {
            let args = source.args(json!({"versions": [version]}));
            deployment.api.call("forget_migrations", args).await?;
        }
        (None, Direction::Up) => bail!("the project has no migration with version {version}"),
    }
    let not = if direction == Direction::Up {
        ""
    } else {
        "not "
    };
    println!("Version {version} is recorded as {not}applied.");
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
    for source in project::sources(&deployment.project, sources)? {
        let files = migrations::load(&deployment.project, &source.name)?;
        let history = History::new(&files, &[]);
        from.map(|version| history.migration(version)).transpose()?;
        let mut steps = Vec::new();
        for migration in history
            .statuses()
            .iter()
            .filter_map(|status| status.migration)
        {
            let is_tested = Some(migration.version) >= from;
            let down = is_tested
                .then(|| migration.step(Direction::Down))
                .transpose()?;
            steps.push(json!({"up": migration.step(Direction::Up)?, "down": down}));
            tested += usize::from(is_tested);
        }
        let args = source.args(json!({"migrations": steps, "template": template}));
        let answer = deployment.api.call("verify_migrations", args).await?;
        for fault in items(&answer, "faults") {
            println!("{}", fault.as_str().unwrap_or_default());
            faults += 1;
        }
    }
    ensure!(
        faults == 0,
        "{faults} of {tested} migrations do not go down and up cleanly"
    );
    println!("All {tested} migrations go down and up cleanly.");
    Ok(())
}
