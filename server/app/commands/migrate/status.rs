//! `platmap migrate status`.

use clap::{Args, ValueEnum};
use platmap_deploy::SourceChoice;
use platmap_project::migrations::{self, History};
use serde_json::{Value, json};

use crate::commands::flags::{ProjectFlags, SourceFlags};
use crate::table;

#[derive(Args)]
pub struct Status {
    /// How the list is printed
    #[arg(short, long, value_name = "FORMAT", default_value = "table")]
    output: Format,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    Table,
    Json,
}

impl Status {
    pub async fn run(self, flags: &ProjectFlags, sources: &SourceFlags) -> anyhow::Result<()> {
        let deployment = flags.open().await?;
        let choice = match sources.choice() {
            SourceChoice::Only => SourceChoice::All,
            chosen => chosen,
        };
        let mut entries = Vec::new();
        for source in choice.sources(&deployment.project)? {
            let files = migrations::load(&deployment.project, &source.name)?;
            let records = deployment.records(&source).await?;
            let history = History::new(&files, &records);
            let statuses = history.statuses().iter();
            if self.output == Format::Json {
                entries.extend(statuses.map(|status| json_entry(&source.name, status)));
            } else {
                let headings = ["VERSION", "NAME", "SOURCE STATUS", "DATABASE STATUS"];
                let table = table::render(headings, statuses.map(table_row));
                println!("Database: {}\n{table}", source.name);
            }
        }
        if self.output == Format::Json {
            println!("{:#}", Value::from(entries));
        }
        Ok(())
    }
}

fn json_entry(source: &str, status: &migrations::Status<'_>) -> Value {
    json!({
        "database": source,
        "version": status.version,
        "name": status.name(),
        "source_status": status.migration.is_some(),
        "database_status": status.is_applied(),
        "dirty": status.is_dirty(),
        "edited": status.is_edited(),
    })
}

fn table_row(status: &migrations::Status<'_>) -> [String; 4] {
    let cell = |is_present: bool, is_marked: bool, mark: &str| match (is_present, is_marked) {
        (false, _) => "Not Present".to_owned(),
        (true, false) => "Present".to_owned(),
        (true, true) => format!("Present ({mark})"),
    };
    [
        status.version.to_string(),
        status.name().to_owned(),
        cell(status.migration.is_some(), status.is_edited(), "edited"),
        cell(status.is_applied(), status.is_dirty(), "dirty"),
    ]
}
