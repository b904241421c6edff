//! The flags that choose among a project's sources.

use clap::Args;
use platmap_deploy::SourceChoice;

#[derive(Args)]
pub struct SourceFlags {
    /// The source to work on; it can be left out if the project has only one
    #[arg(long, global = true, value_name = "NAME")]
    pub database_name: Option<String>,
    /// Work on every source
    #[arg(long, global = true, conflicts_with = "database_name")]
    all_databases: bool,
}

impl SourceFlags {
    pub fn choice(&self) -> SourceChoice {
        match &self.database_name {
            Some(name) => SourceChoice::Named(name.clone()),
            None if self.all_databases => SourceChoice::All,
            None => SourceChoice::Only,
        }
    }
}
