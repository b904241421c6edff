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
        let is_in = |list| items(answer, list).iter().any(|listed| listed == file);
        // A server of version 0.1 lists no files.
        if is_in("files") || (answer["ran"] == true && answer["files"].is_null()) {
            eprintln!("seeded {file}");
        } else if is_in("found") {
            eprintln!(
                "warning: {file} has a key that the database has already, so it counts as applied and was not run"
            );
        }
    }
}

impl Deployment {
    /// Applies the named seed files, or else all of them, in one transaction. Returns how many were applied.
    pub async fn seed(&self, source: &ProjectSource, names: &[String]) -> anyhow::Result<usize> {
        let parts = seeds::load(&self.project, &source.name, names)?;
        if parts.is_empty() {
            return Ok(0);
        }
        let args = source.args(Seeding::Always.args(&parts));
        print_seeded(&parts, &self.call("run_seeds", args).await?);
        Ok(parts.len())
    }

    /// The SQL that inserts the present rows of these tables.
    pub async fn dump_rows(
        &self,
        source: &ProjectSource,
        tables: &[String],
    ) -> anyhow::Result<String> {
        let args = source.args(json!({"rows_of": tables}));
        let dump = self.call("dump", args).await?;
        Ok(dump["sql"].as_str().unwrap_or_default().to_owned())
    }
}
