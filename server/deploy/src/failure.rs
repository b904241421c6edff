//! Says what a failed deploy has changed, and what it has not.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::ops::Range;

use anyhow::anyhow;
use platmap_project::migrations::Record;
use serde_json::Value;

use crate::api::ApiError;
use crate::deployment::Deployment;
use crate::metadata::{MISFIT, MISFIT_AND_UNCHANGED, locate_refusal};
use crate::plan::{DeployPlan, Task};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    Applied,
    Dirty,
    Unknown,
    NotApplied,
}

impl Outcome {
    fn heading(self) -> &'static str {
        match self {
            Self::Applied => "Applied",
            Self::Dirty => "Begun but not finished, and marked dirty",
            Self::Unknown => "Not known; deploy again to make sure",
            Self::NotApplied => "Not applied",
        }
    }
}

impl Deployment {
    /// `stage` is the one that failed. Migrations are looked up in the databases, since an answer may have been lost.
    pub(crate) async fn explain_failure(
        &self,
        plan: &DeployPlan,
        stage: Range<usize>,
        error: anyhow::Error,
    ) -> anyhow::Error {
        let refusal = error.downcast_ref().map(|ApiError(refusal)| refusal);
        let failed = refusal.and_then(|refusal| plan.failed_task(stage.clone(), refusal));
        let mut records = Vec::new();
        for source in &plan.sources {
            records.push(self.records(source).await.ok());
        }
        let mut outcomes = BTreeMap::<Outcome, Vec<String>>::new();
        for (index, task) in plan.tasks.iter().enumerate() {
            let expected = if index < stage.start {
                Outcome::Applied
            } else if index >= stage.end || refusal.is_some_and(is_rolled_back) {
                Outcome::NotApplied
            } else {
                Outcome::Unknown
            };
            let outcome = recorded(task, &records, expected);
            outcomes.entry(outcome).or_default().push(plan.label(task));
        }
        let is_unchanged = outcomes
            .keys()
            .all(|outcome| *outcome == Outcome::NotApplied);
        let lead = if is_unchanged {
            MISFIT_AND_UNCHANGED
        } else {
            MISFIT
        };
        let located = refusal.and_then(|refusal| plan.locate(failed?, refusal, lead));
        let mut message = located.unwrap_or_else(|| format!("{error:#}"));
        if is_unchanged {
            if !message.starts_with(lead) {
                message += "\nNothing was changed.";
            }
            return anyhow!(message);
        }
        let mut reasons: Vec<_> = plan.commits.range(..=stage.end).map(|(_, it)| it).collect();
        reasons.dedup();
        for reason in reasons {
            let _ = write!(
                message,
                "\nOne transaction could not hold this deploy: {reason}."
            );
        }
        for (outcome, labels) in outcomes {
            let _ = write!(
                message,
                "\n{}:\n  {}",
                outcome.heading(),
                labels.join("\n  ")
            );
        }
        anyhow!(message)
    }
}

impl DeployPlan {
    /// Rewords the refusal of the metadata to name the files at fault.
    pub fn locate(&self, failed: usize, refusal: &Value, lead: &str) -> Option<String> {
        match self.tasks.get(failed)? {
            Task::Metadata(files) => locate_refusal(files, refusal, lead),
            _ => None,
        }
    }
}

/// Whether a request was refused before its commit. Several databases commit in turn, and one of them may fail.
fn is_rolled_back(refusal: &Value) -> bool {
    let is_of_an_action = refusal["path"].as_str().is_some_and(|path| path != "$");
    let is_partly_committed = refusal["internal"]["is_partly_committed"] == true;
    is_of_an_action || (refusal["code"] != "unavailable" && !is_partly_committed)
}

/// What the database says of a migration, where it can be asked.
fn recorded(task: &Task, records: &[Option<Vec<Record>>], expected: Outcome) -> Outcome {
    let Task::Migration(source, step) = task else {
        return expected;
    };
    let Some(records) = &records[*source] else {
        return expected;
    };
    match records.iter().find(|record| record.version == step.version) {
        Some(record) if record.dirty => Outcome::Dirty,
        Some(_) => Outcome::Applied,
        // A server that has not answered may still be at work.
        None if expected == Outcome::Unknown => Outcome::Unknown,
        None => Outcome::NotApplied,
    }
}
