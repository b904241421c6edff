//! Stops a statement from growing past what the server and PostgreSQL's planner can afford.
//!
//! A statement can be far larger than its request: each alias of an aggregate repeats the filter, and each relationship
//! brings its rule and that rule's session variables.

use platmap_capacity::Capacity;
use platmap_model::{Code, Error};

use super::statement::Parameter;

/// About what PostgreSQL takes to plan one.
const CONDITION_BYTES: usize = 2 << 10;

#[derive(Default)]
pub(super) struct Cost {
    table_references: usize,
    bytes: usize,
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

    pub fn add_condition(&mut self) -> Result<(), Error> {
        self.add_bytes(CONDITION_BYTES)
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
