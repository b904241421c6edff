//! Runs migrations and seeds. The command line plans them, and sends each here: in its own process, or over HTTP.

use std::time::Duration;

use platmap_metadata::Args;
use platmap_model::{Code, Error, SourceName};
use platmap_project::migrations::{Body, Direction, Part, Record, Step, Version};
use platmap_project::script::{self, Statement};
use serde_json::{Value, json};
use sqlx::{Executor, PgConnection};

use crate::answers::success;
use crate::change::Change;
use crate::ledger::Ledger;
use crate::postgres::{self, Failed, Lock, failure, located};
use crate::run_sql::may_alter_schema;
use crate::sources::ConnectedSource;

const NEEDS_NO_TRANSACTION: &str = "25001";

/// A source whose database has the schema `platmap`.
pub struct Target {
    name: SourceName,
    pub source: ConnectedSource,
}

impl Target {
    fn ledger<'a>(&'a self, connection: &'a mut PgConnection) -> Ledger<'a> {
        let source = &self.name;
        Ledger { connection, source }
    }
}

impl Change<'_> {
    /// A project is migrated before its metadata is applied, so the request may bring its source's `definition`.
    pub async fn target(&mut self, args: Args<'_>) -> Result<Target, Error> {
        let name = args.source(&*self.metadata().await?)?;
        let (definition, has_siblings) = (args.optional("definition")?, args.flag("has_siblings")?);
        let source = self.source_or(&name, definition, has_siblings).await?;
        source.database.upgrade().await?;
        Ok(Target { name, source })
    }

    async fn ledger<'a>(&'a mut self, target: &'a Target) -> Result<Ledger<'a>, Error> {
        Ok(target.ledger(self.connection(&target.source.database).await?))
    }

    /// The source, which nobody else can migrate until this change ends.
    async fn lock_target(&mut self, args: Args<'_>) -> Result<Target, Error> {
        let timeout = args.optional("lock_timeout")?.map(Duration::from_secs);
        let target = self.target(args).await?;
        let connection = self.connection(&target.source.database).await?;
        Lock::Migrations.take(connection, timeout).await?;
        Ok(target)
    }

    pub async fn get_migrations(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let target = self.target(args).await?;
        Ok(json!(self.ledger(&target).await?.records(None).await?))
    }

    /// Answers whether it ran: another applier may have come first.
    pub async fn run_migration(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let step: Step = args.required("step")?;
        let target = self.lock_target(args).await?;
        let versions = [&step.replaces[..], &[step.version]].concat();
        let records = self.ledger(&target).await?.records(Some(&versions)).await?;
        if let Some(dirty) = records.iter().find(|record| record.dirty) {
            return Err(Error::new(Code::Conflict, dirty.version.dirty_advice()));
        }
        let has = |version: &Version| records.iter().any(|record| record.version == *version);
        let is_up = step.direction == Direction::Up;
        let is_due = if is_up {
            !has(&step.version)
        } else {
            has(&step.version) || step.replaces.iter().any(has)
        };
        if is_due {
            let parts = step.parts.iter();
            // Of a squash, only those parts go up that the database has not had.
            let parts = parts.filter(|part| !(is_up && part.origin.as_ref().is_some_and(has)));
            self.run_step(&target, &step, &parts.collect::<Vec<_>>())
                .await?;
            self.ledger(&target).await?.finish(&step).await?;
        }
        Ok(json!({"ran": is_due}))
    }

    /// Records a step as done without running it, which also clears its dirty mark.
    pub async fn record_migration(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let step: Step = args.required("step")?;
        let target = self.lock_target(args).await?;
        self.ledger(&target).await?.finish(&step).await?;
        Ok(success())
    }

    pub async fn forget_migrations(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let versions: Option<Vec<Version>> = if args.flag("all")? {
            None
        } else {
            Some(args.required("versions")?)
        };
        let target = self.lock_target(args).await?;
        self.ledger(&target)
            .await?
            .forget(versions.as_deref())
            .await?;
        Ok(success())
    }

    /// All the files in one transaction. With `once`, a source that has been seeded is left alone.
    pub async fn run_seeds(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let parts: Vec<Part> = args.required("parts")?;
        let target = self.lock_target(args).await?;
        let is_first = self.ledger(&target).await?.mark_seeded().await?;
        let is_due = is_first || !args.flag("once")?;
        if is_due {
            let parts: Vec<_> = parts.iter().collect();
            if let Some(part) = first_ending_transactions(&parts)? {
                let message = "seeds run in one transaction, so they cannot COMMIT or ROLLBACK";
                return Err(located(&part.file, Error::new(Code::NotSupported, message)));
            }
            self.run_parts(&target, &parts).await?;
            // Seeds fill enum tables, whose rows are part of the API.
            self.reload().await?;
        }
        Ok(json!({"ran": is_due}))
    }

    /// Takes over the records that Hasura kept of a source.
    pub async fn adopt_migrations(&mut self, name: &str, records: &[Record]) -> Result<(), Error> {
        let target = self.target(Args(&json!({"source": name}))).await?;
        for record in records {
            self.ledger(&target).await?.write(record).await?;
        }
        Ok(())
    }

    async fn run_step(
        &mut self,
        target: &Target,
        step: &Step,
        parts: &[&Part],
    ) -> Result<(), Error> {
        let has_actions = parts
            .iter()
            .any(|part| matches!(part.body, Body::Actions(_)));
        let ending = first_ending_transactions(parts)?;
        if let Some(part) = ending.filter(|_| has_actions) {
            let message = "a migration with YAML actions runs in one transaction, so it cannot COMMIT or ROLLBACK";
            return Err(located(&part.file, Error::new(Code::NotSupported, message)));
        }
        if has_actions || parts.is_empty() || (step.in_transaction && ending.is_none()) {
            self.run_parts(target, parts).await?;
            // Rows matter too: those of an enum table are part of the API.
            return self.reload().await;
        }
        self.refuse_in_dry_run("a migration that runs outside a transaction, or ends one,")?;
        self.resolve_baseline().await?;
        let mut connection = target.source.database.scripts.connect().await?;
        connection.execute("BEGIN").await.map_err(failure)?;
        target.ledger(&mut connection).start(step).await?;
        connection.execute("COMMIT").await.map_err(failure)?;
        drop(connection);
        let outcome = run_on_own_connection(&target.source, parts, step.in_transaction).await;
        self.shared.note_commit();
        if let Err(error) = outcome {
            let advice = step.version.dirty_advice();
            let message = format!("{}\n{advice}", error.message_for(true));
            return Err(Error::new(error.code, message));
        }
        self.reload().await
    }

    /// Runs the parts in this change's transaction.
    async fn run_parts(&mut self, target: &Target, parts: &[&Part]) -> Result<(), Error> {
        for (index, part) in parts.iter().enumerate() {
            let statements = statements(part)?;
            if let Body::Actions(actions) = &part.body {
                self.run_actions(&target.name, part, actions).await?;
                continue;
            }
            let before = if may_alter_schema(&statements) {
                Some(self.before_sql(&target.name).await?)
            } else {
                None
            };
            let connection = self.script_connection(&target.source).await?;
            for statement in statements.iter().filter(|one| one.control().is_none()) {
                run(connection, part, statement).await?;
            }
            // Deferred checks belong to this file: they run under its settings, and would block a later file's DDL.
            let check_deferred = if index + 1 == parts.len() {
                "SET CONSTRAINTS ALL IMMEDIATE"
            } else {
                "SET CONSTRAINTS ALL IMMEDIATE; SET CONSTRAINTS ALL DEFERRED"
            };
            let checked = connection.execute(check_deferred).await;
            checked.map_err(|cause| located(&part.file, failure(cause)))?;
            postgres::reset_session(connection, &target.source.database.scripts).await?;
            if let Some(before) = before {
                self.apply_renames(&target.source, &before).await?;
            }
        }
        Ok(())
    }

    async fn run_actions(
        &mut self,
        source: &SourceName,
        part: &Part,
        actions: &[Value],
    ) -> Result<(), Error> {
        for (index, action) in actions.iter().enumerate() {
            let mut action = action.clone();
            if let Some(args) = action.get_mut("args").and_then(Value::as_object_mut) {
                args.entry("source").or_insert(source.as_str().into());
            }
            let place = format!("{}: action {}", part.file, index + 1);
            self.action(&action)
                .await
                .map_err(|error| located(&place, error))?;
        }
        Ok(())
    }
}

fn statements(part: &Part) -> Result<Vec<Statement<'_>>, Error> {
    let Body::Sql(sql) = &part.body else {
        return Ok(Vec::new());
    };
    script::split(sql).map_err(|cause| {
        let line = part.offset + cause.line().unwrap_or(1);
        let error = Error::new(Code::PostgresError, cause.message());
        located(&format!("{}:{line}", part.file), error)
    })
}

fn first_ending_transactions<'a>(parts: &[&'a Part]) -> Result<Option<&'a Part>, Error> {
    for part in parts {
        if script::ends_transactions(&statements(part)?) {
            return Ok(Some(part));
        }
    }
    Ok(None)
}

async fn run(
    connection: &mut PgConnection,
    part: &Part,
    statement: &Statement<'_>,
) -> Result<(), Error> {
    let Err(Failed { line, mut error }) = postgres::run(connection, statement, false).await else {
        return Ok(());
    };
    if let Some(internal) = &mut error.internal
        && internal.details["error"]["status_code"] == NEEDS_NO_TRANSACTION
    {
        internal.message += "\nHINT: a migration with the line `-- platmap:no-transaction` runs outside a transaction";
    }
    Err(located(
        &format!("{}:{}", part.file, part.offset + line),
        error,
    ))
}

/// Runs each part on a connection of its own. A file that ends a transaction expects to start in one.
async fn run_on_own_connection(
    source: &ConnectedSource,
    parts: &[&Part],
    begins: bool,
) -> Result<(), Error> {
    for part in parts {
        let mut connection = source.database.scripts.connect().await?;
        if begins {
            connection.execute("BEGIN").await.map_err(failure)?;
        }
        let outcome = async {
            for statement in &statements(part)? {
                run(&mut connection, part, statement).await?;
            }
            Ok(())
        };
        let outcome: Result<(), Error> = outcome.await;
        let finished = postgres::finish_own_connection(connection).await;
        outcome.and(finished.map_err(|error| located(&part.file, error)))?;
    }
    Ok(())
}
