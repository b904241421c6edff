//! Runs seed files, and records which of them a source has had.

use platmap_metadata::Args;
use platmap_model::{Code, Error};
use platmap_project::migrations::Part;
use platmap_project::seeds::{checksum, made_at};
use serde_json::{Value, json};

use crate::change::Change;
use crate::postgres::located;
use crate::scripts::first_ending_transactions;

impl Change<'_> {
    /// All the files in one transaction. With `once`, a source that has been seeded is left alone. With `only_new`, a file
    /// is left out if the source has had it as it now is. With `record_only`, the files are recorded and not run.
    ///
    /// The answer lists the `files` that ran, and those that are `presumed` to have run before files were recorded.
    pub async fn run_seeds(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let parts: Vec<Part> = args.required("parts")?;
        let (only_new, record_only) = (args.flag("only_new")?, args.flag("record_only")?);
        let target = self.lock_target(args).await?;
        let record = self.ledger(&target).await?.seeds().await?;
        if record.is_some() && args.flag("once")? {
            return Ok(json!({"ran": false, "files": []}));
        }
        let mut record = record.unwrap_or_default();
        let unlisted_before = record.unlisted_before.take_if(|_| only_new);
        let (mut due, mut presumed) = (Vec::new(), Vec::new());
        for part in &parts {
            let checksum = checksum(part);
            match record.checksums.insert(part.file.clone(), checksum.clone()) {
                _ if record_only => {}
                Some(recorded) if only_new && recorded == checksum => {}
                None if made_at(part) < unlisted_before => presumed.push(&part.file),
                _ => due.push(part),
            }
        }
        if let Some(part) = first_ending_transactions(&due)? {
            let message = "seeds run in one transaction, so they cannot COMMIT or ROLLBACK";
            return Err(located(&part.file, Error::new(Code::NotSupported, message)));
        }
        self.ledger(&target).await?.write_seeds(&record).await?;
        if !due.is_empty() {
            self.run_parts(&target, &due).await?;
            // Seeds fill enum tables, whose rows are part of the API.
            self.reload().await?;
        }
        let files: Vec<_> = due.iter().map(|part| &part.file).collect();
        Ok(json!({"ran": !due.is_empty(), "files": files, "presumed": presumed}))
    }
}
