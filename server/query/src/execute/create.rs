//! Creates a table within a transaction, so that it appears with all of its rows or not at all.

use platmap_database::Lane;
use platmap_model::catalog::CatalogOptions;
use platmap_model::database::Postgis;
use platmap_model::metadata::{SourceMetadata, TableMetadata};
use platmap_model::{Catalog, Code, DatabaseSchema, Error, Metadata, Session, SourceName, Table};
use sqlx::{AssertSqlSafe, Executor as _};

use super::executor::Executor;
use super::reproject::no_postgis;
use super::transaction::Transaction;
use crate::NewTable;

/// A table that only its transaction can see as yet. Only the admin can have one.
pub struct CreatedTable {
    design: NewTable,
    catalog: Catalog,
    script: String,
}

impl CreatedTable {
    /// A catalog of this one table, by which writes to it are authorized.
    pub fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    pub fn table(&self) -> &Table {
        &self.catalog.tables()[0]
    }

    /// A migration's up and down for this table.
    pub fn scripts(&self) -> [String; 2] {
        [self.script.clone(), self.design.discard() + ";"]
    }
}

impl Transaction {
    pub async fn create_table(
        &mut self,
        design: NewTable,
        source: &SourceName,
        by: &Session,
    ) -> Result<CreatedTable, Error> {
        if !by.is_admin() {
            return Err(Error::new(
                Code::PermissionDenied,
                "only the admin may create a table",
            ));
        }
        let taken =
            sqlx::query_scalar("SELECT to_regclass($1) IS NOT NULL").bind(design.name.to_sql());
        let taken = taken.persistent(false).fetch_one(&mut *self.lease).await;
        if taken.map_err(|cause| self.database.explain(&cause, None))? {
            let message = format!(
                "the database has a table \"{}\" already; track it, or choose another name",
                design.name
            );
            return Err(Error::new(Code::AlreadyExists, message));
        }
        let postgis = Postgis::find(&mut self.lease).await;
        let postgis = match postgis.map_err(|cause| self.database.explain(&cause, None))? {
            None if design.geometry.is_some() => return Err(no_postgis()),
            found => found.unwrap_or_default(),
        };
        self.command(AssertSqlSafe(design.create(&postgis))).await?;

        let mut tracked = SourceMetadata::new(source.clone(), serde_json::Value::Null);
        tracked.tables.push(TableMetadata::new(design.name.clone()));
        let schema = DatabaseSchema::read(&mut self.lease, &tracked).await;
        let schema = schema.map_err(|cause| self.database.explain(&cause, None))?;
        let metadata = Metadata {
            sources: vec![tracked],
            ..Metadata::default()
        };
        let schemas = [(source.clone(), Ok(schema))].into();
        let catalog = Catalog::resolve(metadata, &schemas, CatalogOptions::default());
        if catalog.tables().is_empty() {
            return Err(Error::invalid(format!(
                "a table \"{}\" cannot be tracked",
                design.name
            )));
        }
        Ok(CreatedTable {
            script: design.script(&postgis),
            design,
            catalog,
        })
    }

    /// Gives the filled table its key and its spatial index.
    pub async fn index(&mut self, CreatedTable { design, .. }: &CreatedTable) -> Result<(), Error> {
        self.command(AssertSqlSafe(design.index())).await?;
        let resume = sqlx::query(AssertSqlSafe(design.resume_numbering())).persistent(false);
        let resumed = self
            .lease
            .execute(resume.bind(design.name.to_sql()).bind(&design.key.name))
            .await;
        resumed
            .map(drop)
            .map_err(|cause| self.database.explain(&cause, None))
    }
}

impl Executor {
    /// Drops a table that was committed, but could not be tracked.
    pub async fn discard(&self, created: CreatedTable) -> Result<(), Error> {
        let mut transaction = self.begin(Lane::Prompt, &Session::admin(), &[]).await?;
        transaction
            .command(AssertSqlSafe(created.design.discard()))
            .await?;
        transaction.commit().await
    }
}
