//! Finds what each watched table or view depends on, and keeps up with DDL, which fires no trigger.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use platmap_model::{QualifiedName, TableId};
use sqlx::PgConnection;
use tokio::time::Instant;

use crate::listener::Failure;
use crate::source_log::{Dependent, SourceLog};
use crate::table_log::TableLog;
use crate::triggers::{self, Triggers};

/// How soon to try again where changes cannot be seen.
const RETRY: Duration = Duration::from_secs(5);

/// Enough to find the relations, add their triggers and see that nothing has moved since.
const PASSES: usize = 8;

pub struct DependencyTracker {
    triggers: Triggers,
    prepared: bool,
    /// By OID, text that changes whenever a relation's definition does.
    signatures: HashMap<i64, String>,
    relations: Vec<i64>,
    /// Why each surveyed journal is blind, if it is.
    verdicts: HashMap<TableId, Option<String>>,
    retry: Option<Instant>,
}

/// A relation that one journal depends on.
struct Link {
    journal: Arc<TableLog>,
    oid: i64,
    name: QualifiedName,
    same_shapes: bool,
    /// Whether it is a table that lacks some of its triggers.
    unarmed: bool,
    present: Vec<String>,
    /// Why its changes cannot be seen, triggers or none.
    obstacle: Option<String>,
    /// Whether triggers on it would make writes fail.
    harmful: bool,
}

impl DependencyTracker {
    pub fn new(triggers: Triggers, prepared: bool) -> Self {
        Self {
            triggers,
            prepared,
            signatures: HashMap::new(),
            relations: Vec::new(),
            verdicts: HashMap::new(),
            retry: None,
        }
    }

    /// Takes one small query while nothing has changed.
    pub async fn update(
        &mut self,
        connection: &mut PgConnection,
        ledger: &SourceLog,
    ) -> Result<(), Failure> {
        let journals = ledger.journals();
        let mut due = journals.len() > self.verdicts.len()
            || self.retry.is_some_and(|retry| retry <= Instant::now());
        let (mut links, mut failures) = (None, HashMap::new());
        // A survey counts once the signatures before and after it agree.
        for _ in 0..PASSES {
            if !self.notice_changes(connection, ledger).await? && !due {
                if let Some(links) = links.as_deref() {
                    self.judge(&journals, links, &failures, ledger);
                }
                return Ok(());
            }
            let found = self.survey(connection, &journals).await?;
            self.follow(&found, ledger);
            due = self.arm(connection, &found, &mut failures).await;
            links = Some(found);
        }
        Err("the tables' definitions keep changing".into())
    }

    async fn notice_changes(
        &mut self,
        connection: &mut PgConnection,
        ledger: &SourceLog,
    ) -> sqlx::Result<bool> {
        let query = sqlx::query_as(include_str!("signatures.sql")).persistent(self.prepared);
        let rows: Vec<(i64, String)> = query.bind(&self.relations).fetch_all(connection).await?;
        let signatures: HashMap<_, _> = rows.into_iter().collect();
        for oid in &self.relations {
            if signatures.get(oid) != self.signatures.get(oid) {
                ledger.record(*oid, None);
            }
        }
        Ok(std::mem::replace(&mut self.signatures, signatures) != self.signatures)
    }

    async fn survey(
        &self,
        connection: &mut PgConnection,
        journals: &[Arc<TableLog>],
    ) -> sqlx::Result<Vec<Link>> {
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
        let names = journals.iter().map(|it| (&*it.name.schema, &*it.name.name));
        let (schemas, names): (Vec<_>, Vec<_>) = names.unzip();
        let query = sqlx::query_as(include_str!("dependencies.sql")).persistent(self.prepared);
        let rows: Vec<Row> = query
            .bind(schemas)
            .bind(names)
            .fetch_all(connection)
            .await?;
        let link = |row: Row| {
            let (place, oid, schema, name, same_shapes, present, unarmed, harmful, obstacle) = row;
            Some(Link {
                journal: journals.get(usize::try_from(place).ok()?)?.clone(),
                oid,
                name: QualifiedName::new(schema, name),
                same_shapes,
                unarmed,
                present: present.unwrap_or_default(),
                obstacle,
                harmful,
            })
        };
        Ok(rows.into_iter().filter_map(link).collect())
    }

    fn follow(&mut self, links: &[Link], ledger: &SourceLog) {
        let mut dependents: HashMap<_, Vec<_>> = HashMap::new();
        for link in links {
            dependents.entry(link.oid).or_default().push(Dependent {
                journal: link.journal.clone(),
                same_shapes: link.same_shapes,
            });
        }
        self.relations = dependents.keys().copied().collect();
        ledger.set_dependents(dependents);
    }

    /// Adds the triggers that would give a journal its sight. Returns whether it tried any.
    async fn arm(
        &self,
        connection: &mut PgConnection,
        links: &[Link],
        failures: &mut HashMap<i64, String>,
    ) -> bool {
        let hopeless: BTreeSet<_> = (links.iter().filter(|link| link.obstacle.is_some()))
            .map(|link| link.journal.table)
            .collect();
        let mut tried = BTreeSet::new();
        for link in links {
            let remove = link.harmful && !link.present.is_empty();
            let add = link.unarmed && !hopeless.contains(&link.journal.table);
            if !(add || remove) || failures.contains_key(&link.oid) || !tried.insert(link.oid) {
                continue;
            }
            let outcome = if remove {
                triggers::remove(connection, &link.name, &link.present).await
            } else {
                (self.triggers.add(connection, &link.name, &link.present)).await
            };
            if let Err(cause) = outcome {
                failures.insert(link.oid, format!("has no triggers: {cause}"));
            }
        }
        !tried.is_empty()
    }

    fn judge(
        &mut self,
        journals: &[Arc<TableLog>],
        links: &[Link],
        failures: &HashMap<i64, String>,
        ledger: &SourceLog,
    ) {
        let mut verdicts: HashMap<_, Option<String>> = HashMap::new();
        for link in links {
            let failure = failures.get(&link.oid).filter(|_| link.unarmed);
            let verdict = verdicts.entry(link.journal.table).or_default();
            if let Some(reason) = link.obstacle.as_ref().or(failure) {
                *verdict = Some(format!("\"{}\" {reason}", link.name));
            } else if link.unarmed {
                verdict.get_or_insert_with(|| format!("\"{}\" has no triggers", link.name));
            }
        }
        self.retry = None;
        for journal in journals {
            let verdict = verdicts.remove(&journal.table);
            let verdict = verdict.unwrap_or_else(|| Some("it does not exist".to_owned()));
            ledger.set_visible(journal, verdict.is_none());
            let before = self.verdicts.insert(journal.table, verdict.clone());
            let Some(reason) = verdict else { continue };
            self.retry = Some(Instant::now() + RETRY);
            if before.flatten().as_ref() != Some(&reason) {
                tracing::warn!(
                    "changes to \"{}\" cannot be seen, because {reason}; subscriptions to it poll, \
                     and its tiles are cached only if layers.yaml sets max_age",
                    journal.name
                );
            }
        }
    }
}
