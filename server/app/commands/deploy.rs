//! `platmap deploy`: a project's migrations and then its metadata.

use clap::Args;
use platmap_deploy::Seeding;
use platmap_deploy::metadata::ApplyOptions;

use crate::commands::flags::ProjectFlags;

#[derive(Args)]
pub struct Deploy {
    /// Run the seed files too
    #[arg(long)]
    with_seeds: bool,
    /// Apply the metadata even if parts of it do not fit the database
    #[arg(long)]
    allow_inconsistent_metadata: bool,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Deploy {
    pub async fn run(self) -> anyhow::Result<()> {
        let seeding = if self.with_seeds {
            Seeding::Always
        } else {
            Seeding::Never
        };
        let apply = ApplyOptions {
            allow_inconsistent: self.allow_inconsistent_metadata,
            ..ApplyOptions::default()
        };
        self.project.open().await?.deploy(seeding, apply).await?;
        println!("Deployed.");
        Ok(())
    }
}
