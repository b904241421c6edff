//! Decides where a deploy must commit early, because one transaction cannot hold all of it.

use std::ops::Range;

use platmap_project::metadata::items;
use platmap_project::migrations::{Body, Part, Step};
use platmap_project::script;
use serde_json::{Value, json};

use crate::plan::{DeployPlan, Task};

const UNCOMMITTED_ENUM_VALUE: &str = "55P04";
const OUT_OF_SHARED_MEMORY: &str = "53200";

/// SQL with these words works through a connection of its own, which sees only what is committed.
const OWN_CONNECTION: [&str; 2] = ["import foreign schema", "dblink"];

impl DeployPlan {
    pub fn end_of_stage(&self, start: usize) -> usize {
        let next = self.commits.range(start + 1..).next();
        next.map_or(self.tasks.len(), |(index, _)| *index)
    }

    /// Finds the commits that can be told from the files.
    pub fn find_commits(&mut self) {
        let texts: Vec<_> = self.tasks.iter().map(lowercase_sql).collect();
        let mut commits = Vec::new();
        for (index, task) in self.tasks.iter().enumerate() {
            let name = self.name(task);
            if matches!(task, Task::Migration(_, step) if runs_alone(step)) {
                let reason = format!("{name} runs outside a transaction, or ends one");
                commits.extend([(index, reason.clone()), (index + 1, reason)]);
            }
            if task.source().is_some()
                && OWN_CONNECTION
                    .iter()
                    .any(|words| texts[index].contains(words))
            {
                // What it writes there is not rolled back, so it must not be in a stage that may be run again.
                let reason = format!("{name} works through another connection");
                commits.extend([(index, reason.clone()), (index + 1, reason)]);
            }
            let later = texts[index + 1..].iter().filter(|text| !text.is_empty());
            let is_used_later = |words: &str| later.clone().any(|text| text.contains(words));
            if new_enum_values(&texts[index])
                .into_iter()
                .any(is_used_later)
            {
                let reason = format!(
                    "{name} adds an enum value, which cannot be used before it is committed"
                );
                commits.push((index + 1, reason));
            }
            if texts[index].contains("set constraints all") && is_used_later("deferr") {
                let reason =
                    format!("{name} sets all constraints, which would hold for later ones too");
                commits.push((index + 1, reason));
            }
            if self.is_old_server {
                commits.push((
                    index + 1,
                    "the server is older than this command".to_owned(),
                ));
            }
            let is_last_of_source = self
                .tasks
                .get(index + 1)
                .is_some_and(|next| next.source() != task.source());
            if let Some(sharer) = self.sharers.first().filter(|_| is_last_of_source) {
                commits.push((
                    index + 1,
                    format!("source {sharer} reaches another's database by a different URL"),
                ));
            }
        }
        commits.retain(|(index, _)| (1..self.tasks.len()).contains(index));
        self.commits.extend(commits);
    }

    /// After a stage was refused: adds a commit before the task that failed, if it failed for want of one.
    pub fn split_if_it_helps(&mut self, stage: Range<usize>, refusal: &Value) -> bool {
        let failed = self.failed_task(stage.clone(), refusal);
        let Some(failed) = failed.filter(|failed| *failed > stage.start) else {
            return false;
        };
        let adds_value = |task: &Task| lowercase_sql(task).contains("add value");
        let reason = match refusal["internal"]["error"]["status_code"].as_str() {
            Some(UNCOMMITTED_ENUM_VALUE)
                if self.tasks[stage.start..failed].iter().any(adds_value) =>
            {
                "a new enum value cannot be used before it is committed"
            }
            Some(OUT_OF_SHARED_MEMORY) => {
                "it takes more locks than max_locks_per_transaction allows"
            }
            _ => return false,
        };
        self.commits.insert(failed, reason.to_owned());
        true
    }

    fn name(&self, task: &Task) -> String {
        match task {
            Task::Migration(_, step) => format!("{}_{}", step.version, step.name),
            other => self.label(other),
        }
    }
}

/// The SQL that a task has PostgreSQL read, with one space for each run of blanks.
fn lowercase_sql(task: &Task) -> String {
    let of_part = |part: &Part| match &part.body {
        Body::Sql(sql) => sql.clone(),
        Body::Actions(actions) => json!(actions).to_string(),
    };
    let texts: Vec<_> = match task {
        Task::Migration(_, Step { parts, .. }) | Task::Seeds(_, parts) => {
            parts.iter().map(of_part).collect()
        }
        Task::Metadata(files) => {
            let sources = items(&files.document, "sources").iter();
            let queries = sources.flat_map(|source| items(source, "native_queries"));
            queries.map(|query| query["code"].to_string()).collect()
        }
    };
    let text = texts.join(" ").to_lowercase();
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// The value of each `ALTER TYPE … ADD VALUE`. One that is not a plain literal is empty, and so is found in any text.
fn new_enum_values(text: &str) -> Vec<&str> {
    let values = text.split(" add value ").skip(1).map(|rest| {
        let rest = rest.strip_prefix("if not exists ").unwrap_or(rest);
        let quoted = rest.strip_prefix('\'').and_then(|it| it.split_once('\''));
        quoted.map_or("", |(value, _)| value)
    });
    let alters_type = text.contains("alter type ");
    values.filter(|_| alters_type).collect()
}

fn runs_alone(step: &Step) -> bool {
    let part_runs_alone = |part: &Part| match &part.body {
        Body::Sql(sql) => ends_transactions(sql),
        Body::Actions(actions) => actions.iter().any(action_runs_alone),
    };
    !step.in_transaction || step.parts.iter().any(part_runs_alone)
}

/// The API refuses these after a write in the same request.
fn action_runs_alone(action: &Value) -> bool {
    let args = &action["args"];
    action["type"] == "bulk_keep_going"
        || args["no_transaction"] == true
        || args["read_only"] == true
        || args["sql"].as_str().is_some_and(ends_transactions)
        || args
            .as_array()
            .is_some_and(|inner| inner.iter().any(action_runs_alone))
}

/// SQL that cannot be read fails when it is run, with its file and line.
fn ends_transactions(sql: &str) -> bool {
    script::split(sql).is_ok_and(|statements| script::ends_transactions(&statements))
}
