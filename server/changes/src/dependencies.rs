//! Finds what each watched table or view depends on, and keeps up with DDL, which fires no trigger.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use platmap_model::{QualifiedName, TableId};
use sqlx::PgConnection;
use tokio::time::Instant;

use crate::error::BoxError;
use crate::source_log::{Dependent, SourceLog};
use crate::table_log::TableLog;
use crate::triggers::{self, Triggers};

/// How soon to try again where changes cannot be seen.
const RETRY_INTERVAL: Duration = Duration::from_secs(5);

/// Enough passes to find the relations, add their triggers, and see that no DDL has run since.
const MAX_PASSES: usize = 8;

pub struct DependencyTracker {
    triggers: Triggers,
    prepared: bool,
    /// By OID, text that changes whenever a relation's definition does.
    signatures: HashMap<i64, String>,
    relations: Vec<i64>,
    /// For each table that has been looked up, why its changes cannot be seen. `None` if they can.
    problems: HashMap<TableId, Option<String>>,
    retry: Option<Instant>,
}

/// A relation through which the rows of one watched table or view can change.
struct Dependency {
    table_log: Arc<TableLog>,
    oid: i64,
    name: QualifiedName,
    same_shapes: bool,
    /// Whether it is a table that lacks some of its triggers.
    lacks_triggers: bool,
    /// The names of the Platmap triggers that it has.
    present: Vec<String>,
    /// Why its changes cannot be seen, even with triggers.
    obstacle: Option<String>,
    /// Whether triggers on it would make writes fail, as they do where a foreign table inherits from it.
    triggers_break_writes: bool,
}

impl DependencyTracker {
    pub fn new(triggers: Triggers, prepared: bool) -> Self {
        Self {
            triggers,
            prepared,
            signatures: HashMap::new(),
            relations: Vec::new(),
            problems: HashMap::new(),
            retry: None,
        }
    }

    /// Brings the dependencies and their triggers up to date. If no DDL has run, that takes one small query.
    pub async fn update(
        &mut self,
        connection: &mut PgConnection,
        source_log: &SourceLog,
    ) -> Result<(), BoxError> {
        let table_logs = source_log.table_logs();
        let mut due = table_logs.len() > self.problems.len()
            || self.retry.is_some_and(|retry| retry <= Instant::now());
        let (mut dependencies, mut failures) = (None, HashMap::new());
        // The dependencies are trusted only if no DDL ran between the checks before and after their query.
        for _ in 0..MAX_PASSES {
            let saw_ddl = self.detect_ddl(connection, source_log).await?;
            if !saw_ddl && !due {
                if let Some(dependencies) = dependencies.as_deref() {
                    self.update_observability(&table_logs, dependencies, &failures, source_log);
                }
                return Ok(());
            }
            let found = self.query_dependencies(connection, &table_logs).await?;
            self.route_changes(&found, source_log);
            due = self.fix_triggers(connection, &found, &mut failures).await;
            dependencies = Some(found);
        }
        Err("the tables' definitions keep changing".into())
    }

    /// Records a change for each relation whose definition has changed. Returns whether there was any.
    async fn detect_ddl(
        &mut self,
        connection: &mut PgConnection,
        source_log: &SourceLog,
    ) -> sqlx::Result<bool> {
        let query = sqlx::query_as(include_str!("signatures.sql")).persistent(self.prepared);
        let rows: Vec<(i64, String)> = query.bind(&self.relations).fetch_all(connection).await?;
        let signatures: HashMap<_, _> = rows.into_iter().collect();
        for oid in &self.relations {
            if signatures.get(oid) != self.signatures.get(oid) {
                source_log.record(*oid, None);
            }
        }
        let has_changed = signatures != self.signatures;
        self.signatures = signatures;
        Ok(has_changed)
    }

    async fn query_dependencies(
        &self,
        connection: &mut PgConnection,
        table_logs: &[Arc<TableLog>],
    ) -> sqlx::Result<Vec<Dependency>> {
        type Row = (
            i32,
            i64,
            String,
            String,
            bool,
            Option<Vec<String>>,
            bool,
            bool,
            Option<String>,
        );
        let names = table_logs
            .iter()
            .map(|it| (&*it.name.schema, &*it.name.name));
        let (schemas, names): (Vec<_>, Vec<_>) = names.unzip();
        let query = sqlx::query_as(include_str!("dependencies.sql")).persistent(self.prepared);
        let rows: Vec<Row> = query
            .bind(schemas)
            .bind(names)
            .fetch_all(connection)
            .await?;
        let dependency = |row: Row| {
            let (
                place,
                oid,
                schema,
                name,
                same_shapes,
                present,
                lacks_triggers,
                triggers_break_writes,
                obstacle,
            ) = row;
            Some(Dependency {
                table_log: table_logs.get(usize::try_from(place).ok()?)?.clone(),
                oid,
                name: QualifiedName::new(schema, name),
                same_shapes,
                lacks_triggers,
                present: present.unwrap_or_default(),
                obstacle,
                triggers_break_writes,
            })
        };
        Ok(rows.into_iter().filter_map(dependency).collect())
    }

    /// Tells the log which watched tables a write to each relation affects.
    fn route_changes(&mut self, dependencies: &[Dependency], source_log: &SourceLog) {
        let mut dependents: HashMap<_, Vec<_>> = HashMap::new();
        for dependency in dependencies {
            dependents
                .entry(dependency.oid)
                .or_default()
                .push(Dependent {
                    table_log: dependency.table_log.clone(),
                    same_shapes: dependency.same_shapes,
                });
        }
        self.relations = dependents.keys().copied().collect();
        source_log.set_dependents(dependents);
    }

    /// Adds missing triggers, and removes those that break writes. Returns whether it tried either.
    async fn fix_triggers(
        &self,
        connection: &mut PgConnection,
        dependencies: &[Dependency],
        failures: &mut HashMap<i64, String>,
    ) -> bool {
        // Triggers would be of no use to these tables.
        let blocked = dependencies.iter().filter(|it| it.obstacle.is_some());
        let unobservable: BTreeSet<_> = blocked.map(|it| it.table_log.table).collect();
        let mut tried = BTreeSet::new();
        for dependency in dependencies {
            let remove = dependency.triggers_break_writes && !dependency.present.is_empty();
            let add =
                dependency.lacks_triggers && !unobservable.contains(&dependency.table_log.table);
            let is_due = (add || remove) && !failures.contains_key(&dependency.oid);
            if !is_due || !tried.insert(dependency.oid) {
                continue;
            }
            let Dependency { name, present, .. } = dependency;
            let outcome = if remove {
                triggers::remove(connection, name, present).await
            } else {
                self.triggers.add(connection, name, present).await
            };
            if let Err(cause) = outcome {
                failures.insert(dependency.oid, format!("has no triggers: {cause}"));
            }
        }
        !tried.is_empty()
    }

    /// Marks each watched table as observable or not, and warns once of each new problem.
    fn update_observability(
        &mut self,
        table_logs: &[Arc<TableLog>],
        dependencies: &[Dependency],
        failures: &HashMap<i64, String>,
        source_log: &SourceLog,
    ) {
        let mut problems: HashMap<_, Option<String>> = HashMap::new();
        for dependency in dependencies {
            let failure = failures
                .get(&dependency.oid)
                .filter(|_| dependency.lacks_triggers);
            let problem = problems.entry(dependency.table_log.table).or_default();
            if let Some(reason) = dependency.obstacle.as_ref().or(failure) {
                *problem = Some(format!("\"{}\" {reason}", dependency.name));
            } else if dependency.lacks_triggers {
                problem.get_or_insert_with(|| format!("\"{}\" has no triggers", dependency.name));
            }
        }
        self.retry = None;
        for table_log in table_logs {
            let problem = problems.remove(&table_log.table);
            let problem = problem.unwrap_or_else(|| Some("it does not exist".to_owned()));
            source_log.set_observable(table_log, problem.is_none());
            let before = self.problems.insert(table_log.table, problem.clone());
            let Some(reason) = problem else { continue };
            self.retry = Some(Instant::now() + RETRY_INTERVAL);
            if before.flatten().as_ref() != Some(&reason) {
                tracing::warn!(
                    "changes to \"{}\" cannot be seen, because {reason}; subscriptions to it poll, \
                     and its tiles are cached only if layers.yaml sets max_age",
                    table_log.name
                );
            }
        }
    }
}
