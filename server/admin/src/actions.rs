//! Gives each action of the API to the code that does it.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use platmap_capacity::blocking;
use platmap_metadata::{Action, Args, Edit};
use platmap_model::{Code, Error, Session};
use serde_json::{Value, json};

use crate::answers::admin_only;
use crate::change::{Change, Lasting};
use crate::shared::Shared;
use crate::table_locks::LockRetries;

/// Runs one request, all or nothing. A migration that cannot get a table's lock lets go of all that it holds, and starts again.
pub async fn execute(
    shared: &Arc<Shared>,
    session: &Session,
    request: &Value,
) -> Result<Value, Error> {
    let mut retries = LockRetries::default();
    loop {
        let mut change = Change::new(shared, session);
        let attempt = async {
            let answer = change.request(request).await?;
            change.commit().await.map(|()| answer)
        };
        let error = match blocking::run_async(attempt).await {
            Ok(answer) => return Ok(answer),
            Err(error) => error,
        };
        let (lasting, patience) = (change.lasting, change.lock_patience);
        drop(change);
        match (lasting, patience) {
            (Lasting::Nothing, Some(patience)) => retries.pause(error, patience).await?,
            (Lasting::Schema, _) => {
                reload_after_failure(shared, session).await;
                return Err(error);
            }
            _ => return Err(error),
        }
    }
}

/// SQL that ran outside the transaction may have changed the schema before it failed.
async fn reload_after_failure(shared: &Arc<Shared>, session: &Session) {
    let mut change = Change::new(shared, session);
    let reload = async {
        change.reload().await?;
        change.commit().await
    };
    if let Err(error) = blocking::run_async(reload).await {
        let cause = error.message_for(true);
        tracing::warn!(cause, "cannot have servers read the schema again");
    }
}

impl Change<'_> {
    /// A whole request, which may say which version of the metadata it was made for.
    async fn request(&mut self, request: &Value) -> Result<Value, Error> {
        let expected = Args(request).optional::<i64>("resource_version")?;
        if let Some(expected) = expected.filter(|_| self.session.is_admin()) {
            let current = self.lock().await?.version;
            if current != expected {
                return Err(Error::new(
                    Code::Conflict,
                    format!(
                        "the metadata is at resource version {current}, not {expected}; export it again"
                    ),
                ));
            }
        }
        self.action(request).await
    }

    pub fn action<'a>(&'a mut self, request: &'a Value) -> BoxFuture<'a, Result<Value, Error>> {
        Box::pin(async move {
            let (action, args) = Action::parse(request)?;
            if !(self.session.is_admin() || matches!(action, Action::Data(_))) {
                return Err(admin_only());
            }
            let answer = self.dispatch(action, args, &request["version"]).await;
            answer.map_err(|error| error.under("args"))
        })
    }

    async fn dispatch(
        &mut self,
        action: Action,
        args: Args<'_>,
        version: &Value,
    ) -> Result<Value, Error> {
        match action {
            Action::Bulk => self.bulk(args).await,
            Action::BulkAtomic => self.bulk_atomic(args).await,
            Action::BulkKeepGoing => self.bulk_keep_going(args).await,
            Action::RunSql => Box::pin(self.run_sql(args)).await,
            Action::ExportMetadata => self.export(version == 2).await,
            Action::ReplaceMetadata => self.replace(args).await,
            Action::ClearMetadata => self.clear().await,
            Action::ReloadMetadata => self.reload_metadata(args).await,
            Action::ReloadRemoteSchema => self.reload_remote_schema(args).await,
            Action::IntrospectRemoteSchema => self.introspect_remote_schema(args).await,
            Action::GetInconsistentMetadata => self.inconsistencies().await,
            Action::DropInconsistentMetadata => self.drop_inconsistent().await,
            Action::GetMigrations => self.get_migrations(args).await,
            Action::RunMigration => self.run_migration(args).await,
            Action::RecordMigration => self.record_migration(args).await,
            Action::ForgetMigrations => self.forget_migrations(args).await,
            Action::VerifyMigrations => self.verify_migrations(args).await,
            Action::DryRun => self.dry_run(args).await,
            Action::PreviewDeploy => self.preview_deploy(args).await,
            Action::GetSharedDatabases => self.shared_databases(args).await,
            Action::Dump => self.dump(args).await,
            Action::RunSeeds => self.run_seeds(args).await,
            Action::GetLogicalModel => Ok(json!(
                self.metadata().await?.named_source(args)?.logical_models
            )),
            Action::GetNativeQuery => Ok(json!(
                self.metadata().await?.named_source(args)?.native_queries
            )),
            Action::Event(action) => self.events(action, args).await,
            Action::Data(action) => self.data(action, args).await,
            Action::Edit(edit) => self.edit(&[(edit, args)], |_, error| error).await,
        }
    }

    async fn bulk(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let mut answers = Vec::new();
        for (index, action) in list(args)?.iter().enumerate() {
            answers.push(self.action(action).await.map_err(|error| error.at(index))?);
        }
        Ok(answers.into())
    }

    /// Edits that are checked together, after all of them are made.
    async fn bulk_atomic(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let mut edits = Vec::new();
        for (index, request) in list(args)?.iter().enumerate() {
            edits.push(Edit::parse(request).map_err(|error| error.at(index))?);
        }
        self.edit(&edits, |index, error| error.under("args").at(index))
            .await
    }

    /// Each action is committed or refused on its own.
    async fn bulk_keep_going(&mut self, args: Args<'_>) -> Result<Value, Error> {
        self.leave_transaction(Lasting::Data, "bulk_keep_going")?;
        if self.has_written() {
            let message = "bulk_keep_going cannot follow SQL in one request";
            return Err(Error::new(Code::NotSupported, message));
        }
        let mut answers = Vec::new();
        for (index, action) in list(args)?.iter().enumerate() {
            self.commit().await?;
            let answer = execute(self.shared, self.session, action).await;
            answers
                .push(answer.unwrap_or_else(|error| error.at(index).under("args").to_json(true)));
        }
        Ok(answers.into())
    }
}

fn list(args: Args<'_>) -> Result<&[Value], Error> {
    let list = args.0.as_array().map(Vec::as_slice);
    list.ok_or_else(|| Error::unreadable("expected a list of actions"))
}
