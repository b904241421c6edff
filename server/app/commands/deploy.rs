//! `platmap deploy`: a project's migrations and then its metadata.

use clap::Args;
use platmap_admin::Options;
use platmap_deploy::metadata::ApplyOptions;
use platmap_deploy::{DeployOptions, Seeding};

use crate::commands::flags::ProjectFlags;

#[derive(Args)]
pub struct Deploy {
    /// Also run the seed files that the database has not had, or that have changed
    #[arg(long)]
    with_seeds: bool,
    /// Apply the metadata even if parts of it do not fit the database
    #[arg(long)]
    allow_inconsistent_metadata: bool,
    /// Try the deploy and roll it back, and print what it would change
    #[arg(long)]
    dry_run: bool,
    /// How long to wait for another applier, or for a table's lock
    #[arg(long, value_name = "SECONDS", default_value_t = 60)]
    lock_timeout: u64,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Deploy {
    pub async fn run(self) -> anyhow::Result<()> {
        let seeding = if self.with_seeds {
            Seeding::New
        } else {
            Seeding::Never
        };
        let options = DeployOptions {
            seeding,
            metadata: ApplyOptions {
                allow_inconsistent: self.allow_inconsistent_metadata,
                ..ApplyOptions::default()
            },
            lock_timeout: Some(self.lock_timeout),
        };
        let connection = Options {
            forbids_upgrades: self.dry_run,
            ..Options::default()
        };
        let deployment = self.project.open_with(connection).await?;
        if self.dry_run {
            deployment.preview_deploy(options).await?;
            println!("The deploy was tried and rolled back; nothing was changed.");
        } else {
            deployment.deploy(options).await?;
            println!("Deployed.");
        }
        Ok(())
    }
}
