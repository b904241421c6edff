//! `platmap migrate create`, `squash` and `delete`, which change the project's files.

use std::path::PathBuf;

use anyhow::ensure;
use clap::{ArgGroup, Args};
use platmap_project::migrations::{self, Direction, Version};
use platmap_project::text;

use crate::commands::flags::{ProjectFlags, SourceFlags};
use crate::prompt::confirm;

#[derive(Args)]
#[command(group = ArgGroup::new("content").args(["up_sql", "sql_from_file", "from_server"]))]
pub struct Create {
    name: String,
    /// The SQL on the way up
    #[arg(long, value_name = "SQL", allow_hyphen_values = true)]
    up_sql: Option<String>,
    /// The SQL on the way down
    #[arg(long, value_name = "SQL", allow_hyphen_values = true)]
    down_sql: Option<String>,
    /// A file with the SQL on the way up
    #[arg(long, value_name = "FILE")]
    sql_from_file: Option<PathBuf>,
    /// Take the database's present schema, and record the migration as applied there
    #[arg(long, alias = "sql-from-server")]
    from_server: bool,
    /// Take only these schemas
    #[arg(
        long,
        value_name = "NAME",
        value_delimiter = ',',
        requires = "from_server"
    )]
    schema: Vec<String>,
    /// Leave these schemas out
    #[arg(
        long,
        value_name = "NAME",
        value_delimiter = ',',
        requires = "from_server"
    )]
    exclude_schema: Vec<String>,
}

impl Create {
    pub async fn run(self, flags: &ProjectFlags, sources: &SourceFlags) -> anyhow::Result<()> {
        let project = flags.files()?;
        let source = sources.choice().source(&project)?;
        let down = self.down_sql.unwrap_or_default();
        let create = |up: &str| migrations::create(&project, &source.name, &self.name, up, &down);
        let migration = if self.from_server {
            let deployment = flags.open().await?;
            let sql = deployment.dump_schemas(&source, &self.schema, &self.exclude_schema);
            let migration = create(&sql.await?)?;
            deployment
                .record(&source, &migration, Direction::Up)
                .await?;
            migration
        } else {
            let from_file = self.sql_from_file.as_deref().map(text::read).transpose()?;
            create(&from_file.or(self.up_sql).unwrap_or_default())?
        };
        println!("Created {migration}");
        Ok(())
    }
}

#[derive(Args)]
pub struct Squash {
    /// The first version to join
    #[arg(long, value_name = "VERSION")]
    from: Version,
    /// The last version to join; by default, the newest
    #[arg(long, value_name = "VERSION")]
    to: Option<Version>,
    /// The new migration's name
    #[arg(long, default_value = "squashed")]
    name: String,
    /// Remove the originals' files
    #[arg(long)]
    delete_source: bool,
}

impl Squash {
    pub fn run(self, flags: &ProjectFlags, sources: &SourceFlags) -> anyhow::Result<()> {
        let project = flags.files()?;
        let source = sources.choice().source(&project)?;
        let (squash, originals) =
            migrations::squash(&project, &source.name, &self.name, self.from, self.to)?;
        println!("Created {squash} from {} migrations.", originals.len());
        if self.delete_source {
            for original in &originals {
                migrations::delete(&project, original)?;
            }
        } else {
            println!("The originals no longer run, and their files can be removed.");
        }
        Ok(())
    }
}

#[derive(Args)]
#[command(group = ArgGroup::new("which").args(["version", "all"]).required(true))]
pub struct Delete {
    /// The version to remove
    #[arg(long, value_name = "VERSION")]
    version: Option<Version>,
    /// Remove them all
    #[arg(long)]
    all: bool,
    /// Remove only the database's records, and keep the files
    #[arg(long)]
    server: bool,
    /// Do not ask first
    #[arg(long)]
    force: bool,
}

impl Delete {
    pub async fn run(self, flags: &ProjectFlags, sources: &SourceFlags) -> anyhow::Result<()> {
        let deployment = flags.open().await?;
        let source = sources.choice().source(&deployment.project)?;
        let is_chosen = |version| self.all || self.version == Some(version);
        let mut files = migrations::load(&deployment.project, &source.name)?;
        files.retain(|migration| is_chosen(migration.version));
        let mut records = deployment.records(&source).await?;
        // A squashed migration counts as applied while its originals have records, so those go too.
        let originals: Vec<_> = files
            .iter()
            .flat_map(migrations::Migration::replaces)
            .collect();
        records.retain(|record| {
            is_chosen(record.version) || (self.server && originals.contains(&record.version))
        });
        if self.server {
            files.clear();
        }
        ensure!(
            self.all || !(files.is_empty() && records.is_empty()),
            "there is no such migration to remove"
        );
        let what = format!(
            "the files of {} migrations and the records of {}",
            files.len(),
            records.len()
        );
        if !self.force {
            confirm(&format!("Remove {what}?"), "--force")?;
        }
        let versions: Vec<_> = records.iter().map(|record| record.version).collect();
        deployment.forget(&source, &versions).await?;
        for migration in &files {
            migrations::delete(&deployment.project, migration)?;
        }
        println!("Removed {what}.");
        Ok(())
    }
}
