//! Stops a statement from growing past what the server and PostgreSQL's planner can afford.
//!
//! A statement can be far larger than its request: each alias of an aggregate repeats the filter, and each relationship
//! brings its rule and that rule's session variables.

use platmap_capacity::Capacity;
use platmap_model::{Code, Error};

use super::parameter::Parameter;
use super::text::{Fragment, Sql};

/// About what PostgreSQL takes to plan one.
const CONDITION_BYTES: usize = 4 << 10;

/// About what PostgreSQL takes to plan each byte of an expression on shapes, which can run to kilobytes.
const BYTES_PER_SHAPE_BYTE: usize = 32;

/// What a join costs for the hash table that it may get.
const HASH_TABLE_POINTS: usize = 10;

#[derive(Default)]
pub(super) struct Cost {
    table_references: usize,
    bytes: usize,
    join_points: usize,
    /// The joins whose order PostgreSQL would choose together with the next one.
    pub joins_together: usize,
}

impl Cost {
    pub fn add_table(&mut self) -> Result<(), Error> {
        self.table_references += 1;
        let most = Capacity::get().limits.max_table_references;
        if self.table_references > most {
            return Err(Error::invalid(format!(
                "the query reads tables in more than {most} places, counting relationships, filters and rules (see --max-table-references)"
            )));
        }
        Ok(())
    }

    /// Whether the planner can afford to treat one more `EXISTS` as a join.
    ///
    /// Its search for an order of joins takes 65 MB for 12 relationships in one filter, and 2 GB for 48. So the n-th of
    /// a filter costs n² points, and a statement has one and a half points for each of `--max-table-references`.
    pub fn try_add_join(&mut self) -> bool {
        let points = self.join_points + HASH_TABLE_POINTS + (self.joins_together + 1).pow(2);
        let is_affordable = points
            <= Capacity::get()
                .limits
                .max_table_references
                .saturating_mul(3)
                / 2;
        if is_affordable {
            self.join_points = points;
            self.joins_together += 1;
        }
        is_affordable
    }

    /// A sort key counts as one too.
    pub fn add_condition(&mut self) -> Result<(), Error> {
        self.add_bytes(CONDITION_BYTES)
    }

    pub fn add_shape_expression(&mut self, printed: &Sql) -> Result<(), Error> {
        self.add_bytes(printed.text().len() * BYTES_PER_SHAPE_BYTE)
    }

    pub fn add_parameter(&mut self, parameter: &Parameter) -> Result<(), Error> {
        self.add_bytes(parameter.size())
    }

    fn add_bytes(&mut self, bytes: usize) -> Result<(), Error> {
        self.bytes += bytes;
        let most = Capacity::get().limits.request_memory / 3;
        if self.bytes > most {
            let message = format!(
                "the query's conditions and values take more than {} MB, a third of --request-memory-mb",
                most >> 20
            );
            return Err(Error::new(Code::TooLarge, message));
        }
        Ok(())
    }
}
