//! One request's work: a transaction on each database that it touches, and the metadata as it stands in them.

use std::collections::HashMap;
use std::sync::Arc;

use platmap_database::{IntoLease, Lease};
use platmap_model::catalog::SourceSchemas;
use platmap_model::metadata::{LogicalModelMetadata, NativeQueryMetadata, SourceMetadata};
use platmap_model::{
    Catalog, Code, DatabaseSchema, Error, Metadata, QualifiedName, Session, SourceName,
};
use platmap_query::{Snapshot, Transaction};
use serde_json::Value;
use sqlx::{Executor, PgConnection};

use crate::Admin;
use crate::args::parse;
use crate::postgres::{self, Lock, failure};
use crate::sources::{ConnectedSource, Site};

pub struct Stored {
    pub document: Value,
    pub version: i64,
    pub replaced_with: Option<String>,
}

/// Rolls back unless it is committed.
#[expect(clippy::struct_excessive_bools, reason = "they are independent facts")]
pub struct Change<'a> {
    pub admin: &'a Admin,
    pub session: &'a Session,
    /// It will be rolled back, so nothing that it does may commit by itself.
    pub is_dry_run: bool,
    transactions: Vec<(Arc<Site>, Lease)>,
    stored: Option<Stored>,
    is_locked: bool,
    /// What was read from each source, and what it was asked for.
    schemas: SourceSchemas,
    questions: HashMap<SourceName, Question>,
    /// The catalog before the first edit that the doors must check.
    baseline: Option<Catalog>,
    /// Users' rows may have been written, which the change feeds must hear of.
    has_written: bool,
    /// The metadata, or the schema under it, is no longer what servers have loaded.
    is_changed: bool,
}

/// All that decides what [`DatabaseSchema::read`] answers, but for the database itself.
type Question = (
    Value,
    Vec<(QualifiedName, bool)>,
    Vec<LogicalModelMetadata>,
    Vec<NativeQueryMetadata>,
);

fn question(source: &SourceMetadata) -> Question {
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
    pub fn new(admin: &'a Admin, session: &'a Session) -> Self {
        Self {
            admin,
            session,
            is_dry_run: false,
            transactions: Vec::new(),
            stored: None,
            is_locked: false,
            schemas: HashMap::new(),
            questions: HashMap::new(),
            baseline: None,
            has_written: false,
            is_changed: false,
        }
    }

    /// This change's transaction on a database.
    pub async fn connection(&mut self, site: &Arc<Site>) -> Result<&mut PgConnection, Error> {
        let mut known = self.transactions.iter();
        let index = known.position(|(known, _)| Arc::ptr_eq(known, site));
        let index = index.unwrap_or(self.transactions.len());
        if index == self.transactions.len() {
            let transaction = postgres::begin(&site.scripts).await?;
            self.transactions.push((site.clone(), transaction));
        }
        Ok(&mut self.transactions[index].1)
    }

    /// The same transaction, for authorized queries. Hand it back with [`Self::take_back`].
    pub async fn lend(&mut self, site: &Arc<Site>) -> Result<Transaction, Error> {
        let mut known = self.transactions.iter();
        let lease = match known.position(|(known, _)| Arc::ptr_eq(known, site)) {
            Some(index) => self.transactions.remove(index).1,
            None => postgres::begin(&site.scripts).await?,
        };
        Ok(Transaction::resume(site.scripts.clone(), lease))
    }

    pub fn take_back(&mut self, site: &Arc<Site>, transaction: Transaction) -> Result<(), Error> {
        self.transactions
            .push((site.clone(), transaction.into_lease()?));
        Ok(())
    }

    pub async fn home(&mut self) -> Result<&mut PgConnection, Error> {
        self.connection(&self.admin.0.home).await
    }

    /// The metadata, which others may be changing meanwhile.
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
                document,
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

    /// Stores this document when the change commits, and has every server load it.
    pub async fn store(&mut self, document: Value) -> Result<(), Error> {
        self.lock().await?.document = document;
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
        self.questions.clear();
    }

    pub fn note_write(&mut self) {
        self.has_written = true;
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
        let metadata: Metadata = parse(&self.read().await?.document)?;
        let stored = metadata.source(name);
        let source = stored.filter(|source| !source.tables.is_empty());
        let source = source
            .or(definition.as_ref())
            .or(stored)
            .ok_or_else(|| Error::new(Code::NotExists, format!("there is no source \"{name}\"")))?;
        let (shared, is_only) = (&self.admin.0, metadata.has_one_database() && !has_siblings);
        let found = shared.pools.source(source, is_only, &shared.options);
        found.map_err(|error| postgres::located(&format!("source \"{name}\""), error))
    }

    pub fn find(
        &self,
        source: &SourceMetadata,
        metadata: &Metadata,
    ) -> Result<ConnectedSource, Error> {
        let (shared, is_only) = (&self.admin.0, metadata.has_one_database());
        shared.pools.source(source, is_only, &shared.options)
    }

    /// What a source's database held when a catalog was last resolved.
    pub fn schema(&self, source: &SourceName) -> Option<&DatabaseSchema> {
        self.schemas.get(source)?.as_ref().ok()
    }

    pub async fn catalog(&mut self) -> Result<Catalog, Error> {
        let metadata = parse(&self.read().await?.document)?;
        Box::pin(self.resolve(metadata)).await
    }

    /// Joins any metadata with the databases as this change sees them.
    pub async fn resolve(&mut self, metadata: Metadata) -> Result<Catalog, Error> {
        let agents = Box::pin(self.admin.0.agents.answers(&metadata)).await;
        for source in &metadata.sources {
            if let Some(answer) = agents.get(source.name.as_str()) {
                self.schemas.insert(
                    source.name.clone(),
                    answer.clone().map(Arc::unwrap_or_clone),
                );
                self.questions.remove(&source.name);
                continue;
            }
            let question = question(source);
            if self.questions.get(&source.name) != Some(&question) {
                let schema = self.read_schema(source, &metadata).await?;
                self.schemas.insert(source.name.clone(), schema);
                self.questions.insert(source.name.clone(), question);
            }
        }
        let options = self.admin.0.options.catalog;
        let remotes = Box::pin(self.admin.0.remotes.answers(&metadata)).await;
        let catalog = Catalog::resolve(metadata, &self.schemas, options);
        Ok(catalog.with_remotes(&remotes, &*self.admin.0.options.clashes))
    }

    /// A source that cannot be reached is an inconsistency. A transaction that breaks is a failure.
    async fn read_schema(
        &mut self,
        source: &SourceMetadata,
        metadata: &Metadata,
    ) -> Result<Result<DatabaseSchema, String>, Error> {
        let connection = match self.find(source, metadata) {
            Ok(found) => self.connection(&found.site).await,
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
        let catalog = self.catalog().await?;
        let metadata = catalog.metadata();
        let databases = metadata.sources.iter().filter_map(|source| {
            let found = self.find(source, metadata).ok()?;
            Some((source.name.clone(), found.serving))
        });
        let databases = databases.collect();
        Ok(Snapshot::new(catalog, databases))
    }

    /// Makes the commit fail if the doors then find a fault that they do not find in `catalog`.
    pub fn check_against(&mut self, catalog: Catalog) {
        self.baseline.get_or_insert(catalog);
    }

    pub fn door_faults(&self, catalog: &Catalog) -> Vec<Error> {
        let checks = self.admin.0.options.checks.iter();
        checks.flat_map(|check| check(catalog)).collect()
    }

    /// Fails if the edits so far have added a fault that a door finds.
    pub async fn check(&mut self) -> Result<(), Error> {
        let Some(baseline) = self.baseline.take() else {
            return Ok(());
        };
        let catalog = self.catalog().await?;
        let mut faults = self.door_faults(&catalog);
        if !faults.is_empty() {
            let old = self.door_faults(&baseline);
            faults.retain(|fault| old.iter().all(|old| old.message != fault.message));
        }
        faults.into_iter().next().map_or(Ok(()), Err)
    }

    /// Commits, the metadata's database last, and serves the result. The change can then start afresh.
    pub async fn commit(&mut self) -> Result<(), Error> {
        self.check().await?;
        let mut next = None;
        if self.is_changed {
            self.sync_triggers().await?;
            let version = self.save().await?;
            if self.admin.served().is_some() {
                next = Some((version, self.snapshot().await?));
            }
        }
        let mut done = std::mem::replace(self, Self::new(self.admin, self.session));
        let home = &self.admin.0.home;
        done.transactions
            .sort_by_key(|(site, _)| Arc::ptr_eq(site, home));
        let admin = self.admin.clone();
        let (transactions, has_written) = (done.transactions, done.has_written);
        // A caller that hangs up must not come between a commit and the news of it.
        let finish = tokio::spawn(async move {
            let committed = async {
                for (_, transaction) in transactions {
                    postgres::commit(transaction).await?;
                }
                Ok(())
            };
            let committed = committed.await;
            if has_written {
                admin.note_commit();
            }
            if let Some((version, snapshot)) = next.filter(|_| committed.is_ok()) {
                admin.publish(version, snapshot, |served| served < Some(version));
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
            .bind(stored.document.to_string())
            .bind(version)
            .bind(stored.replaced_with.clone());
        let saved = self.home().await?.execute(update.persistent(false)).await;
        saved.map(|_| version).map_err(failure)
    }
}
