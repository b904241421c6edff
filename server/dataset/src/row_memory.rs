//! The memory that it takes to turn PostgreSQL's rows into another format.

use platmap_capacity::{Capacity, Reservation};
use platmap_model::Error;
use platmap_query::Row;

/// A shape is held as it came, parsed in twice that size, and then as text.
const GROWTH: usize = 5;

/// The bytes of its values, each with the 4 that give its length.
pub fn row_size(row: &Row) -> usize {
    let size = |value: Option<&[u8]>| 4 + value.map_or(0, <[u8]>::len);
    row.values().map(size).sum()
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
