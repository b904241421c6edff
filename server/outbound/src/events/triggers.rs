//! Reads the event triggers and cron triggers of the metadata.

use std::collections::HashSet;
use std::sync::Arc;

use platmap_model::database::TableKind;
use platmap_model::metadata::{Deferred, TableMetadata};
use platmap_model::{Catalog, Code, Error, Metadata, QualifiedName, SourceName, Table};
use serde::Deserialize;
use serde_json::Value;

use super::cleanup::ScheduledCleanup;
use super::queue::{Kind, Queue};
use super::schedule::Schedule;
use super::target::Target;
use crate::handler::{misconfigured, read};

/// Which writes make an event, and what it tells of the row.
#[derive(Deserialize)]
pub struct Capture {
    insert: Option<Operation>,
    update: Option<Operation>,
    delete: Option<Operation>,
    enable_manual: Option<bool>,
}

#[derive(Deserialize)]
struct Operation {
    columns: Option<Columns>,
    payload: Option<Columns>,
}

/// `None` stands for all of them, which the metadata writes as `*`.
#[derive(Clone, Default, Deserialize)]
#[serde(try_from = "Value")]
pub struct Columns(pub Option<Vec<String>>);

impl TryFrom<Value> for Columns {
    type Error = &'static str;

    fn try_from(value: Value) -> Result<Self, Self::Error> {
        if value == "*" {
            return Ok(Self(None));
        }
        let names = read(&value).map_err(|_| "expected \"*\" or a list of columns")?;
        Ok(Self(Some(names)))
    }
}

impl Capture {
    pub fn of(trigger: &Value) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Entry {
            definition: Capture,
        }
        read(trigger).map(|entry: Entry| entry.definition)
    }

    /// Each operation that is captured, with the columns that it watches and those that it sends.
    pub fn operations(&self) -> impl Iterator<Item = (&'static str, [Columns; 2])> {
        let all = [
            ("insert", &self.insert),
            ("update", &self.update),
            ("delete", &self.delete),
        ];
        all.into_iter().filter_map(|(name, operation)| {
            let Operation { columns, payload } = operation.as_ref()?;
            let lists = [columns, payload].map(|list| list.clone().unwrap_or_default());
            Some((name, lists))
        })
    }

    pub fn allows_manual(&self) -> bool {
        self.enable_manual == Some(true)
    }

    /// Whether the table has rows of its own, whose writes can be captured.
    pub fn fits(table: &Table) -> bool {
        table.schema.agent.is_none()
            && !matches!(
                table.schema.kind,
                TableKind::View | TableKind::MaterializedView
            )
    }

    fn check(&self, table: &Table) -> Result<(), Error> {
        if !Self::fits(table) {
            return Err(misconfigured(
                "a view cannot have one; put it on a table in PostgreSQL",
            ));
        }
        if self.operations().next().is_none() && !self.allows_manual() {
            let message = "it needs at least one of insert, update, delete and enable_manual";
            return Err(misconfigured(message));
        }
        let lists = self.operations().flat_map(|(_, lists)| lists);
        let mut names = lists.filter_map(|list| list.0).flatten();
        match names.find(|name| table.schema.columns.iter().all(|it| it.name != *name)) {
            Some(name) => Err(misconfigured(format!(
                "table \"{}\" has no column \"{name}\"",
                table.name
            ))),
            None => Ok(()),
        }
    }
}

/// What a trigger's events say besides what their rows hold.
pub enum Subject {
    Table(QualifiedName),
    Cron {
        schedule: Box<Schedule>,
        payload: Value,
        comment: Value,
    },
}

pub struct Trigger {
    pub queue: Queue,
    pub subject: Subject,
    pub target: Target,
    pub cleanup: Option<ScheduledCleanup>,
}

/// Those that can be delivered. The events of any other wait until it is mended.
#[derive(Default)]
pub struct Triggers {
    all: Vec<Arc<Trigger>>,
    faults: Vec<Error>,
}

fn named<T>(triggers: &[Deferred<T>]) -> impl Iterator<Item = (&str, &Value)> {
    let triggers = triggers.iter().map(|trigger| &**trigger);
    triggers.map(|trigger| (trigger["name"].as_str().unwrap_or_default(), trigger))
}

/// The name and the definition of each event trigger of a table.
pub fn row_triggers(table: &TableMetadata) -> impl Iterator<Item = (&str, &Value)> {
    named(&table.event_triggers)
}

pub fn cron_triggers(metadata: &Metadata) -> impl Iterator<Item = (&str, &Value)> {
    named(&metadata.cron_triggers)
}

/// All that is wrong with the triggers of a catalog, each with its path in the metadata.
pub fn check(catalog: &Catalog) -> Vec<Error> {
    Triggers::resolve(catalog).faults
}

impl Triggers {
    pub fn resolve(catalog: &Catalog) -> Self {
        let (metadata, mut triggers) = (catalog.metadata(), Self::default());
        let mut queues = HashSet::new();
        for (source_index, source) in metadata.sources.iter().enumerate() {
            for (table_index, table) in source.tables.iter().enumerate() {
                for (index, (name, definition)) in row_triggers(table).enumerate() {
                    let queue = Queue::new(Kind::Row, source.name.as_str(), name);
                    let subject = Subject::Table(table.table.clone());
                    let mut faults = Vec::new();
                    // A column that has gone is reported, and the trigger goes on without it.
                    let found = catalog.find_table(&source.name, &table.table);
                    let checked = Capture::of(definition)
                        .and_then(|capture| found.map_or(Ok(()), |table| capture.check(table)));
                    faults.extend(checked.err());
                    let added = triggers.add(&mut queues, queue, subject, definition, metadata);
                    faults.extend(added.err());
                    triggers.faults.extend(faults.iter().map(|error| {
                        let fault = fault_in("event", name, error).at(index);
                        let fault = fault.under("event_triggers").at(table_index);
                        fault.under("tables").at(source_index).under("sources")
                    }));
                }
            }
        }
        for (index, (name, definition)) in cron_triggers(metadata).enumerate() {
            let added = read(&definition["schedule"]).and_then(|schedule| {
                let subject = Subject::Cron {
                    schedule,
                    payload: definition["payload"].clone(),
                    comment: definition["comment"].clone(),
                };
                let queue = Queue::new(Kind::Cron, "", name);
                triggers.add(&mut queues, queue, subject, definition, metadata)
            });
            if let Err(error) = added {
                let fault = fault_in("cron", name, &error).at(index);
                triggers.faults.push(fault.under("cron_triggers"));
            }
        }
        triggers
    }

    fn add(
        &mut self,
        taken: &mut HashSet<Queue>,
        queue: Queue,
        subject: Subject,
        definition: &Value,
        metadata: &Metadata,
    ) -> Result<(), Error> {
        if queue.trigger.is_empty() || queue.trigger.contains(char::is_control) {
            return Err(misconfigured("it needs a name, without control characters"));
        }
        if !taken.insert(queue.clone()) {
            return Err(misconfigured("another trigger has the same name"));
        }
        let cleanup = read(&definition["cleanup_config"])
            .map_err(|error| misconfigured(format!("cleanup_config: {error}")))?;
        self.all.push(Arc::new(Trigger {
            queue,
            subject,
            target: Target::new(definition, metadata)?,
            cleanup,
        }));
        Ok(())
    }

    /// The event triggers of a source, or without one the cron triggers.
    pub fn of(&self, source: Option<&SourceName>) -> impl Iterator<Item = &Arc<Trigger>> {
        self.all.iter().filter(move |trigger| match source {
            Some(source) => {
                trigger.queue.kind == Kind::Row && trigger.queue.source == source.as_str()
            }
            None => trigger.queue.kind == Kind::Cron,
        })
    }

    pub fn warn(&self) {
        for fault in &self.faults {
            tracing::warn!("{fault}");
        }
    }
}

fn fault_in(kind: &str, name: &str, error: &Error) -> Error {
    let message = format!("{kind} trigger \"{name}\": {error}");
    Error::new(Code::InvalidConfiguration, message)
}
