//! The values of one field's arguments.

use apollo_compiler::Name;
use platmap_capacity::Reservation;
use platmap_model::{Error, InputObject, InputValue};
use serde_json::{Map, Value};

/// What one value takes as a `serde_json::Value`, with the copies that a call to a handler makes of it.
const TREE_VALUE_BYTES: usize = 400;

#[derive(Default)]
pub struct Arguments<'a> {
    pub(super) values: InputObject,
    /// A variable that was not given, so that a part of a filter was left out.
    pub absent_in_filter: Option<&'a Name>,
    pub(super) memory: Option<&'a Reservation>,
}

impl Arguments<'_> {
    /// `None` for null too.
    pub fn get(&self, key: &str) -> Option<&InputValue> {
        self.values.get(key).filter(|value| !value.is_null())
    }

    pub fn all(&self) -> &InputObject {
        &self.values
    }

    /// Reads one argument, if it is given, and puts a failure on its path.
    pub fn read<T>(
        &self,
        key: &str,
        read: impl FnOnce(&InputValue) -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        let read = self.get(key).map(read).transpose();
        read.map_err(|error| error.under(key).under("args"))
    }

    /// For a handler or a remote schema. Fails if the request has no memory for so many values.
    pub fn to_json(&self) -> Result<Map<String, Value>, Error> {
        if let Some(memory) = self.memory {
            let values: usize = self.values.values().map(InputValue::tree_size).sum();
            memory.charge(values * TREE_VALUE_BYTES)?;
        }
        let member = |(key, value): (&String, &InputValue)| Ok((key.clone(), value.to_json()?));
        self.values.iter().map(member).collect()
    }
}
