//! Plans a run of migrations, and sends each step to the API.

use anyhow::bail;
use indicatif::{ProgressBar, ProgressStyle};
use platmap_project::migrations::{self, Count, Direction, History, Migration, Record, Selection};
use serde_json::json;

use super::{Deployment, Source};

pub struct Run {
    pub selection: Selection,
    pub mode: Mode,
    pub in_transaction: bool,
    pub lock_timeout: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Execute,
    RecordOnly,
    ShowOnly,
}

impl Default for Run {
    fn default() -> Self {
        Self {
            selection: Selection::Up(Count::ALL),
            mode: Mode::Execute,
            in_transaction: true,
            lock_timeout: None,
        }
    }
}

impl Deployment {
    pub async fn records(&self, source: &Source) -> anyhow::Result<Vec<Record>> {
        let records = self
            .api
            .call("get_migrations", source.args(json!({})))
            .await?;
        Ok(serde_json::from_value(records)?)
    }

    /// Records a migration as applied, or as not applied, without running it.
    pub async fn record(
        &self,
        source: &Source,
        migration: &Migration,
        direction: Direction,
    ) -> anyhow::Result<()> {
        let args = source.args(json!({"step": migration.step(direction)?}));
        self.api.call("record_migration", args).await.map(drop)
    }

    /// Returns how many migrations were run.
    pub async fn migrate(&self, source: &Source, run: &Run) -> anyhow::Result<usize> {
        let files = migrations::load(&self.project, &source.name)?;
        let records = self.records(source).await?;
        let history = History::new(&files, &records);
        let plan = history.plan(run.selection)?;
        for warning in history.warnings(&plan) {
            eprintln!("warning: {warning}");
        }
        // A file that cannot be read stops the run before any of it is done.
        let steps = plan
            .iter()
            .map(|(migration, direction)| migration.step(*direction));
        let steps = steps.collect::<Result<Vec<_>, _>>()?;
        if run.mode == Mode::ShowOnly {
            let rows = steps.iter().map(|step| {
                [
                    step.version.to_string(),
                    step.direction.to_string(),
                    step.name.clone(),
                ]
            });
            print!(
                "{}",
                crate::table::render(["VERSION", "TYPE", "NAME"], rows)
            );
            return Ok(0);
        }
        if steps.is_empty() && records.iter().any(|record| record.dirty) {
            // The mark may be that of another applier, who is still at work: this waits for the lock.
            let wait = source.args(json!({"versions": [], "lock_timeout": run.lock_timeout}));
            self.api.call("forget_migrations", wait).await?;
            if let Some(dirty) = self
                .records(source)
                .await?
                .iter()
                .find(|record| record.dirty)
            {
                bail!(dirty.version.dirty_advice());
            }
        }
        let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {elapsed} {wide_msg}")?;
        let bar = ProgressBar::new(steps.len() as u64).with_style(style);
        bar.enable_steady_tick(std::time::Duration::from_millis(250));
        let (action, note) = match run.mode {
            Mode::RecordOnly => ("record_migration", " (recorded, not run)"),
            _ => ("run_migration", ""),
        };
        let mut count = 0;
        for mut step in steps {
            let label = format!("{:<4} {}_{}", step.direction, step.version, step.name);
            bar.set_message(label.clone());
            step.in_transaction &= run.in_transaction;
            let args = source.args(json!({"step": step, "lock_timeout": run.lock_timeout}));
            let answer = self.api.call(action, args).await;
            if answer.inspect_err(|_| bar.finish_and_clear())?["ran"] != false {
                bar.suspend(|| eprintln!("{label}{note}"));
                count += 1;
            }
            bar.inc(1);
        }
        bar.finish_and_clear();
        Ok(count)
    }
}
