//! The records of the migrations and seeds that a source has had.

use std::collections::BTreeMap;

use platmap_model::{Error, SourceName};
use platmap_project::migrations::{Direction, Record, Step, Version};
use sqlx::types::Json;
use sqlx::{Executor, PgConnection};

use crate::postgres::failure;

pub struct Ledger<'a> {
    pub connection: &'a mut PgConnection,
    pub source: &'a SourceName,
}

#[derive(Default)]
pub struct SeedRecord {
    /// By the file's path in the project.
    pub checksums: BTreeMap<String, String>,
    /// When the source was first seeded, if that was before files were recorded.
    pub unlisted_before: Option<Version>,
}

impl Ledger<'_> {
    /// The records of these versions and every dirty one, or else all of them.
    pub async fn records(&mut self, versions: Option<&[Version]>) -> Result<Vec<Record>, Error> {
        let select = "
            SELECT version, name, checksum, dirty FROM platmap.migrations
            WHERE source = $1 AND ($2::bigint[] IS NULL OR version = ANY ($2) OR dirty) ORDER BY 1";
        let select = sqlx::query_as(select)
            .bind(self.source.as_str())
            .bind(versions.map(numbers));
        let rows = select
            .persistent(false)
            .fetch_all(&mut *self.connection)
            .await;
        let record = |(version, name, checksum, dirty)| Record {
            version: Version(version),
            name,
            checksum,
            dirty,
        };
        Ok(rows.map_err(failure)?.into_iter().map(record).collect())
    }

    /// Writes a record, in place of any that its version has.
    pub async fn write(&mut self, record: &Record) -> Result<(), Error> {
        let insert = "
            INSERT INTO platmap.migrations (source, version, name, checksum, dirty) VALUES ($1, $2, $3, $4, $5)
            ON CONFLICT (source, version) DO UPDATE SET name = $3, checksum = $4, dirty = $5";
        let insert = sqlx::query(insert)
            .bind(self.source.as_str())
            .bind(record.version.0)
            .bind(&record.name)
            .bind(&record.checksum)
            .bind(record.dirty);
        let written = self.connection.execute(insert.persistent(false)).await;
        written.map(drop).map_err(failure)
    }

    /// Removes the records of these versions, or of all.
    pub async fn forget(&mut self, versions: Option<&[Version]>) -> Result<(), Error> {
        let delete = "DELETE FROM platmap.migrations WHERE source = $1 AND ($2::bigint[] IS NULL OR version = ANY ($2))";
        let versions = versions.map(numbers);
        let delete = sqlx::query(delete)
            .bind(self.source.as_str())
            .bind(versions);
        let deleted = self.connection.execute(delete.persistent(false)).await;
        deleted.map(drop).map_err(failure)
    }

    /// Records that a step has been started outside a transaction.
    pub async fn start(&mut self, step: &Step) -> Result<(), Error> {
        self.write(&record_of(step, true)).await
    }

    /// Records that a step is done. A squash's originals are recorded and forgotten along with it.
    pub async fn finish(&mut self, step: &Step) -> Result<(), Error> {
        if step.direction == Direction::Down {
            let versions = [&step.replaces[..], &[step.version]].concat();
            return self.forget(Some(&versions)).await;
        }
        if !step.replaces.is_empty() {
            let insert = "
                INSERT INTO platmap.migrations (source, version) SELECT $1, unnest($2::bigint[])
                ON CONFLICT (source, version) DO NOTHING";
            let versions = numbers(&step.replaces);
            let insert = sqlx::query(insert)
                .bind(self.source.as_str())
                .bind(versions);
            let written = self.connection.execute(insert.persistent(false)).await;
            written.map_err(failure)?;
        }
        self.write(&record_of(step, false)).await
    }

    /// `None` if the source has never been seeded.
    pub async fn seeds(&mut self) -> Result<Option<SeedRecord>, Error> {
        let select = "
            SELECT files, CASE WHEN has_unlisted_files THEN (extract(epoch FROM applied_at) * 1000)::bigint END
            FROM platmap.seeded WHERE source = $1";
        let select = sqlx::query_as(select).bind(self.source.as_str());
        let row = select
            .persistent(false)
            .fetch_optional(&mut *self.connection)
            .await;
        let record = |(Json(checksums), seeded_at): (_, Option<i64>)| SeedRecord {
            checksums,
            unlisted_before: seeded_at.map(Version),
        };
        Ok(row.map_err(failure)?.map(record))
    }

    pub async fn write_seeds(&mut self, record: &SeedRecord) -> Result<(), Error> {
        let insert = "
            INSERT INTO platmap.seeded (source, files, has_unlisted_files) VALUES ($1, $2, $3)
            ON CONFLICT (source) DO UPDATE SET files = $2, has_unlisted_files = $3";
        let insert = sqlx::query(insert)
            .bind(self.source.as_str())
            .bind(Json(&record.checksums))
            .bind(record.unlisted_before.is_some());
        let written = self.connection.execute(insert.persistent(false)).await;
        written.map(drop).map_err(failure)
    }
}

fn numbers(versions: &[Version]) -> Vec<i64> {
    versions.iter().map(|version| version.0).collect()
}

fn record_of(step: &Step, dirty: bool) -> Record {
    Record {
        version: step.version,
        name: Some(step.name.clone()),
        checksum: Some(step.checksum.clone()),
        dirty,
    }
}
