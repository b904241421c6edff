//! What PostGIS knows of coordinate systems. No stored row is involved.

use platmap_database::Database;
use platmap_model::Error;
use sqlx::PgConnection;

use super::executor::Executor;

/// Moves points out of a coordinate system that has a definition but no SRID.
///
/// PostGIS sets such a transformation up anew for each geometry, which takes milliseconds.
/// So all the points of a batch go as one line.
pub struct Reprojector {
    database: Database,
    connection: PgConnection,
    definition: String,
    srid: i32,
}

/// The start of a line in little-endian WKB, up to its count.
const LINE: [u8; 5] = [1, 2, 0, 0, 0];

impl Executor {
    /// `definition` is well-known text.
    pub async fn reprojector(&self, definition: &str, srid: i32) -> Result<Reprojector, Error> {
        Ok(Reprojector {
            database: self.database.clone(),
            connection: self.database.connect().await?,
            definition: definition.to_owned(),
            srid,
        })
    }

    /// The well-known text of a system, if PostGIS has it.
    pub async fn system_definition(&self, srid: i32) -> Result<Option<String>, Error> {
        let mut lease = self.database.lease().await?;
        let query =
            sqlx::query_scalar("SELECT coalesce(srtext, '') FROM spatial_ref_sys WHERE srid = $1")
                .bind(srid);
        let found = query
            .persistent(self.database.options().prepared_statements)
            .fetch_optional(&mut *lease)
            .await;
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
        let sql = "SELECT ST_AsBinary(ST_Transform(ST_GeomFromWKB($1), $2::text, $3::int4), 'NDR')";
        let query = sqlx::query_scalar(sql)
            .bind(line)
            .bind(&self.definition)
            .bind(self.srid);
        let moved: Vec<u8> = query
            .persistent(false)
            .fetch_one(&mut self.connection)
            .await
            .map_err(|cause| {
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
