//! Counts what binding makes: against the limit on values, and against the request's memory.
//!
//! Each figure covers the copies that lowering, printing and the driver go on to make.

use platmap_capacity::Reservation;
use platmap_model::{Error, JsonText};

use crate::cost::{BYTES_IN_A_VALUE, weight};
use crate::limits::{self, exceeded};

const FIELD_BYTES: usize = 600;
const VALUE_BYTES: usize = 200;
const OBJECT_BYTES: usize = 400;
const TEXT_COPIES: usize = 4;

/// PostgreSQL's, while it reads one `jsonb`. Charging it here keeps it from reading many huge ones at once.
const JSONB_VALUE_BYTES: usize = 200;

pub(super) struct Meter<'a> {
    /// `None` for an operation of the metadata, which has no values.
    pub memory: Option<&'a Reservation>,
    values: usize,
    variable_bytes: usize,
    /// The values in the largest `json` or `jsonb` so far.
    largest_document: usize,
}

impl<'a> Meter<'a> {
    pub fn new(memory: Option<&'a Reservation>) -> Self {
        Self {
            memory,
            values: 0,
            variable_bytes: 0,
            largest_document: 0,
        }
    }

    pub fn add_field(&self, key: &str) -> Result<(), Error> {
        self.charge(FIELD_BYTES + TEXT_COPIES * key.len())
    }

    /// One value, without what it holds.
    pub fn add_value(&mut self) -> Result<(), Error> {
        self.count(1)?;
        self.charge(VALUE_BYTES)
    }

    /// What an input object takes besides.
    pub fn add_object(&self) -> Result<(), Error> {
        self.charge(OBJECT_BYTES)
    }

    /// What a scalar from the variables holds. `is_document` says that it is a `json` or a `jsonb`.
    pub fn add_json(&mut self, json: JsonText<'_>, is_document: bool) -> Result<(), Error> {
        self.count(weight(json))?;
        if is_document {
            let more = json.size().values.saturating_sub(self.largest_document);
            self.largest_document += more;
            self.charge(more * JSONB_VALUE_BYTES)?;
        }
        self.charge(TEXT_COPIES * json.text().len())
    }

    /// What a scalar in the query holds, given its weight.
    pub fn add_literal(&mut self, weight: usize) -> Result<(), Error> {
        self.count(weight)?;
        self.charge(TEXT_COPIES * BYTES_IN_A_VALUE * weight)
    }

    /// Each use of a variable goes through its text, even if that is all white space.
    pub fn add_use(&mut self, variable: JsonText<'_>) -> Result<(), Error> {
        self.variable_bytes += variable.text().len();
        within_limit(self.variable_bytes / BYTES_IN_A_VALUE)
    }

    pub fn charged(&self) -> usize {
        self.memory.map_or(0, Reservation::charged)
    }

    /// Charges for so many more copies of what was charged since `before`.
    pub fn repeat_since(&self, before: usize, copies: usize) -> Result<(), Error> {
        self.charge((self.charged() - before).saturating_mul(copies))
    }

    fn count(&mut self, values: usize) -> Result<(), Error> {
        self.values += values;
        within_limit(self.values)
    }

    fn charge(&self, bytes: usize) -> Result<(), Error> {
        self.memory.map_or(Ok(()), |memory| memory.charge(bytes))
    }
}

fn within_limit(values: usize) -> Result<(), Error> {
    if values > limits::VALUES {
        return Err(exceeded(limits::VALUES, "values"));
    }
    Ok(())
}
