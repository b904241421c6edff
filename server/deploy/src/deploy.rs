//! Applies a whole project.

use crate::deployment::Deployment;
use crate::metadata::ApplyOptions;
use crate::metadata_files;
use crate::migrations::MigrateOptions;
use crate::seeds::Seeding;
use crate::sources::SourceChoice;

impl Deployment {
    /// Migrations, then seeds, then the metadata, which may need the rows of enum tables.
    pub async fn deploy(&self, seeding: Seeding, options: ApplyOptions) -> anyhow::Result<()> {
        for source in SourceChoice::All.sources(&self.project)? {
            self.migrate(&source, &MigrateOptions::default()).await?;
            self.seed(&source, &[], seeding).await?;
        }
        if metadata_files::document(&self.project)?.is_some() {
            self.apply_metadata(options).await?;
        }
        Ok(())
    }
}
