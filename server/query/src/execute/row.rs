//! One row of a scan.

use sqlx::Row as _;
use sqlx::postgres::PgRow;

/// The values of a [`crate::Scan`]'s columns, in PostgreSQL's binary format.
pub struct Row(pub(super) PgRow);

impl Row {
    /// `None` for NULL, and past the last column.
    pub fn value(&self, column: usize) -> Option<&[u8]> {
        self.0.try_get_unchecked::<Option<&[u8]>, _>(column).ok()?
    }

    pub fn values(&self) -> impl ExactSizeIterator<Item = Option<&[u8]>> {
        (0..self.0.len()).map(|column| self.value(column))
    }
}
