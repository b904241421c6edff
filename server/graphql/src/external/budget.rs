//! Bounds what the server itself builds for one operation. Aliases and links can multiply a small answer without end.

use platmap_capacity::{Capacity, Reservation, blocking};
use platmap_model::{Code, Error, JsonText};
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::cost::tree_weight;
use crate::limits::COPIED_VALUES;

/// What one value takes as a `serde_json::Value`, on average.
const VALUE_BYTES: usize = 140;

pub struct Budget {
    spent: usize,
    memory: Reservation,
    /// A write has been committed or a call answered, which a later refusal does not undo.
    pub has_had_effect: bool,
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            spent: 0,
            memory: Capacity::get().answers.start(),
            has_had_effect: false,
        }
    }
}

impl Budget {
    /// Rows from PostgreSQL as a tree, if there is memory for one.
    pub fn parse<T: DeserializeOwned>(&self, json: &[u8]) -> Result<T, Error> {
        blocking::run(|| {
            let values = JsonText::parse(json).map_err(unreadable)?.size().values;
            self.memory.charge(values * VALUE_BYTES + json.len())?;
            serde_json::from_slice(json).map_err(unreadable)
        })
    }

    pub fn spend(&mut self, values: usize) -> Result<(), Error> {
        self.spent = self.spent.saturating_add(values);
        if self.spent <= COPIED_VALUES {
            return self.memory.charge(values * VALUE_BYTES);
        }
        let message = format!(
            "the answer would take more than {COPIED_VALUES} values from handlers, remote schemas and remote relationships; ask for less"
        );
        Err(Error::new(Code::TooLarge, message).with_status(400))
    }

    /// Counts a value that is about to be copied.
    pub fn allow<'v>(&mut self, value: &'v Value) -> Result<&'v Value, Error> {
        self.spend(1 + tree_weight(value)).map(|()| value)
    }
}

#[expect(clippy::needless_pass_by_value, reason = "it maps an error")]
pub(super) fn unreadable(cause: serde_json::Error) -> Error {
    Error::new(
        Code::Unexpected,
        format!("the rows cannot be joined: {cause}"),
    )
}
