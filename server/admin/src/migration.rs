//! Runs migrations. The command line plans them, and sends each here: in its own process, or over HTTP.

use std::time::Duration;

use platmap_metadata::Args;
use platmap_model::{Code, Error, SourceName};
use platmap_project::migrations::{Body, Direction, Part, Record, Step, Version};
use platmap_project::script::{Control, Statement};
use serde_json::{Value, json};
use sqlx::{Executor, PgConnection};

use crate::answers::success;
use crate::change::{Change, Lasting};
use crate::dry_run::DryRun;
use crate::ledger::Ledger;
use crate::postgres::{self, LOCK_TIMEOUT, Lock, failure, located};
use crate::run_sql::may_alter_schema;
use crate::scripts::{self, OnFailure, first_ending_transactions};
use crate::sources::ConnectedSource;

/// Tells one database from another, whatever URL leads to it.
const IDENTITY: &str = "
    SELECT extract(epoch FROM pg_catalog.pg_postmaster_start_time()) || ' ' || pg_catalog.current_database()";

/// A source whose database has the schema `platmap`.
pub struct Target {
    pub name: SourceName,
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

    pub async fn ledger<'a>(&'a mut self, target: &'a Target) -> Result<Ledger<'a>, Error> {
        Ok(target.ledger(self.connection(&target.source.database).await?))
    }

    /// The source, which nobody else can migrate until this change ends.
    pub async fn lock_target(&mut self, args: Args<'_>) -> Result<Target, Error> {
        let timeout = Some(lock_patience(args)?);
        self.lock_patience = timeout;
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

    /// Lists the `sources` that reach an earlier one's database by another URL. Neither sees the other's work before it is committed.
    pub async fn shared_databases(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let (mut identities, mut sharers) = (Vec::<String>::new(), Vec::new());
        for (source, database) in self.databases(args).await? {
            let identity = sqlx::query_scalar(IDENTITY).persistent(false);
            let identity = identity.fetch_one(self.connection(&database).await?).await;
            let identity = identity.map_err(failure)?;
            if identities.contains(&identity) {
                sharers.push(source);
            }
            identities.push(identity);
        }
        Ok(json!(sharers))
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
        let fits = has_actions || parts.is_empty() || (step.in_transaction && ending.is_none());
        if fits || matches!(self.dry_run, Some(DryRun::Skips(_))) {
            self.run_parts(target, parts).await?;
            // Rows matter too: those of an enum table are part of the API.
            self.reload().await?;
            if has_actions {
                // Whatever follows in this request must find its event triggers, and does not answer for its faults.
                self.write_out().await?;
            }
            return Ok(());
        }
        let what = "a migration that runs outside a transaction, or ends one,";
        self.leave_transaction(Lasting::Schema, what)?;
        self.resolve_baseline().await?;
        let mut connection = target.source.database.scripts.connect().await?;
        connection.execute("BEGIN").await.map_err(failure)?;
        target.ledger(&mut connection).start(step).await?;
        connection.execute("COMMIT").await.map_err(failure)?;
        drop(connection);
        let (source, patience) = (&target.source, self.lock_patience.unwrap_or(LOCK_TIMEOUT));
        let outcome =
            scripts::run_on_own_connection(source, parts, step.in_transaction, patience).await;
        self.shared.note_commit();
        if let Err(error) = outcome {
            let advice = step.version.dirty_advice();
            let message = format!("{}\n{advice}", error.message_for(true));
            return Err(Error::new(error.code, message));
        }
        self.reload().await
    }

    /// Runs the parts in this change's transaction.
    pub async fn run_parts(&mut self, target: &Target, parts: &[&Part]) -> Result<(), Error> {
        for part in parts {
            match &part.body {
                Body::Actions(actions) => self.run_actions(&target.name, part, actions).await?,
                Body::Sql(sql) => self.run_script(target, part, sql).await?,
            }
        }
        Ok(())
    }

    async fn run_script(&mut self, target: &Target, part: &Part, sql: &str) -> Result<(), Error> {
        let statements = scripts::statements(part)?;
        let writes_elsewhere = scripts::calls_dblink(sql);
        let rolls_back = |one: &Statement<'_>| one.control() == Some(Control::Rollback);
        if let Some(DryRun::Skips(skipped)) = &mut self.dry_run
            && (writes_elsewhere || statements.iter().any(rolls_back))
        {
            skipped.push(part.file.clone());
            return Ok(());
        }
        if writes_elsewhere {
            self.leave_transaction(Lasting::Data, "SQL that calls dblink")?;
        }
        let before = if may_alter_schema(&statements) {
            Some(self.before_sql(&target.name).await?)
        } else {
            None
        };
        let mut skipped = Vec::new();
        let on_failure = match (&self.dry_run, self.lock_patience) {
            (Some(DryRun::Skips(_)), _) => OnFailure::Skip(&mut skipped),
            (None, Some(patience)) if self.lasting != Lasting::Nothing => {
                OnFailure::Retry(patience)
            }
            _ => OnFailure::Fail,
        };
        let connection = self.script_connection(&target.source, sql).await?;
        let outcome = scripts::run_in_transaction(connection, part, &statements, on_failure).await;
        if let Some(DryRun::Skips(all)) = &mut self.dry_run {
            all.extend(skipped);
        }
        outcome?;
        let database = &target.source.database;
        postgres::reset_session(self.connection(database).await?, &database.scripts).await?;
        match before {
            Some(before) => self.apply_renames(&target.source, &before).await,
            None => Ok(()),
        }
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

/// For how long a request waits for another applier, and for a table's lock.
pub fn lock_patience(args: Args<'_>) -> Result<Duration, Error> {
    let seconds = args.optional("lock_timeout")?;
    Ok(seconds.map_or(LOCK_TIMEOUT, Duration::from_secs))
}
