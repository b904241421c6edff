//! Finds what actions would do, by running them and rolling them back.

use std::sync::Arc;

use platmap_metadata::Args;
use platmap_model::Error;
use serde_json::{Value, json};

use crate::access;
use crate::change::Change;
use crate::losses::Losses;
use crate::migration::lock_patience;
use crate::sources::AdminDatabase;
use crate::table_locks::is_lock_failure;

/// What a dry run does with SQL that cannot run in its transaction.
pub enum DryRun {
    Refuses,
    /// It holds the file and the line of each statement that was passed over.
    Skips(Vec<String>),
}

impl Change<'_> {
    /// Answers with one line for each loss of data.
    pub async fn dry_run(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let action: Value = args.required("action")?;
        let database = self.target(args).await?.source.database;
        let mut trial = self.trial(DryRun::Refuses, args)?;
        let mut losses = Losses::start(trial.connection(&database).await?).await?;
        trial.action(&action).await?;
        losses.finish(trial.connection(&database).await?).await?;
        drop(trial);
        let losses = losses.describe(self.connection(&database).await?).await?;
        Ok(json!({"losses": losses}))
    }

    /// Tries the `action` that deploys these `sources`, and answers with all that it would change.
    ///
    /// Its failure is part of the answer, since the statements that were passed over may be the cause.
    pub async fn preview_deploy(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let action: Value = args.required("action")?;
        let databases = self.databases(args).await?;
        let mut trial = self.trial(DryRun::Skips(Vec::new()), args)?;
        // Stored metadata that cannot be read grants nothing, and can still be replaced.
        let before = trial.catalog().await.unwrap_or_default();
        let mut answer = json!({"old_metadata": trial.export(false).await?});
        let mut losses = Vec::new();
        for (_, database) in &databases {
            losses.push(Losses::start(trial.connection(database).await?).await?);
        }
        let outcome = async {
            let answer = trial.action(&action).await?;
            trial.check().await.map(|()| answer)
        };
        let outcome = outcome.await;
        if let Some(DryRun::Skips(skipped)) = &trial.dry_run {
            answer["skipped"] = json!(skipped);
        }
        match outcome {
            Ok(answers) => answer["answer"] = answers,
            Err(error) if is_lock_failure(&error) => return Err(error),
            Err(error) => {
                answer["error"] = error.to_json(true);
                return Ok(answer);
            }
        }
        answer["access"] = json!(access::changes(&before, &*trial.catalog().await?));
        for ((_, database), losses) in databases.iter().zip(&mut losses) {
            losses.finish(trial.connection(database).await?).await?;
        }
        drop(trial);
        let mut lines = Vec::new();
        for ((_, database), losses) in databases.iter().zip(&losses) {
            lines.extend(losses.describe(self.connection(database).await?).await?);
        }
        answer["losses"] = json!(lines);
        Ok(answer)
    }

    /// A change of its own, which is never committed. If it cannot get a table's lock, this whole request is tried again.
    fn trial(&mut self, dry_run: DryRun, args: Args<'_>) -> Result<Self, Error> {
        self.lock_patience = Some(lock_patience(args)?);
        let mut trial = Change::new(self.shared, self.session);
        trial.dry_run = Some(dry_run);
        Ok(trial)
    }

    /// The databases of the `sources`, each once, with the name of its first source.
    pub async fn databases(
        &mut self,
        args: Args<'_>,
    ) -> Result<Vec<(String, Arc<AdminDatabase>)>, Error> {
        let mut databases: Vec<(String, Arc<AdminDatabase>)> = Vec::new();
        for source in args.required::<Vec<Value>>("sources")? {
            let target = self.target(Args(&source)).await?;
            let database = target.source.database;
            if !databases.iter().any(|(_, it)| Arc::ptr_eq(it, &database)) {
                databases.push((target.name.to_string(), database));
            }
        }
        Ok(databases)
    }
}
