//! Runs seed files, and records which of them a source has had.

use std::collections::BTreeMap;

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
    /// is left out if the source has had it as it now is. `applied` gives the checksums of other files, to record without running them.
    ///
    /// The answer lists the `files` that ran, those that are `presumed` to have run before files were recorded, and those
    /// that `once` left `pending`.
    pub async fn run_seeds(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let parts: Vec<Part> = args.required("parts")?;
        let only_new = args.flag("only_new")?;
        let target = self.lock_target(args).await?;
        let record = self.ledger(&target).await?.seeds().await?;
        if let Some(record) = &record
            && args.flag("once")?
        {
            let is_new = |file: &&String| {
                record.unlisted_before.is_none() && !record.checksums.contains_key(*file)
            };
            let pending: Vec<_> = parts.iter().map(|part| &part.file).filter(is_new).collect();
            return Ok(json!({"ran": false, "files": [], "pending": pending}));
        }
        let mut record = record.unwrap_or_default();
        let applied: Option<BTreeMap<String, String>> = args.optional("applied")?;
        record.checksums.extend(applied.unwrap_or_default());
        let unlisted_before = record.unlisted_before.take_if(|_| only_new);
        let (mut due, mut presumed) = (Vec::new(), Vec::new());
        for part in &parts {
            let checksum = checksum(part);
            match record.checksums.insert(part.file.clone(), checksum.clone()) {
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
