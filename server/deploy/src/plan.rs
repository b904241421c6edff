//! What a deploy has to do, in order, and the requests that do it.

use std::collections::BTreeMap;
use std::ops::Range;

use platmap_project::metadata::{self, MetadataFiles};
use platmap_project::migrations::{Count, Part, Selection, Step};
use platmap_project::seeds;
use serde_json::{Value, json};

use crate::deploy::DeployOptions;
use crate::deployment::Deployment;
use crate::metadata::warn_of_unread;
use crate::seeds::Seeding;
use crate::sources::{ProjectSource, SourceChoice};

/// The numbers are indexes into [`DeployPlan::sources`].
pub enum Task {
    Migration(usize, Step),
    Seeds(usize, Vec<Part>),
    Metadata(MetadataFiles),
}

impl Task {
    pub fn source(&self) -> Option<usize> {
        match self {
            Self::Migration(source, _) | Self::Seeds(source, _) => Some(*source),
            Self::Metadata(_) => None,
        }
    }
}

pub struct DeployPlan {
    pub options: DeployOptions,
    pub sources: Vec<ProjectSource>,
    pub tasks: Vec<Task>,
    /// The tasks before which all earlier ones must be committed, each with the reason. The tasks in between are a *stage*.
    pub commits: BTreeMap<usize, String>,
    /// The sources that reach another's database by a different URL.
    pub sharers: Vec<String>,
    /// The server is of version 0.1, which cannot run several migrations in one transaction.
    pub is_old_server: bool,
}

impl Deployment {
    /// Reads every file, so that a faulty one stops a deploy before any of it is done.
    pub(crate) async fn plan_deploy(&self, options: DeployOptions) -> anyhow::Result<DeployPlan> {
        let sources = SourceChoice::All.sources(&self.project)?;
        let mut tasks = Vec::new();
        for (index, source) in sources.iter().enumerate() {
            let pending = self
                .plan_migrations(source, Selection::Up(Count::ALL))
                .await?;
            if pending.steps.is_empty() && pending.is_dirty {
                self.ensure_clean(source, options.lock_timeout).await?;
            }
            tasks.extend(
                pending
                    .steps
                    .into_iter()
                    .map(|step| Task::Migration(index, step)),
            );
            if options.seeding != Seeding::Never {
                let parts = seeds::load(&self.project, &source.name, &[])?;
                tasks.extend((!parts.is_empty()).then_some(Task::Seeds(index, parts)));
            }
        }
        let sharers = self.shared_databases(&sources).await?;
        let is_old_server = sharers.is_none();
        let sharers = sharers.filter(|_| !tasks.is_empty()).unwrap_or_default();
        let files = metadata::read(&self.project)?.inspect(warn_of_unread);
        tasks.extend(files.map(Task::Metadata));
        let mut plan = DeployPlan {
            options,
            sources,
            tasks,
            commits: BTreeMap::new(),
            sharers,
            is_old_server,
        };
        plan.find_commits();
        Ok(plan)
    }

    /// `None` if the server does not know the question.
    async fn shared_databases(
        &self,
        sources: &[ProjectSource],
    ) -> anyhow::Result<Option<Vec<String>>> {
        let args = json!({"sources": addresses(sources)});
        match self.call("get_shared_databases", args).await {
            Ok(names) => Ok(Some(serde_json::from_value(names)?)),
            Err(error) if error.to_string().contains("there is no action") => Ok(None),
            Err(error) => Err(error),
        }
    }
}

/// The arguments that tell the API which sources are meant.
pub fn addresses(sources: &[ProjectSource]) -> Value {
    sources
        .iter()
        .map(|source| source.args(json!({})))
        .collect()
}

impl DeployPlan {
    /// The list of a `bulk` that runs these tasks.
    pub fn actions(&self, stage: Range<usize>) -> Value {
        let locks = self.locked_first(stage.clone()).into_iter();
        let locks = locks.map(|source| self.sources[source].lock_action(self.options.lock_timeout));
        locks
            .chain(self.tasks[stage].iter().map(|task| self.action(task)))
            .collect()
    }

    /// A migration locks its source and then the metadata. To keep that order, several sources are all locked at the start.
    fn locked_first(&self, stage: Range<usize>) -> Vec<usize> {
        let mut sources: Vec<_> = self.tasks[stage].iter().filter_map(Task::source).collect();
        sources.dedup();
        if sources.len() == 1 {
            sources.clear();
        }
        sources
    }

    fn action(&self, task: &Task) -> Value {
        let (action, mut args) = match task {
            Task::Migration(_, step) => ("run_migration", json!({"step": step})),
            Task::Seeds(_, parts) => ("run_seeds", self.options.seeding.args(parts)),
            Task::Metadata(files) => ("replace_metadata", self.options.metadata.args(files)),
        };
        match task.source() {
            Some(source) => {
                args["lock_timeout"] = json!(self.options.lock_timeout);
                args = self.sources[source].args(args);
            }
            None => args["list_untracked"] = true.into(),
        }
        json!({"type": action, "args": args})
    }

    /// Pairs each task of a stage with its part of the answer to [`Self::actions`].
    pub fn with_answers<'a>(
        &'a self,
        stage: Range<usize>,
        answers: &'a Value,
    ) -> impl Iterator<Item = (&'a Task, &'a Value)> {
        let answers = answers.as_array().into_iter().flatten();
        let answers = answers.skip(self.locked_first(stage.clone()).len());
        self.tasks[stage].iter().zip(answers)
    }

    /// The index of the task at which a stage was refused. `None` if that was before its tasks, or at its commit.
    pub fn failed_task(&self, stage: Range<usize>, refusal: &Value) -> Option<usize> {
        let path = refusal["path"].as_str()?.strip_prefix("$.args[")?;
        let action: usize = path.split_once(']')?.0.parse().ok()?;
        Some(stage.start + action.checked_sub(self.locked_first(stage).len())?)
    }

    pub fn label(&self, task: &Task) -> String {
        let label = match task {
            Task::Migration(_, step) => step.to_string(),
            Task::Seeds(..) => "the seeds".to_owned(),
            Task::Metadata(_) => "the metadata".to_owned(),
        };
        match task.source().filter(|_| self.sources.len() > 1) {
            Some(source) => format!("{label} (source {})", self.sources[source].name),
            None => label,
        }
    }
}
