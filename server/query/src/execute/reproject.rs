//! What PostGIS knows of coordinate systems. No stored row is involved.

use platmap_database::Database;
use platmap_model::database::Postgis;
use platmap_model::{Code, Error};
use sqlx::postgres::PgArguments;
use sqlx::query::QueryScalar;
use sqlx::{AssertSqlSafe, Connection, PgConnection, Postgres};

use super::executor::Executor;
use crate::sql::{system_definition_sql, transform_line_sql};

/// Moves points out of a coordinate system that has a definition but no SRID.
///
/// PostGIS sets such a transformation up anew for each geometry, which takes milliseconds.
/// So all the points of a batch go as one line.
pub struct Reprojector {
    database: Database,
    connection: PgConnection,
    postgis: Postgis,
    definition: String,
    srid: i32,
}

/// The start of a line in little-endian WKB, up to its count.
const LINE: [u8; 5] = [1, 2, 0, 0, 0];

impl Executor {
    /// `definition` is well-known text.
    pub async fn reprojector(&self, definition: &str, srid: i32) -> Result<Reprojector, Error> {
        let mut connection = self.database.connect().await?;
        let find = async {
            let mut transaction = connection.begin().await?;
            let found = Postgis::find(&mut transaction).await?;
            transaction.commit().await.map(|()| found)
        };
        let postgis = find.await;
        let postgis = postgis.map_err(|cause| self.database.explain(&cause, None))?;
        Ok(Reprojector {
            database: self.database.clone(),
            connection,
            postgis: postgis.ok_or_else(no_postgis)?,
            definition: definition.to_owned(),
            srid,
        })
    }

    /// The well-known text of a system, if PostGIS has it.
    pub async fn system_definition(
        &self,
        postgis: &Postgis,
        srid: i32,
    ) -> Result<Option<String>, Error> {
        let mut lease = self.database.lease().await?;
        let query = sqlx::query_scalar(AssertSqlSafe(system_definition_sql(postgis)));
        let found = ask(&mut lease, query.bind(srid)).await;
        let found = found.map_err(|cause| self.database.explain(&cause, None))?;
        lease.release();
        Ok(found)
    }
}

impl Reprojector {
    pub async fn transform(&mut self, points: &[[f64; 2]]) -> Result<Vec<[f64; 2]>, Error> {
        let Some(last) = points.last() else {
            return Ok(Vec::new());
        };
        // A line needs two points, so the last comes twice.
        let count = u32::try_from(points.len() + 1).unwrap_or(u32::MAX);
        let numbers = points
            .iter()
            .chain([last])
            .flatten()
            .flat_map(|number| number.to_le_bytes());
        let line: Vec<u8> = LINE
            .into_iter()
            .chain(count.to_le_bytes())
            .chain(numbers)
            .collect();
        let query = sqlx::query_scalar(AssertSqlSafe(transform_line_sql(&self.postgis)))
            .bind(line)
            .bind(&self.definition)
            .bind(self.srid);
        let moved: Vec<u8> =
            ask(&mut self.connection, query).await.map_err(|cause| {
                match cause
                    .as_database_error()
                    .filter(|refusal| refusal.code().as_deref() == Some("XX000"))
                {
                    Some(_) => Error::unreadable(
                        "PostGIS cannot convert from the file's coordinate system; set srid",
                    ),
                    None => self.database.explain(&cause, None),
                }
            })?;
        let numbers = moved
            .get(LINE.len() + 4..)
            .unwrap_or_default()
            .as_chunks()
            .0;
        let pairs = numbers.as_chunks().0.iter().take(points.len());
        Ok(pairs.map(|pair| pair.map(f64::from_le_bytes)).collect())
    }
}

/// The one value that `query` selects. Only a transaction keeps a pooler from parting a query's two round trips.
async fn ask<T>(
    connection: &mut PgConnection,
    query: QueryScalar<'_, Postgres, T, PgArguments>,
) -> sqlx::Result<T>
where
    T: Send + Unpin + sqlx::Type<Postgres> + for<'r> sqlx::Decode<'r, Postgres>,
{
    let mut transaction = connection.begin().await?;
    let value = query.persistent(false).fetch_one(&mut *transaction).await?;
    transaction.commit().await?;
    Ok(value)
}

pub(super) fn no_postgis() -> Error {
    let message =
        "the file has shapes, but the database has no PostGIS; run CREATE EXTENSION postgis";
    Error::new(Code::NotSupported, message)
}
