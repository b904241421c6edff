//! `platmap seed`: SQL that fills a migrated database.

use clap::{Args, Subcommand};
use platmap_deploy::Seeding;
use platmap_project::seeds;

use crate::commands::flags::{ProjectFlags, SourceFlags};

#[derive(Args)]
pub struct Seed {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    sources: SourceFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

#[derive(Subcommand)]
enum Command {
    /// Write a new seed file
    Create {
        name: String,
        /// Fill it with this table's rows; may be repeated
        #[arg(long, value_name = "TABLE")]
        from_table: Vec<String>,
    },
    /// Run the seed files, all in one transaction
    Apply {
        /// Run only this file; may be repeated
        #[arg(short, long, value_name = "FILE")]
        file: Vec<String>,
    },
}

impl Seed {
    pub async fn run(self) -> anyhow::Result<()> {
        match self.command {
            Command::Create { name, from_table } => {
                let project = self.project.files()?;
                let source = self.sources.choice().source(&project)?;
                let create = |sql: &str| {
                    let path = seeds::create(&project, &source.name, &name, sql)?;
                    println!("Created {}", path.display());
                    anyhow::Ok(path)
                };
                if from_table.is_empty() {
                    return create("").map(drop);
                }
                let deployment = self.project.open().await?;
                let path = create(&deployment.dump_rows(&source, &from_table).await?)?;
                // The database has these rows, so the file must not run there. But whoever may only read it can still make a seed.
                let file = path.file_name().unwrap_or_default().to_string_lossy();
                if let Err(error) = deployment.record_seed(&source, &file).await {
                    eprintln!(
                        "warning: it is not recorded as applied to the database that it was read from: {error:#}"
                    );
                }
            }
            Command::Apply { file } => {
                let deployment = self.project.open().await?;
                for source in self.sources.choice().sources(&deployment.project)? {
                    match deployment.seed(&source, &file, Seeding::Always).await? {
                        0 => println!("{}: no seed files", source.name),
                        _ => println!("{}: seeded", source.name),
                    }
                }
            }
        }
        Ok(())
    }
}
