//! `platmap seed`: SQL that fills a migrated database.

use clap::{Args, Subcommand};
use platmap_project::seeds;
use serde_json::json;

use crate::project::{self, ProjectFlags, Seeding, SourceFlags};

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
                let source = project::source(&project, &self.sources)?;
                let mut dump = json!({});
                if !from_table.is_empty() {
                    let args = source.args(json!({"rows_of": from_table}));
                    dump = self.project.open().await?.api.call("dump", args).await?;
                }
                let sql = dump["sql"].as_str().unwrap_or_default();
                let path = seeds::create(&project, &source.name, &name, sql)?;
                println!("Created {}", path.display());
            }
            Command::Apply { file } => {
                let deployment = self.project.open().await?;
                for source in project::sources(&deployment.project, &self.sources)? {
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
