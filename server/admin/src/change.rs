//! One request's work: a transaction on each database that it touches, and the metadata as it stands in them.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use platmap_database::{IntoLease, Lease};
use platmap_metadata::{LogicalModelMetadata, NativeQueryMetadata, SourceMetadata};
use platmap_model::catalog::SourceSchemas;
use platmap_model::{
    Catalog, Code, DatabaseSchema, Error, Metadata, QualifiedName, Session, SourceName,
};
use platmap_query::{Snapshot, Transaction};
use serde_json::Value;
use sqlx::{Executor, PgConnection};

use crate::dry_run::DryRun;
use crate::postgres::{self, Lock, failure};
use crate::revision::{Document, Revision, Stored};
use crate::shared::Shared;
use crate::sources::{AdminDatabase, ConnectedSource};
use crate::table_locks;

/// Rolls back unless it is committed.
pub struct Change<'a> {
    pub shared: &'a Arc<Shared>,
    pub session: &'a Session,
    /// Set if it will be rolled back, so that nothing which it does may commit by itself.
    pub dry_run: Option<DryRun>,
    pub lasting: Lasting,
    /// For how long the request may be tried again for want of a table's lock. Only migrations and seeds set it.
    pub lock_patience: Option<Duration>,
    transactions: Vec<(Arc<AdminDatabase>, Lease)>,
    stored: Option<Stored>,
    is_locked: bool,
    /// What was read from each source. It is read again only if its entry in `schema_inputs` changes.
    schemas: SourceSchemas,
    schema_inputs: HashMap<SourceName, SchemaInputs>,
    /// The metadata as it was before this change's edits. A fault that it had already does not refuse the commit.
    baseline: Option<Revision>,
    /// Users' rows may have been written, which the listeners for changes must hear of.
    has_written: bool,
    /// The metadata, or the schema under it, is no longer what servers have loaded.
    is_changed: bool,
}

/// What a change may have done that its rollback does not undo.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lasting {
    Nothing,
    Data,
    Schema,
}

/// All that decides what [`DatabaseSchema::read`] answers, but for the database itself.
type SchemaInputs = (
    Value,
    Vec<(QualifiedName, bool)>,
    Vec<LogicalModelMetadata>,
    Vec<NativeQueryMetadata>,
);

fn schema_inputs(source: &SourceMetadata) -> SchemaInputs {
    let tables = source.tables.iter();
    let fields = tables.clone().flat_map(|table| &table.computed_fields);
    let functions = fields
        .map(|field| &field.definition.function)
        .chain(source.functions.iter().map(|function| &function.function));
    let names = tables
        .map(|table| (table.table.clone(), table.is_enum))
        .chain(functions.map(|name| (name.clone(), false)));
    let (models, queries) = (source.logical_models.clone(), source.native_queries.clone());
    (
        source.configuration.clone(),
        names.collect(),
        models,
        queries,
    )
}

impl<'a> Change<'a> {
    pub fn new(shared: &'a Arc<Shared>, session: &'a Session) -> Self {
        Self {
            shared,
            session,
            dry_run: None,
            lasting: Lasting::Nothing,
            lock_patience: None,
            transactions: Vec::new(),
            stored: None,
            is_locked: false,
            schemas: HashMap::new(),
            schema_inputs: HashMap::new(),
            baseline: None,
            has_written: false,
            is_changed: false,
        }
    }

    /// This change's transaction on a database.
    pub async fn connection(
        &mut self,
        database: &Arc<AdminDatabase>,
    ) -> Result<&mut PgConnection, Error> {
        let mut known = self.transactions.iter();
        let index = known.position(|(known, _)| Arc::ptr_eq(known, database));
        let index = index.unwrap_or(self.transactions.len());
        if index == self.transactions.len() {
            let transaction = postgres::begin(&database.scripts).await?;
            self.transactions.push((database.clone(), transaction));
        }
        Ok(&mut self.transactions[index].1)
    }

    /// The same transaction, for authorized queries. Hand it back with [`Self::take_back`].
    pub async fn lend(&mut self, database: &Arc<AdminDatabase>) -> Result<Transaction, Error> {
        let mut known = self.transactions.iter();
        let lease = match known.position(|(known, _)| Arc::ptr_eq(known, database)) {
            Some(index) => self.transactions.remove(index).1,
            None => postgres::begin(&database.scripts).await?,
        };
        Ok(Transaction::resume(database.scripts.clone(), lease))
    }

    pub fn take_back(
        &mut self,
        database: &Arc<AdminDatabase>,
        transaction: Transaction,
    ) -> Result<(), Error> {
        self.transactions
            .push((database.clone(), transaction.into_lease()?));
        Ok(())
    }

    /// This change's transaction on the database that holds the metadata.
    pub async fn home(&mut self) -> Result<&mut PgConnection, Error> {
        self.connection(&self.shared.home).await
    }

    /// The stored metadata, without the lock, so others may change it meanwhile.
    pub async fn read(&mut self) -> Result<&mut Stored, Error> {
        let stored = if let Some(stored) = self.stored.take() {
            stored
        } else {
            let select = "SELECT document, resource_version, replaced_with FROM platmap.metadata";
            let select = sqlx::query_as(select).persistent(false);
            let (document, version, replaced_with) = select
                .fetch_one(self.home().await?)
                .await
                .map_err(failure)?;
            Stored {
                document: Document::new(document),
                version,
                replaced_with,
            }
        };
        Ok(self.stored.insert(stored))
    }

    /// The metadata, which nobody else can change until this change ends.
    pub async fn lock(&mut self) -> Result<&mut Stored, Error> {
        if !self.is_locked {
            Lock::Metadata.take(self.home().await?, None).await?;
            (self.is_locked, self.stored) = (true, None);
            self.forget_schemas();
        }
        self.read().await
    }

    pub async fn metadata(&mut self) -> Result<Arc<Metadata>, Error> {
        Ok(self.read().await?.document.revision()?.metadata)
    }

    /// Stores this revision when the change commits, and has every server load it.
    pub async fn store(&mut self, revision: Revision) -> Result<(), Error> {
        self.lock().await?.document = Document::Readable(revision);
        self.is_changed = true;
        Ok(())
    }

    /// Has every server read the databases' schemas again when the change commits.
    pub async fn reload(&mut self) -> Result<(), Error> {
        self.lock().await?;
        self.forget_schemas();
        self.is_changed = true;
        Ok(())
    }

    fn forget_schemas(&mut self) {
        self.schema_inputs.clear();
        self.forget_catalog();
    }

    fn forget_catalog(&mut self) {
        let document = self.stored.as_mut().map(|stored| &mut stored.document);
        if let Some(Document::Readable(revision)) = document {
            revision.catalog = None;
        }
    }

    /// To be called before anything that a rollback would not undo.
    pub fn leave_transaction(&mut self, lasting: Lasting, what: &str) -> Result<(), Error> {
        if self.dry_run.is_some() {
            let message = format!("{what} cannot be rolled back, so it cannot be tried first");
            return Err(Error::new(Code::NotSupported, message));
        }
        self.lasting = self.lasting.max(lasting);
        Ok(())
    }

    pub fn note_write(&mut self) {
        self.has_written = true;
    }

    /// To be called before users' SQL runs. That may change the schema, so the baseline cannot be resolved later.
    pub async fn resolve_baseline(&mut self) -> Result<(), Error> {
        if let Some(mut baseline) = self.baseline.take() {
            self.resolve(&mut baseline).await?;
            self.baseline = Some(baseline);
        }
        Ok(())
    }

    pub fn has_written(&self) -> bool {
        self.has_written
    }

    pub async fn source(&mut self, name: &SourceName) -> Result<ConnectedSource, Error> {
        self.source_or(name, None, false).await
    }

    /// A source of the metadata. A project's own `definition` stands in for one that is missing or tracks nothing yet.
    pub async fn source_or(
        &mut self,
        name: &SourceName,
        definition: Option<SourceMetadata>,
        has_siblings: bool,
    ) -> Result<ConnectedSource, Error> {
        let metadata = self.metadata().await?;
        let stored = metadata.source(name);
        let source = stored.filter(|source| !source.tables.is_empty());
        let source = source
            .or(definition.as_ref())
            .or(stored)
            .ok_or_else(|| Error::new(Code::NotExists, format!("there is no source \"{name}\"")))?;
        let (shared, is_only) = (self.shared, metadata.has_one_database() && !has_siblings);
        let found = shared.pools.source(source, is_only, &shared.options).await;
        found.map_err(|error| postgres::located(&format!("source \"{name}\""), error))
    }

    pub async fn find(
        &mut self,
        source: &SourceMetadata,
        metadata: &Metadata,
    ) -> Result<ConnectedSource, Error> {
        let (shared, is_only) = (self.shared, metadata.has_one_database());
        shared.pools.source(source, is_only, &shared.options).await
    }

    /// What a source's database holds of the things that the metadata names. A missing or unreachable source has none.
    pub async fn schema(&mut self, source: &SourceName) -> Result<Option<&DatabaseSchema>, Error> {
        let metadata = self.metadata().await?;
        self.read_schemas(&metadata).await?;
        let schema = metadata.source(source).and(self.schemas.get(source));
        Ok(schema.and_then(|schema| schema.as_ref().ok()))
    }

    /// The catalog of the metadata as it stands in this change.
    pub async fn catalog(&mut self) -> Result<Arc<Catalog>, Error> {
        let mut revision = self.read().await?.document.revision()?;
        let catalog = self.resolve(&mut revision).await?;
        self.read().await?.document = Document::Readable(revision);
        Ok(catalog)
    }

    /// Joins a revision with the databases as this change sees them, unless that has been done.
    pub async fn resolve(&mut self, revision: &mut Revision) -> Result<Arc<Catalog>, Error> {
        if let Some(catalog) = &revision.catalog {
            return Ok(catalog.clone());
        }
        let catalog = Box::pin(self.build_catalog(revision.metadata.clone())).await?;
        Ok(revision.catalog.insert(Arc::new(catalog)).clone())
    }

    async fn build_catalog(&mut self, metadata: Arc<Metadata>) -> Result<Catalog, Error> {
        self.read_schemas(&metadata).await?;
        let options = &self.shared.options;
        let remotes = Box::pin(self.shared.remotes.answers(&metadata)).await;
        let catalog = Catalog::resolve(metadata, &self.schemas, options.catalog);
        Ok(catalog.with_remotes(&remotes, &*options.clashes))
    }

    async fn read_schemas(&mut self, metadata: &Metadata) -> Result<(), Error> {
        let agents = Box::pin(self.shared.agents.answers(metadata)).await;
        for source in &metadata.sources {
            if let Some(answer) = agents.get(source.name.as_str()) {
                self.schemas.insert(
                    source.name.clone(),
                    answer.clone().map(Arc::unwrap_or_clone),
                );
                self.schema_inputs.remove(&source.name);
                continue;
            }
            let inputs = schema_inputs(source);
            if self.schema_inputs.get(&source.name) != Some(&inputs) {
                let schema = self.read_schema(source, metadata).await?;
                self.schemas.insert(source.name.clone(), schema);
                self.schema_inputs.insert(source.name.clone(), inputs);
            }
        }
        Ok(())
    }

    /// A source that cannot be reached is an inconsistency. A transaction that breaks is a failure.
    async fn read_schema(
        &mut self,
        source: &SourceMetadata,
        metadata: &Metadata,
    ) -> Result<Result<DatabaseSchema, String>, Error> {
        let connection = match self.find(source, metadata).await {
            Ok(found) => self.connection(&found.database).await,
            Err(error) => Err(error),
        };
        match connection {
            Ok(connection) => {
                let schema = DatabaseSchema::read(connection, source).await;
                schema.map(Ok).map_err(failure)
            }
            Err(error) => Ok(Err(error.message_for(true).to_owned())),
        }
    }

    pub async fn snapshot(&mut self) -> Result<Snapshot, Error> {
        let (catalog, metadata) = (self.catalog().await?, &self.metadata().await?);
        self.forget_catalog();
        // A snapshot owns its catalog.
        let catalog = match Arc::into_inner(catalog) {
            Some(catalog) => catalog,
            None => Box::pin(self.build_catalog(metadata.clone())).await?,
        };
        let mut databases = Vec::new();
        for source in &metadata.sources {
            if let Ok(found) = self.find(source, metadata).await {
                databases.push((source.name.clone(), found.serving));
            }
        }
        let databases = databases.into_iter().collect();
        Ok(Snapshot::new(catalog, databases))
    }

    /// Makes the commit fail if the doors then find a fault that they do not find in `baseline`.
    pub fn check_against(&mut self, baseline: Revision) {
        self.baseline.get_or_insert(baseline);
    }

    pub fn door_faults(&self, catalog: &Catalog) -> Vec<Error> {
        let checks = self.shared.options.checks.iter();
        checks.flat_map(|check| check(catalog)).collect()
    }

    /// Fails if the edits so far have added a fault that a door finds.
    pub async fn check(&mut self) -> Result<(), Error> {
        let Some(mut baseline) = self.baseline.take() else {
            return Ok(());
        };
        let catalog = self.catalog().await?;
        let mut faults = self.door_faults(&catalog);
        if !faults.is_empty() {
            let baseline = self.resolve(&mut baseline).await?;
            let old = self.door_faults(&baseline);
            faults.retain(|fault| old.iter().all(|old| old.message != fault.message));
        }
        faults.into_iter().next().map_or(Ok(()), Err)
    }

    /// Checks the edits so far, and writes the metadata and its event triggers. Returns the new version, if anything has changed.
    pub async fn write_out(&mut self) -> Result<Option<i64>, Error> {
        self.check().await?;
        if !self.is_changed {
            return Ok(None);
        }
        if self.lock_patience.is_some() {
            // Making an event's trigger locks its table too.
            for (_, connection) in &mut self.transactions {
                table_locks::bound_waits(connection).await?;
            }
        }
        self.sync_triggers().await?;
        self.save().await.map(Some)
    }

    /// Commits, the metadata's database last, and serves the result. The change can then start afresh.
    pub async fn commit(&mut self) -> Result<(), Error> {
        let mut next = None;
        if let Some(version) = self.write_out().await?
            && self.shared.served().is_some()
        {
            next = Some((version, self.snapshot().await?));
        }
        let mut done = std::mem::replace(self, Self::new(self.shared, self.session));
        self.lasting = done.lasting;
        let home = &self.shared.home;
        done.transactions
            .sort_by_key(|(database, _)| Arc::ptr_eq(database, home));
        let shared = self.shared.clone();
        let (transactions, has_written) = (done.transactions, done.has_written);
        // In a task of its own, so that a commit is always announced and served, even if the caller hangs up.
        let finish = tokio::spawn(async move {
            let committed = async {
                for (earlier, (_, transaction)) in transactions.into_iter().enumerate() {
                    let committed = postgres::commit(transaction).await;
                    committed.map_err(|error| after_commits(error, earlier))?;
                }
                Ok(())
            };
            let committed = committed.await;
            if has_written {
                shared.note_commit();
            }
            if let Some((version, snapshot)) = next.filter(|_| committed.is_ok()) {
                shared.publish(version, snapshot, |served| served < Some(version));
            }
            committed
        });
        let lost = |cause: tokio::task::JoinError| Error::new(Code::Unexpected, cause.to_string());
        finish.await.map_err(lost)?
    }

    async fn save(&mut self) -> Result<i64, Error> {
        let stored = self.lock().await?;
        stored.version += 1;
        let version = stored.version;
        let update = "UPDATE platmap.metadata SET document = $1::json, resource_version = $2, replaced_with = $3";
        let update = sqlx::query(update)
            .bind(stored.document.to_json().to_string())
            .bind(version)
            .bind(stored.replaced_with.clone());
        let saved = self.home().await?.execute(update.persistent(false)).await;
        saved.map(|_| version).map_err(failure)
    }
}

/// Marks the failure of a commit that came after others in the same request.
fn after_commits(error: Error, earlier: usize) -> Error {
    if earlier == 0 {
        return error;
    }
    let mut error = error.about("another database has already committed its part");
    if let Some(internal) = &mut error.internal {
        internal.details["is_partly_committed"] = true.into();
    }
    error
}
