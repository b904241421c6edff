//! Applies a whole project, in one transaction if one can hold it.

use std::ops::Range;
use std::time::Duration;

use indicatif::ProgressBar;
use serde_json::Value;

use crate::api::ApiError;
use crate::deployment::Deployment;
use crate::metadata::{ApplyOptions, print_warnings, untracked};
use crate::plan::{DeployPlan, Task};
use crate::seeds::{Seeding, print_seeded};

#[derive(Clone, Copy)]
pub struct DeployOptions {
    pub seeding: Seeding,
    pub metadata: ApplyOptions,
    /// How many seconds to wait for another process that is migrating, or for a table's lock.
    pub lock_timeout: Option<u64>,
}

impl DeployOptions {
    pub fn new(seeding: Seeding, metadata: ApplyOptions) -> Self {
        Self {
            seeding,
            metadata,
            lock_timeout: None,
        }
    }
}

impl Deployment {
    /// Migrations, then seeds, then the metadata, which may need the rows of enum tables.
    pub async fn deploy(&self, options: DeployOptions) -> anyhow::Result<()> {
        let mut plan = self.plan_deploy(options).await?;
        let mut start = 0;
        while start < plan.tasks.len() {
            let stage = start..plan.end_of_stage(start);
            let spinner = ProgressBar::new_spinner().with_message("deploying");
            spinner.enable_steady_tick(Duration::from_millis(250));
            let answers = self.call("bulk", plan.actions(stage.clone())).await;
            spinner.finish_and_clear();
            let error = match answers {
                Ok(answers) => {
                    plan.print_results(stage.clone(), &answers);
                    start = stage.end;
                    continue;
                }
                Err(error) => error,
            };
            let refusal = error.downcast_ref().map(|ApiError(refusal)| refusal);
            if refusal.is_some_and(|refusal| plan.split_if_it_helps(stage.clone(), refusal)) {
                continue;
            }
            return Err(self.explain_failure(&plan, stage, error).await);
        }
        Ok(())
    }
}

impl DeployPlan {
    fn print_results(&self, stage: Range<usize>, answers: &Value) {
        for (task, answer) in self.with_answers(stage, answers) {
            match task {
                // Another process may have run it since it was planned.
                Task::Migration(..) if answer["ran"] == false => {}
                Task::Migration(..) => eprintln!("{}", self.label(task)),
                Task::Seeds(_, parts) => {
                    print_seeded(parts, answer);
                }
                Task::Metadata(files) => {
                    print_warnings(files, answer, self.options.metadata);
                    for name in untracked(answer) {
                        eprintln!(
                            "warning: untracked {name}, since the project's metadata lacks it"
                        );
                    }
                }
            }
        }
    }
}
