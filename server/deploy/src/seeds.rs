//! Runs a project's seed files, and dumps rows for new ones.

use platmap_project::seeds;
use serde_json::json;

use crate::deployment::Deployment;
use crate::sources::ProjectSource;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Seeding {
    Never,
    /// Only if the database has not been seeded before.
    Once,
    Always,
}

impl Deployment {
    /// Applies the named seed files, or else all of them, in one transaction. Returns how many were applied.
    pub async fn seed(
        &self,
        source: &ProjectSource,
        names: &[String],
        seeding: Seeding,
    ) -> anyhow::Result<usize> {
        if seeding == Seeding::Never {
            return Ok(0);
        }
        let parts = seeds::load(&self.project, &source.name, names)?;
        if parts.is_empty() {
            return Ok(0);
        }
        let args = source.args(json!({"parts": parts, "once": seeding == Seeding::Once}));
        let answer = self.call("run_seeds", args).await?;
        if answer["ran"] == false {
            return Ok(0);
        }
        for part in &parts {
            eprintln!("seeded {}", part.file);
        }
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
