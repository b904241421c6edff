//! `deploy --dry-run`: tries a deploy in a transaction that is rolled back, and prints what it would do.

use anyhow::{anyhow, bail};
use platmap_project::metadata::items;
use serde_json::{Value, json};

use crate::deploy::DeployOptions;
use crate::deployment::Deployment;
use crate::metadata::{MISFIT, print_warnings, untracked};
use crate::metadata_files;
use crate::plan::{DeployPlan, Task, addresses};
use crate::seeds::warn_of_presumed;

impl Deployment {
    /// Fails if the deploy would.
    pub async fn preview_deploy(&self, options: DeployOptions) -> anyhow::Result<()> {
        let plan = self.plan_deploy(options).await?;
        if plan.is_old_server {
            bail!("the server is older than this command, and has no dry run; upgrade it first");
        }
        let migrations = plan
            .tasks
            .iter()
            .filter(|task| matches!(task, Task::Migration(..)));
        print_section("Migrations", migrations.map(|task| plan.label(task)));
        let mut reasons: Vec<_> = plan.commits.values().collect();
        reasons.dedup();
        print_section("One transaction cannot hold this deploy", reasons);
        if !plan.sharers.is_empty() {
            bail!(
                "sources that reach one database by different URLs cannot be tried together; try the deploy on a copy"
            );
        }

        let all = 0..plan.tasks.len();
        let args = json!({
            "action": {"type": "bulk", "args": plan.actions(all.clone())},
            "sources": addresses(&plan.sources),
            "lock_timeout": options.lock_timeout,
        });
        let preview = self.call("preview_deploy", args).await?;
        let skipped = texts(&preview, "skipped");
        print_section(
            "Not tried, since they need a commit first or run outside a transaction",
            &skipped,
        );
        if let Some(Task::Metadata(files)) = plan.tasks.last() {
            let changes =
                metadata_files::diff(preview["old_metadata"].clone(), files.document.clone());
            print_section("Metadata", changes.unwrap_or_default());
        }
        let refusal = &preview["error"];
        if !refusal.is_null() {
            let failed = plan.failed_task(all, refusal);
            let located = failed.and_then(|failed| plan.locate(failed, refusal, MISFIT));
            let mut message =
                located.unwrap_or_else(|| refusal["error"].as_str().unwrap_or_default().to_owned());
            if !skipped.is_empty() {
                message += "\nThe statements that were not tried may be the cause; try the deploy on a copy of the database.";
            }
            return Err(anyhow!(message));
        }
        plan.print_effects(&preview);
        Ok(())
    }
}

impl DeployPlan {
    fn print_effects(&self, preview: &Value) {
        let mut seeds = Vec::new();
        for (task, answer) in self.with_answers(0..self.tasks.len(), &preview["answer"]) {
            match task {
                Task::Migration(..) => {}
                Task::Seeds(..) => {
                    warn_of_presumed(answer);
                    seeds.extend(texts(answer, "files"));
                }
                Task::Metadata(files) => {
                    print_warnings(files, answer, self.options.metadata);
                    print_section("No longer tracked", untracked(answer));
                }
            }
        }
        print_section("Seeds", seeds);
        print_section("Data that is lost", texts(preview, "losses"));
        for role in preview["access"]
            .as_object()
            .into_iter()
            .flat_map(|roles| roles.keys())
        {
            print_section(&format!("Role {role}"), texts(&preview["access"], role));
        }
    }
}

fn texts<'a>(object: &'a Value, key: &str) -> Vec<&'a str> {
    items(object, key)
        .iter()
        .filter_map(Value::as_str)
        .collect()
}

/// Prints nothing if there are no lines.
fn print_section(heading: &str, lines: impl IntoIterator<Item = impl std::fmt::Display>) {
    for (index, line) in lines.into_iter().enumerate() {
        if index == 0 {
            println!("{heading}:");
        }
        println!("  {line}");
    }
}
