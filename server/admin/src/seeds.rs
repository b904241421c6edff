//! Runs seed files, and records which of them a source has had.

use platmap_metadata::Args;
use platmap_model::{Code, Error};
use platmap_project::migrations::Part;
use platmap_project::seeds::checksum;
use serde_json::{Value, json};
use sqlx::Executor;

use crate::change::Change;
use crate::migration::Target;
use crate::postgres::{failure, located};
use crate::scripts::first_ending_transactions;

const UNIQUE_VIOLATION: &str = "23505";

impl Change<'_> {
    /// All the files in one transaction. With `once`, a source that has been seeded is left alone.
    /// With `only_new`, a file is left out if the source has had it as it now is.
    ///
    /// The answer lists the `files` that ran, and those whose rows were `found` to be there already.
    pub async fn run_seeds(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let parts: Vec<Part> = args.required("parts")?;
        let only_new = args.flag("only_new")?;
        let target = self.lock_target(args).await?;
        let record = self.ledger(&target).await?.seeds().await?;
        if record.is_some() && args.flag("once")? {
            return Ok(json!({"ran": false, "files": []}));
        }
        let mut record = record.unwrap_or_default();
        if let Some(part) = first_ending_transactions(&parts.iter().collect::<Vec<_>>())? {
            let message = "seeds run in one transaction, so they cannot COMMIT or ROLLBACK";
            return Err(located(&part.file, Error::new(Code::NotSupported, message)));
        }
        let (mut files, mut found) = (Vec::new(), Vec::new());
        for part in &parts {
            let checksum = checksum(part);
            let recorded = record.checksums.insert(part.file.clone(), checksum.clone());
            if only_new && recorded == Some(checksum) {
                continue;
            }
            if !(only_new && recorded.is_none() && record.has_unlisted_files) {
                self.run_parts(&target, &[part]).await?;
            } else if !self.run_unless_duplicate(&target, part).await? {
                found.push(&part.file);
                continue;
            }
            files.push(&part.file);
        }
        record.has_unlisted_files &= !only_new;
        self.ledger(&target).await?.write_seeds(&record).await?;
        if !files.is_empty() {
            // Seeds fill enum tables, whose rows are part of the API.
            self.reload().await?;
        }
        Ok(json!({"ran": !files.is_empty(), "files": files, "found": found}))
    }

    /// For a file that the source may have had without a record. A duplicate key shows that it has. Says whether it ran.
    async fn run_unless_duplicate(&mut self, target: &Target, part: &Part) -> Result<bool, Error> {
        let database = &target.source.database;
        // A rollback to the savepoint would release this lock if it were taken after it.
        self.lock().await?;
        let connection = self.connection(database).await?;
        connection
            .execute("SAVEPOINT platmap_seed")
            .await
            .map_err(failure)?;
        match self.run_parts(target, &[part]).await {
            Err(error) if error.sqlstate() == Some(UNIQUE_VIOLATION) => {
                let connection = self.connection(database).await?;
                connection
                    .execute("ROLLBACK TO platmap_seed")
                    .await
                    .map_err(failure)?;
                Ok(false)
            }
            outcome => outcome.map(|()| true),
        }
    }
}
