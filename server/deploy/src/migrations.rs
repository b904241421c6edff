//! Plans a run of migrations, and sends each step to the API.

use std::time::Duration;

use anyhow::bail;
use indicatif::{ProgressBar, ProgressStyle};
use platmap_project::metadata::items;
use platmap_project::migrations::{
    self, Count, Direction, History, Migration, Record, Selection, Step, Version,
};
use serde_json::json;

use crate::deployment::Deployment;
use crate::sources::ProjectSource;

pub struct MigrateOptions {
    pub selection: Selection,
    /// Changes the records, and runs nothing.
    pub record_only: bool,
    pub in_transaction: bool,
    /// How many seconds to wait for another process that is migrating, or for a table's lock.
    pub lock_timeout: Option<u64>,
}

impl Default for MigrateOptions {
    fn default() -> Self {
        Self {
            selection: Selection::Up(Count::ALL),
            record_only: false,
            in_transaction: true,
            lock_timeout: None,
        }
    }
}

pub struct MigrationPlan {
    pub steps: Vec<Step>,
    /// Whether a migration is recorded as begun and not finished.
    pub(crate) is_dirty: bool,
}

/// What came of running migrations up, down and up again.
pub struct Verification {
    pub tested: usize,
    /// One for each migration that failed.
    pub faults: Vec<String>,
}

impl Deployment {
    /// The database's records of applied migrations.
    pub async fn records(&self, source: &ProjectSource) -> anyhow::Result<Vec<Record>> {
        let records = self.call("get_migrations", source.args(json!({}))).await?;
        Ok(serde_json::from_value(records)?)
    }

    /// Records a migration as applied, or as not applied, without running it.
    pub async fn record(
        &self,
        source: &ProjectSource,
        migration: &Migration,
        direction: Direction,
    ) -> anyhow::Result<()> {
        let args = source.args(json!({"step": migration.step(direction)?}));
        self.call("record_migration", args).await.map(drop)
    }

    /// Removes the records of these versions, without undoing them.
    pub async fn forget(&self, source: &ProjectSource, versions: &[Version]) -> anyhow::Result<()> {
        let args = source.args(json!({"versions": versions}));
        self.call("forget_migrations", args).await.map(drop)
    }

    /// Reads every step, so that a faulty file stops a run before any of it is done.
    pub async fn plan_migrations(
        &self,
        source: &ProjectSource,
        selection: Selection,
    ) -> anyhow::Result<MigrationPlan> {
        let files = migrations::load(&self.project, &source.name)?;
        let records = self.records(source).await?;
        let history = History::new(&files, &records);
        let plan = history.plan(selection)?;
        for warning in history.warnings(&plan) {
            eprintln!("warning: {warning}");
        }
        let steps = plan
            .iter()
            .map(|(migration, direction)| migration.step(*direction));
        Ok(MigrationPlan {
            steps: steps.collect::<Result<_, _>>()?,
            is_dirty: records.iter().any(|record| record.dirty),
        })
    }

    /// Returns how many migrations were run.
    pub async fn migrate(
        &self,
        source: &ProjectSource,
        options: &MigrateOptions,
    ) -> anyhow::Result<usize> {
        let plan = self.plan_migrations(source, options.selection).await?;
        if plan.steps.is_empty() && plan.is_dirty {
            self.ensure_clean(source, options.lock_timeout).await?;
        }
        let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {elapsed} {wide_msg}")?;
        let bar = ProgressBar::new(plan.steps.len() as u64).with_style(style);
        bar.enable_steady_tick(Duration::from_millis(250));
        let (action, note) = if options.record_only {
            ("record_migration", " (recorded, not run)")
        } else {
            ("run_migration", "")
        };
        let mut count = 0;
        for mut step in plan.steps {
            let label = step.to_string();
            bar.set_message(label.clone());
            step.in_transaction &= options.in_transaction;
            let args = source.args(json!({"step": step, "lock_timeout": options.lock_timeout}));
            let answer = self.call(action, args).await;
            let answer = answer.inspect_err(|_| bar.finish_and_clear())?;
            // Another process may have run the step since it was planned.
            if answer["ran"] != false {
                bar.suspend(|| eprintln!("{label}{note}"));
                count += 1;
            }
            bar.inc(1);
        }
        bar.finish_and_clear();
        Ok(count)
    }

    /// Fails if a migration is dirty. The mark may be that of a process that is still at work, so this waits for it first.
    pub(crate) async fn ensure_clean(
        &self,
        source: &ProjectSource,
        lock_timeout: Option<u64>,
    ) -> anyhow::Result<()> {
        let lock = source.lock_action(lock_timeout);
        self.call("bulk", json!([lock])).await?;
        let records = self.records(source).await?;
        if let Some(dirty) = records.iter().find(|record| record.dirty) {
            bail!(dirty.version.dirty_advice());
        }
        Ok(())
    }

    /// Runs each migration up, down and up on a scratch database, which starts as a copy of `template`.
    /// Those before `from` only go up.
    pub async fn verify_migrations(
        &self,
        source: &ProjectSource,
        from: Option<Version>,
        template: Option<&str>,
    ) -> anyhow::Result<Verification> {
        let files = migrations::load(&self.project, &source.name)?;
        let history = History::new(&files, &[]);
        if let Some(version) = from {
            // Fails if there is no such version.
            history.migration(version)?;
        }
        let mut steps = Vec::new();
        let mut tested = 0;
        for migration in history
            .statuses()
            .iter()
            .filter_map(|status| status.migration)
        {
            let mut down = None;
            if from.is_none_or(|from| migration.version >= from) {
                down = Some(migration.step(Direction::Down)?);
                tested += 1;
            }
            steps.push(json!({"up": migration.step(Direction::Up)?, "down": down}));
        }
        let args = source.args(json!({"migrations": steps, "template": template}));
        let answer = self.call("verify_migrations", args).await?;
        let faults = items(&answer, "faults")
            .iter()
            .map(|fault| fault.as_str().unwrap_or_default().to_owned())
            .collect();
        Ok(Verification { tested, faults })
    }

    /// The SQL that makes the database's present schemas. With no `schemas`, it takes all that are not `excluded`.
    pub async fn dump_schemas(
        &self,
        source: &ProjectSource,
        schemas: &[String],
        excluded: &[String],
    ) -> anyhow::Result<String> {
        let enums = &source.enum_tables;
        let args = source
            .args(json!({"schemas": schemas, "exclude_schemas": excluded, "enum_tables": enums}));
        let dump = self.call("dump", args).await?;
        Ok(dump["sql"].as_str().unwrap_or_default().to_owned())
    }
}
