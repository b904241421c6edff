//! The memory that it takes to turn PostgreSQL's rows into another format.

use platmap_capacity::{Capacity, Reservation};
use platmap_model::Error;
use sqlx::Row;
use sqlx::postgres::PgRow;

/// A shape is held as it came, parsed in twice that size, and then as text.
const GROWTH: usize = 5;

/// The bytes of its values, each with the 4 that give its length.
pub fn row_size(row: &PgRow) -> usize {
    let size = |place| Some(row.try_get_raw(place).ok()?.as_bytes().ok()?.len());
    4 * row.len() + (0..row.len()).filter_map(size).sum::<usize>()
}

/// Holds enough of `--request-memory-mb` for the largest row, or batch of rows, so far.
pub struct RowMemory {
    reservation: Reservation,
    largest: usize,
}

impl Default for RowMemory {
    fn default() -> Self {
        Self {
            reservation: Capacity::get().requests.start(),
            largest: 0,
        }
    }
}

impl RowMemory {
    pub fn make_room(&mut self, size: usize) -> Result<(), Error> {
        if size > self.largest {
            self.reservation.charge((size - self.largest) * GROWTH)?;
            self.largest = size;
        }
        Ok(())
    }
}
