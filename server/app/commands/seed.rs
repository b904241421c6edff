//! `platmap seed`: SQL that fills a migrated database.

use clap::{Args, Subcommand};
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
                let sql = if from_table.is_empty() {
                    String::new()
                } else {
                    let deployment = self.project.open().await?;
                    deployment.dump_rows(&source, &from_table).await?
                };
                let path = seeds::create(&project, &source.name, &name, &sql)?;
                println!("Created {}", path.display());
            }
            Command::Apply { file } => {
                let deployment = self.project.open().await?;
                for source in self.sources.choice().sources(&deployment.project)? {
                    match deployment.seed(&source, &file).await? {
                        0 => println!("{}: no seed files", source.name),
                        _ => println!("{}: seeded", source.name),
                    }
                }
            }
        }
        Ok(())
    }
}
