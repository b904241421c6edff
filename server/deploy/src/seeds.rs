//! Runs a project's seed files, and dumps rows for new ones.

use platmap_project::metadata::items;
use platmap_project::migrations::Part;
use platmap_project::seeds;
use serde_json::{Value, json};

use crate::deployment::Deployment;
use crate::sources::ProjectSource;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Seeding {
    Never,
    /// Only if the database has not been seeded before.
    Once,
    /// Only the files that the database has not had, or that have changed since.
    New,
    Always,
}

impl Seeding {
    /// The arguments of `run_seeds`, but for the source.
    pub(crate) fn args(self, parts: &[Part]) -> Value {
        json!({"parts": parts, "once": self == Self::Once, "only_new": self == Self::New})
    }
}

/// `answer` is that of `run_seeds`.
pub(crate) fn print_seeded(parts: &[Part], answer: &Value) {
    for Part { file, .. } in parts {
        // A server of version 0.1 lists no files.
        let has_run = match answer["files"].as_array() {
            Some(files) => files.iter().any(|listed| listed == file),
            None => answer["ran"] == true,
        };
        if has_run {
            eprintln!("seeded {file}");
        }
    }
    for file in items(answer, "pending").iter().filter_map(Value::as_str) {
        eprintln!("note: {file} has not been applied; `platmap seed apply --file` runs it");
    }
    warn_of_presumed(answer);
}

pub(crate) fn warn_of_presumed(answer: &Value) {
    for file in items(answer, "presumed").iter().filter_map(Value::as_str) {
        eprintln!(
            "warning: {file} is older than this database's seeding, so it counts as applied; `platmap seed apply --file` runs it"
        );
    }
}

impl Deployment {
    /// Applies the named seed files, or else all of them, in one transaction. Returns how many there are.
    pub async fn seed(
        &self,
        source: &ProjectSource,
        names: &[String],
        seeding: Seeding,
    ) -> anyhow::Result<usize> {
        let parts = seeds::load(&self.project, &source.name, names)?;
        if parts.is_empty() {
            return Ok(0);
        }
        let args = source.args(seeding.args(&parts));
        print_seeded(&parts, &self.call("run_seeds", args).await?);
        Ok(parts.len())
    }

    /// Records a seed file as applied, without running it.
    pub async fn record_seed(&self, source: &ProjectSource, name: &str) -> anyhow::Result<()> {
        let parts = seeds::load(&self.project, &source.name, &[name.to_owned()])?;
        let record = |part: &Part| (part.file.clone(), seeds::checksum(part));
        // They are not sent as parts, which a server of version 0.1 would run.
        let applied: Value = parts.iter().map(record).collect();
        let args = source.args(json!({"parts": [], "applied": applied}));
        self.call("run_seeds", args).await.map(drop)
    }

    /// The SQL that inserts the present rows of these tables.
    pub async fn dump_rows(
        &self,
        source: &ProjectSource,
        tables: &[String],
    ) -> anyhow::Result<String> {
        let args = source.args(json!({"rows_of": tables, "enum_tables": source.enum_tables}));
        let dump = self.call("dump", args).await?;
        Ok(dump["sql"].as_str().unwrap_or_default().to_owned())
    }
}
